"""Growth with the references, the queries and the log, under a 1 GB driver heap: `scale.py`."""

import os
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from data import START, busy_rows, run_quietly, write_counts
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from lsm_spark.session import start_session

_TERMS = ["--set", "signal.recipe=level", "--set", "signal.smooth=10", "--set", "vote.theta=1e300"]
_BUCKETS = 1200


@contextmanager
def measured(name: str) -> Iterator[None]:
    """Print the time taken, and the peak memory of this process and of any one Python worker."""
    driver, done, peaks = psutil.Process(), threading.Event(), [0, 0]

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.Error):
                workers = (p for p in driver.children(recursive=True) if "python" in p.name())
                peaks[0] = max(peaks[0], driver.memory_info().rss)
                peaks[1] = max([peaks[1], *(worker.memory_info().rss for worker in workers)])

    threading.Thread(target=watch, daemon=True).start()
    started = time.perf_counter()
    yield
    done.set()
    memory = f"driver {peaks[0] / 1e6:4.0f} MB, worker {peaks[1] / 1e6:4.0f} MB"
    print(f"{name:<42}{time.perf_counter() - started:6.1f} s   {memory}", flush=True)


def write_history(spark: SparkSession, root: Path, references: int) -> None:
    """Generate topics with a row every ten buckets, half of which trend 50 times each."""
    topics = references // 50
    cell = spark.range(topics * _BUCKETS // 10)
    bucket = F.col("id") % (_BUCKETS // 10) * 10 + F.pmod(F.xxhash64("id"), F.lit(10))
    topic = F.concat(F.lit("topic"), F.floor(F.col("id") / (_BUCKETS // 10))).alias("topic")
    count = (1 + F.pmod(F.xxhash64("id", F.lit(1)), F.lit(50))).alias("count")
    time_of = F.timestamp_seconds(START + 120 * bucket).alias("time")
    cell.select(topic, time_of, count).write.parquet(str(root / "counts"))
    number, nth = np.divmod(np.arange(references // 2), 50)
    onsets = {
        "topic": np.char.add("topic", number.astype(str)),
        "onset": START + 120 * (300 + 17 * nth),
    }
    pd.DataFrame(onsets).to_csv(root / "onsets.csv", index=False)


def score(root: Path, model: Path, topics: int, name: str) -> None:
    write_counts(root / "new.parquet", *busy_rows(topics, 300))
    with measured(name):
        terms = "--set", "engine.broadcast=queries"
        run_quietly(
            "score",
            "--model",
            model,
            "--counts",
            root / "new.parquet",
            "--out",
            root / "new",
            *terms,
        )


if __name__ == "__main__":
    os.environ["LSM_SPARK_DRIVER_MEMORY"] = "1g"
    session = start_session("benchmark")
    with tempfile.TemporaryDirectory() as scratch:
        for size in (100_000, 1_000_000):
            folder = Path(scratch, str(size))
            write_history(session, folder, size)
            with measured(f"rates, {size // 50 * _BUCKETS // 10:,} rows"):
                run_quietly("rates", "--counts", folder / "counts", "--out", folder)
            with measured(f"train, {size:,} references"):
                run_quietly("train", "--onsets", folder / "onsets.csv", "--out", folder, *_TERMS)
            print(f"  saved {session.read.parquet(str(folder / 'model/references')).count():,}")
            score(Path(scratch), folder, 10, f"score, 10 topics, {size:,} references")
        score(Path(scratch), Path(scratch, "100000"), 100, "score, 100 topics, 100,000 references")
