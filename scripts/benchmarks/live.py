"""`watch` on generated posts, as a process of its own: `live.py latency|month|kills`."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from data import START, run_quietly, write_model
from spread import write_posts
from story_log import DAYS_LEARNED, Webhook, assert_same, write_story_log

from lsm_spark.runtime.session import start_session
from lsm_spark.settings.loading import load_settings

_TERMS = {"signal.recipe": "level", "signal.smooth": 2, "references.length": 12, "vote.window": 6}
_TERMS["vote.theta"] = 1e10  # only the bursts raise alerts
_WIDTH, _DAY = 120, 720
_LSM_SPARK = [sys.executable, "-m", "lsm_spark"]


def deliver(folder: Path, buckets: range, topics: int) -> int:
    """Move in a file with a post a topic and bucket on average. One topic bursts in each bucket."""
    tables = []
    for bucket in buckets:
        random = np.random.default_rng(bucket)
        tags = np.r_[random.integers(topics, size=topics), [bucket % topics] * 200]
        times = START + _WIDTH * bucket + random.integers(_WIDTH, size=len(tags))
        ids = bucket * 10**6 + np.arange(len(tags))
        tables.append(pd.DataFrame({"id": ids, "time": times, "text": [f"#t{n}" for n in tags]}))
    folder.mkdir(exist_ok=True)
    pd.concat(tables).to_json(folder / ".new", orient="records", lines=True)
    (folder / ".new").rename(folder / f"{buckets[0]:04}.jsonl")
    return sum(map(len, tables))


def write_detector(root: Path) -> None:
    """Save 200 references: calm ones, and ones that end in a burst."""
    settings = load_settings(overrides=_TERMS)
    counts = np.random.default_rng(0).poisson(1, (200, 14))
    counts[1::2, -1] += 200
    values = np.array([settings.recipe().signal(row.astype(float))[2:] for row in counts])
    write_model(start_session("benchmark", []), root / "model", values, settings)


def start_watch(root: Path, *more: str) -> psutil.Popen:
    paths = ["--model", root / "model", "--posts", root / "in", "--out", root / "live"]
    (root / "in").mkdir(exist_ok=True)
    with (root / "log").open("a") as log:
        command = [*_LSM_SPARK, "watch", *map(str, paths), *more]
        return psutil.Popen(command, stdout=log, stderr=log, start_new_session=True)


def wait_for(root: Path, watch: psutil.Popen, batch: int) -> dict[str, Any]:
    while watch.poll() is None:
        with suppress(OSError):
            summary: dict[str, Any] = json.loads((root / "live/summary/watch.json").read_text())
            if summary["batch"] >= batch:
                return summary
        time.sleep(0.02)
    raise RuntimeError((root / "log").read_text())


def wait_for_any(watch: psutil.Popen, folder: Path, *patterns: str) -> None:
    while watch.poll() is None and not any(any(folder.glob(each)) for each in patterns):
        time.sleep(0.0005)


def latency(root: Path, topics: int = 10_000, batches: int = 205) -> None:
    """A file a bucket. Then the rest of the day at once, and `nightly --until` on that day."""
    write_detector(root)
    watch, rows = start_watch(root), []
    try:
        for batch in range(batches):
            deliver(root / "in", range(batch + 20 * (batch > 0), batch + 21), topics)
            arrived = time.perf_counter()
            summary = wait_for(root, watch, batch)
            seconds, processes = time.perf_counter() - arrived, [watch, *watch.children(True)]
            memory = sum(each.memory_full_info().pss for each in processes)
            state = sum(f.stat().st_size for f in (root / "live/state").rglob("*") if f.is_file())
            rows.append((seconds, memory / 1e6, state / 1e6, summary["new_alerts"]))
        posts = deliver(root / "in", range(batches + 20, _DAY - 30), topics)
        arrived = time.perf_counter()
        wait_for(root, watch, batches)
        catching_up = posts / (time.perf_counter() - arrived)
    finally:
        os.killpg(watch.pid, signal.SIGINT)
    assert watch.wait() == 0, "Ctrl-C did not end the watch cleanly"

    paths = ["--model", root / "model", "--posts", root / "in", "--out", root / "nightly"]
    nightly = [*_LSM_SPARK, "nightly", "--date=2024-01-01", "--until=23:00", *map(str, paths)]
    started = time.perf_counter()
    subprocess.run(nightly, check=True, capture_output=True)
    rival = time.perf_counter() - started

    table = pd.DataFrame(rows, columns=["seconds", "MB of memory", "MB of state", "alerts"])
    early, late = (table.iloc[n - 5 : n + 5].median() for n in (20, batches - 5))
    print(pd.DataFrame({"batch 20": early, "batch 200": late, "ratio": late / early}).round(2))
    median = table["seconds"][1:].median()
    print(f"From a file to its alert: median {median:.1f} s, most {table['seconds'][1:].max():.1f}")
    print(f"nightly --until 23:00: {rival:.0f} s, {rival / median:.1f} × that")
    print(
        f"Posts a second: {(topics + 200) / median:,.0f}, and {catching_up:,.0f} in a large batch"
    )


def month(root: Path, posts_a_day: int = 30_000, batches: int = 10) -> None:
    """Two watches of stories, on their second day and their thirtieth, take a bucket by turns."""
    write_posts(root / "log", 30 * posts_a_day, days=30)
    files, watches = sorted((root / "log").iterdir()), {}
    start_session("benchmark", [])
    run_quietly("train", "--posts", *files[:8], "--set=rates.bucket=5m", "--out", root / "model")
    today = pd.read_parquet(files[-1])
    bucket = (today["time"] - today["time"].min().floor("D")) // pd.Timedelta("5min")
    seconds: dict[int, list[dict[str, float]]] = {2: [], 30: []}
    try:
        for day in seconds:
            shutil.copytree(root / "model/model", root / f"{day}/model")
            (root / f"{day}/in").mkdir()
            for file in files[-day:-1]:
                shutil.copy(file, root / f"{day}/in")
            today[bucket < 144].to_parquet(root / f"{day}/in/morning")
            watches[day] = start_watch(root / str(day))
            wait_for(root / str(day), watches[day], 0)
        for batch, day in product(range(1, batches + 3), seconds):
            today[bucket == 143 + batch].to_parquet(new := root / f"{day}/in/.new")
            new.rename(new.with_name(str(batch)))
            arrived = time.perf_counter()
            phases = wait_for(root / str(day), watches[day], batch)["seconds"]
            seconds[day].append(phases | {"in all": time.perf_counter() - arrived})
    finally:
        for watch in watches.values():
            os.killpg(watch.pid, signal.SIGINT)
            watch.wait()
    early, late = (pd.DataFrame(own[2:]).median() for own in seconds.values())
    print(pd.DataFrame({"day 2, s": early, "day 30, s": late, "ratio": late / early}).round(2))


def kills(root: Path, count: int = 20) -> None:
    """Kill a watch of stories in a batch: at random, while it publishes, or just after."""
    random.seed(0)
    with Webhook() as webhook:
        _kill_each(root, write_story_log(root, DAYS_LEARNED + count)[DAYS_LEARNED:], webhook.url)
        given = "--model", root / "model", "--posts", root / "in"
        run_quietly("watch", *given, "--once", "--notify", webhook.url, "--out", root / "live")
        run_quietly("score", *given, "--out", root / "batch")
        until = json.loads((root / "live/summary/watch.json").read_text())["closed_until"]
        assert_same(root / "live", root / "batch", webhook, until)


def _kill_each(root: Path, days: list[Path], url: str) -> None:
    (root / "in").mkdir()
    for number, day in enumerate(days):
        day.rename(root / "in" / day.name)
        watch = start_watch(root, "--notify", url)
        wait_for_any(watch, root / "live", "_staging/*/new/state/files")
        if number % 3 == 0:
            time.sleep(random.uniform(0, 6))
        else:  # the journal lasts milliseconds, and may be missed
            marks = "_staging/*/journal.json", "_staging/*/old"
            wait_for_any(watch, root / "live", *marks)
            time.sleep(random.uniform(0, 0.001 if number % 3 == 1 else 0.1))
        assert watch.poll() is None, (root / "log").read_text()
        os.killpg(watch.pid, signal.SIGKILL)
        watch.wait()
        is_swapping = any(root.glob("live/_staging/*/journal.json"))
        print(f"kill {number + 1}, in the swap: {is_swapping}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks: dict[str, Any] = {each.__name__: each for each in (latency, month, kills)}
        benchmarks[sys.argv[1]](Path(scratch), *map(int, sys.argv[2:]))
