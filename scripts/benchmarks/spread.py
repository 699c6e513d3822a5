"""How far jobs could spread over cores, from Spark's event log: `spread.py [SIZE]`.

`classify`, `train`, `score` and `nightly` each take generated input of SIZE, by default 100,000
series or posts, and then ten times that. `spread.py JOB ARGUMENT…` lists one job's stages instead.

*Serial* seconds are those in which no task ran, and those of stages that had one task. The CPU time
is the serial seconds and all other tasks' seconds. The driver's memory is its Python's peak.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from data import START
from scale import write_series

_DAYS, _WORDS = 8, 10
_CORES = 100, 400
_ROW_GROUP = 100_000


class Run(NamedTuple):
    """A job's `stages`, its seconds with no task running, and its driver's peak bytes."""

    stages: pd.DataFrame
    idle: float
    memory: int

    def long_stages(self) -> str:
        return str(self.stages.query("seconds > 1").round(1).to_string())

    def figures(self) -> dict[str, float]:
        is_single = self.stages["tasks"] == 1
        serial = self.idle + self.stages["seconds"][is_single].sum()
        spread = self.stages["seconds"][~is_single].sum()
        return {
            "CPU s": serial + spread,
            "serial s": serial,
            "serial %": 100 * serial / (serial + spread),
            "longest task s": self.stages["longest"].max(),
            "driver MB": self.memory / 1e6,
            **{f"at best on {cores} cores, s": serial + spread / cores for cores in _CORES},
        }


def write_posts(folder: Path, count: int, days: int = _DAYS) -> None:
    """Generate a file a day. Words follow Zipf's law, and each hour a new one has a burst."""
    random, size = np.random.default_rng(0), count // days
    folder.mkdir()
    for day in range(days):
        seconds = 86400 * day + np.sort(random.integers(86400, size=size))
        words = np.exp(random.uniform(0, np.log(count), (size, _WORDS))).astype(int)
        began = (seconds // 3600 - random.geometric(0.4, size) + 1).clip(0)
        is_news = random.random(size) < np.where(began % 3, 0.02, 0.2)
        words[is_news, 0] = count + began[is_news]
        columns = [pa.array(column).cast(pa.string()) for column in words.T]
        posts = {
            "id": np.arange(size) + day * size,
            "time": pa.array(START + seconds, pa.timestamp("s", "UTC")),
            "author": random.integers(count // 10, size=size),
            "text": pc.binary_join_element_wise("", *columns, " word"),
        }
        pq.write_table(pa.table(posts), folder / f"2024-01-{day + 1:02}.parquet", _ROW_GROUP)


def run(root: Path, job: str, *arguments: object) -> Run:
    log = Path(tempfile.mkdtemp(dir=root))
    settings = {
        "eventLog.enabled": "true",
        "eventLog.compress": "false",
        "eventLog.rolling.enabled": "false",
        "eventLog.dir": log.as_uri(),
        "sql.shuffle.partitions": 8,
        "driver.host": "127.0.0.1",
        "ui.enabled": "false",
    }
    programs = Path(sys.executable).parent
    command: list[object] = [programs / "spark-submit", "--master=local[*]", "--driver-memory=4g"]
    command += (f"--conf=spark.{key}={value}" for key, value in settings.items())
    command += Path(__file__).parents[2] / "jobs" / f"{job}.py", *arguments
    variables = {"PATH": f"{programs}:{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    with (log / ".output").open("w+") as output:
        spark = psutil.Popen(
            [*map(str, command)],
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ | variables,
        )
        memory = 0
        while spark.poll() is None:
            for child in spark.children():
                with suppress(psutil.Error):  # Java's other children come and go
                    program, *words = child.cmdline() or [""]
                    if "python" in Path(program).name and f"{job}.py" in " ".join(words):
                        memory = max(memory, child.memory_info().rss)
            time.sleep(0.1)
    if spark.returncode:
        sys.exit((log / ".output").read_text()[-3000:])
    events = [*map(json.loads, next(log.glob("local-*")).read_text().splitlines())]
    return Run(*_timeline(events), memory)


def _timeline(events: list[dict[str, Any]]) -> tuple[pd.DataFrame, float]:
    def of_kind(kind: str) -> list[dict[str, Any]]:
        return [event for event in events if event["Event"] == f"SparkListener{kind}"]

    tasks = pd.DataFrame(
        [
            (each["Stage ID"], each["Task Info"]["Launch Time"], each["Task Info"]["Finish Time"])
            for each in of_kind("TaskEnd")
        ],
        columns=["stage", "start", "stop"],
    ).sort_values("start")
    seconds = ((tasks["stop"] - tasks["start"]) / 1000).groupby(tasks["stage"])
    stages = pd.DataFrame(
        {"tasks": seconds.size(), "seconds": seconds.sum(), "longest": seconds.max()}
    )
    done = (each["Stage Info"] for each in of_kind("StageCompleted"))
    stages["operators"] = pd.Series({stage["Stage ID"]: _operators(stage) for stage in done})
    began, ended = (of_kind(f"Application{edge}")[0]["Timestamp"] for edge in ("Start", "End"))
    gaps = np.append(tasks["start"], ended) - np.append(began, tasks["stop"].cummax())
    return stages, gaps.clip(0).sum() / 1000


def _operators(stage: dict[str, Any]) -> str:
    """Name a stage by its last few operators."""
    rdds = sorted(stage["RDD Info"], key=lambda rdd: rdd["RDD ID"])
    names = (json.loads(rdd["Scope"])["name"].split()[0] for rdd in rdds if "Scope" in rdd)
    telling = (name for name in names if not name.startswith(("WholeStage", "map", "Exchange")))
    return ", ".join(list(dict.fromkeys(telling))[-4:])


def compare(root: Path, size: int) -> None:
    rows = {}
    for count in (size, 10 * size):
        write_posts(posts := root / f"posts-{count}", count)
        write_posts(night := root / f"night-{count}", count, days=1)
        model = root / f"train-{count}"
        jobs = {
            "classify": ["--train", write_series(root, count), "--set=vote.method=auto"],
            "train": ["--posts", posts],
            "score": ["--posts", posts, "--model", model],
            "nightly": ["--posts", night, "--model", model, "--date=2024-01-01"],
        }
        for job, arguments in jobs.items():
            found = run(root, job, *arguments, "--out", root / f"{job}-{count}")
            rows[job, count] = found.figures()
            print(f"{job}, {count:,}", found.long_stages(), sep="\n", file=sys.stderr, flush=True)
    print(pd.DataFrame(rows).T.sort_index().round(1).to_string())


if __name__ == "__main__":
    given = sys.argv[1:] or ["100000"]
    with tempfile.TemporaryDirectory() as scratch:
        if given[0].isdecimal():
            compare(Path(scratch), int(given[0]))
        else:
            found = run(Path(scratch), *given, "--out", Path(scratch, "out"))
            print(found.long_stages())
            print(pd.Series(found.figures()).round(1).to_string())
