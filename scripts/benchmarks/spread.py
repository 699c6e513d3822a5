"""How far jobs could spread, from Spark's event log: `spread.py [TIMES]`.

`run` and a night of `nightly` take TIMES the demo's generated tweets, ten by default, with 64
partitions. The speed-ups are estimates: each stage is taken to last as long as its largest task, or
as its tasks' total over the cores, and the time when no task ran stays as it is.
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from lsm_spark.trends.generated.tweets import generate_logs

_LARGE = 100_000  # rows
_ROW_COUNTS = {
    "Input Metrics": "Records Read",
    "Output Metrics": "Records Written",
    "Shuffle Read Metrics": "Total Records Read",
    "Shuffle Write Metrics": "Shuffle Records Written",
}


def write_logs(folder: Path, times: int) -> None:
    """Several worlds side by side, each with ids and hashtags of its own."""
    (folder / "tweets").mkdir(parents=True)
    for world in range(times):
        for name, content in generate_logs(world):
            is_packed = name.endswith(".gz")
            text = (gzip.decompress(content) if is_packed else content).decode()
            own = text.replace("#", f"#w{world}").replace('"id_str": "', f'"id_str": "{world + 1}')
            path = folder / (f"{name[:-3]}.{world}" if is_packed else f"trends/{world}.jsonl")
            path.parent.mkdir(exist_ok=True)
            path.write_text(own)


def events_of(root: Path, *job: object) -> Iterator[dict[str, Any]]:
    log = Path(tempfile.mkdtemp(dir=root))
    settings = {
        "eventLog.enabled": "true",
        "eventLog.compress": "false",
        "eventLog.dir": log.as_uri(),
        "default.parallelism": 64,
        "sql.shuffle.partitions": 64,
        "driver.host": "127.0.0.1",
        "ui.enabled": "false",
    }
    options = [
        part for key, value in settings.items() for part in ("--conf", f"spark.{key}={value}")
    ]
    script = Path(__file__).parents[2] / "jobs" / f"{job[0]}.py"
    submit = [
        Path(sys.executable).with_name("spark-submit"),
        "--master=local[*]",
        "--driver-memory=4g",
    ]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "SPARK_LOCAL_IP": "127.0.0.1"}
    command = list(map(str, [*submit, *options, script, *job[1:]]))
    subprocess.run(command, check=True, capture_output=True, env=environment)
    for file in sorted(log.rglob("*local-*")):
        if file.is_file() and not file.name.startswith((".", "appstatus")):
            yield from map(json.loads, file.read_text().splitlines())


def _task(event: dict[str, Any]) -> tuple[int, float, float, int]:
    info, metrics = event["Task Info"], event["Task Metrics"]
    rows = max(metrics[kind][name] for kind, name in _ROW_COUNTS.items())
    return event["Stage ID"], info["Launch Time"] / 1000, info["Finish Time"] / 1000, rows


def _operators(stage: dict[str, Any]) -> str:
    """Name a stage by its last few operators."""
    rdds = sorted(stage["RDD Info"], key=lambda rdd: rdd["RDD ID"])
    names = (json.loads(rdd["Scope"])["name"].split()[0] for rdd in rdds if "Scope" in rdd)
    telling = (name for name in names if not name.startswith(("WholeStage", "map", "Exchange")))
    return ", ".join(list(dict.fromkeys(telling))[-3:])


def report(name: str, events: list[dict[str, Any]]) -> None:
    ended = (
        _task(e) for e in events if e["Event"] == "SparkListenerTaskEnd" and "Task Metrics" in e
    )
    tasks = pd.DataFrame(ended, columns=["stage", "start", "stop", "rows"]).sort_values("start")
    tasks["seconds"] = tasks["stop"] - tasks["start"]
    gaps = (tasks["start"] - tasks["stop"].cummax().shift()).clip(lower=0)
    driver, work = gaps.sum(), tasks["seconds"].sum()
    stages = tasks.groupby("stage").agg(
        tasks=("rows", "size"),
        rows=("rows", "sum"),
        largest_rows=("rows", "max"),
        seconds=("seconds", "sum"),
        largest_seconds=("seconds", "max"),
    )
    print(
        f"\n{name}: {len(stages)} stages, {work:.0f} s in tasks, {driver:.0f} s on the driver alone"
    )
    print(f"  serial share {driver / (driver + work):.1%}")
    for cores in (64, 400):
        least = stages["largest_seconds"].clip(lower=stages["seconds"] / cores).sum() + driver
        print(f"  estimated speed-up on {cores} cores, over one: {(driver + work) / least:.1f} ×")
    done = (e["Stage Info"] for e in events if e["Event"] == "SparkListenerStageCompleted")
    stages["largest_share"] = stages["largest_rows"] / stages["rows"]
    stages["operators"] = pd.Series({stage["Stage ID"]: _operators(stage) for stage in done})
    large = stages[stages["rows"] > _LARGE]
    print(f"  largest task of a stage of over {_LARGE:,} rows: {large['largest_share'].max():.0%}")
    print(stages[(stages["rows"] > _LARGE) | (stages["largest_seconds"] > 2)].round(2).to_string())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        write_logs(root / "logs", int(sys.argv[1]) if sys.argv[1:] else 10)
        posts, model = root / "logs/tweets", ("--model", root / "run")
        inputs = "--posts", posts, "--trends", root / "logs/trends", "--config", "demo"
        report("run", list(events_of(root, "run", *inputs, "--out", root / "run")))
        night = "--date", "2024-06-03", "--posts", posts / "{date}*", "--out", root / "nightly"
        report("nightly", list(events_of(root, "nightly", *model, *night)))
