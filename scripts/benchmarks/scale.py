"""Growth with the references, the queries and the log, under a 1 GB heap: `scale.py [NAME…]`.

Each job runs in a new process, so that no worker's memory is left over from the job before.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from data import START, busy_rows, stretches_of, write_counts, write_model
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from lsm_spark.runtime.session import start_session
from lsm_spark.settings.loading import load_settings
from lsm_spark.stages.engine.blocks import as_lists

_TERMS = {"signal.recipe": "level", "signal.smooth": 10, "vote.theta": 1e300}
_BUCKETS = 1200


def measure(name: str, job: str, out: Path, *arguments: object) -> None:
    """Print a job's time, less the JVM's start, and the peak memory of its Python processes."""
    command = [sys.executable, "-m", "lsm_spark", job, "--out", out, *arguments]
    environment = os.environ | {"LSM_SPARK_DRIVER_MEMORY": "1g"}
    with tempfile.TemporaryFile("w+") as messages:
        driver = psutil.Popen(
            list(map(str, command)), env=environment, stdout=messages, stderr=subprocess.STDOUT
        )
        own = worker = 0
        while driver.poll() is None:
            with suppress(psutil.Error):
                workers = (p for p in driver.children(recursive=True) if "python" in p.name())
                own = max(own, driver.memory_info().rss)
                worker = max([worker, *(each.memory_info().rss for each in workers)])
            time.sleep(0.1)
        if driver.returncode:
            messages.seek(0)
            raise RuntimeError(messages.read())
    seconds = sum(json.loads((out / f"summary/{job}.json").read_text())["seconds"].values())
    memory = f"driver {own / 1e6:4.0f} MB, worker {worker / 1e6:4.0f} MB"
    print(f"{name:<46}{seconds:6.1f} s   {memory}", flush=True)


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


def write_posts(spark: SparkSession, folder: Path, posts: int) -> None:
    """Generate tweets of about 200 bytes, a hundred a second, with one of 1,000 hashtags each."""
    created = F.date_format(F.timestamp_seconds(START + F.col("id") / 100), "E MMM dd HH:mm:ss Z y")
    tag = F.pmod(F.xxhash64("id"), F.lit(1000))
    spark.range(posts).select(
        (F.col("id") + 10**18 + 1).cast("string").alias("id_str"),
        created.alias("created_at"),
        F.concat(F.lit("some words " * 10 + "#tag"), tag).alias("text"),
    ).write.json(str(folder))


def references_and_queries(spark: SparkSession, root: Path) -> None:
    """Nothing is pruned, so that ten times the size is ten times the cells."""
    terms = [f"--set={key}={value}" for key, value in _TERMS.items()]

    def score(topics: int, references: int) -> None:
        write_counts(root / "new.parquet", *busy_rows(topics, 400))
        given = "--model", root / str(references), "--counts", root / "new.parquet"
        name = f"score, {topics} topics, {references:,} references"
        measure(name, "score", root / "new", *given, "--set=engine.prune=false")

    for size in (100_000, 1_000_000):
        folder = root / str(size)
        write_history(spark, folder, size)
        given = "--counts", folder / "counts", "--onsets", folder / "onsets.csv"
        measure(f"train, {size:,} references", "train", folder, *given, *terms)
        print(f"  saved {spark.read.parquet(str(folder / 'model/references')).count():,}")
        score(20, size)
    score(200, 100_000)


def logs(spark: SparkSession, root: Path) -> None:
    for posts in (300_000, 3_000_000):
        write_posts(spark, root / f"posts{posts}", posts)
        measure(f"rates, {posts:,} posts", "rates", root / "out", "--posts", root / f"posts{posts}")

    references = stretches_of([np.random.default_rng(0).random(10_000)], 100, 210, 0)
    write_model(spark, root / "model", references, load_settings(overrides=_TERMS))
    for days in (2, 20):
        for day in range(days):
            topics, buckets, counts = busy_rows(1000, 720, day)
            write_counts(root / f"days/{day}.parquet", topics, buckets + 720 * day, counts)
        measure(f"score, 1,000 topics over {days} days", "score", root, "--counts", root / "days")


def tuning(spark: SparkSession, root: Path) -> None:
    """Hourly counts over 50 days. Every tenth topic doubles in the six hours before an onset."""
    for topics in (500, 5000):
        folder, random = root / str(topics), np.random.default_rng(0)
        which, buckets, counts = busy_rows(topics, _BUCKETS)
        onsets = random.integers(200, _BUCKETS, topics)
        is_rising = (which % 10 == 0) & (np.abs(onsets[which] - 3 - buckets) <= 3)
        write_counts(folder / "counts.parquet", which, 30 * buckets, counts * (1 + is_rising))
        names = np.char.add("topic", np.arange(topics).astype(str))
        labels = pd.DataFrame({"topic": names, "onset": START + 3600 * onsets})
        labels[::10].to_csv(folder / "onsets.csv", index=False)
        measure(
            f"rates, {len(counts):,} counts",
            "rates",
            folder,
            "--counts",
            folder / "counts.parquet",
            "--set=rates.bucket=1h",
        )
        given = "--onsets", folder / "onsets.csv", "--set=tune.enabled=true"
        measure(f"tuned train, {len(counts):,} counts", "train", folder, *given)
    for topics in (500, 5000):  # by one model, so that only the rows differ
        measure(f"score, {topics:,} topics", "score", root / str(topics), "--model", root / "5000")


def write_series(root: Path, count: int, seed: int = 0) -> Path:
    """Generate noisy copies of 5,000 smooth shapes of 128 steps, in five classes, as float32."""
    shapes = np.random.default_rng(0).normal(0, 0.2, (5000, 128)).cumsum(axis=1).astype(np.float32)
    folder, random = Path(tempfile.mkdtemp(dir=root)), np.random.default_rng([count, seed])
    for part in range(count // 50_000):
        which = random.integers(len(shapes), size=50_000)
        values = shapes[which] + random.standard_normal((len(which), 128), np.float32)
        table = pa.table({"label": which % 5, "values": as_lists(pa.array(values.ravel()), 50_000)})
        pq.write_table(table, folder / f"{part}.parquet", 10_000, use_dictionary=False)
    return folder


def classifier(spark: SparkSession, root: Path, sizes: Sequence[int] = (10**5, 10**6)) -> None:
    def apply(model: int, count: int, test: Path) -> None:
        given = "--model", root / f"{model}", "--test", test
        measure(f"apply that of {model:,} to {count:,}", "classify", root / "out", *given)
        summary = json.loads((root / "out/summary/classify.json").read_text())
        print({key: summary[key] for key in ("error_rate", "seconds")}, flush=True)

    test, million = write_series(root, 100_000, seed=1), write_series(root, 1_000_000)
    for count in sizes:
        train = million if count == 10**6 else write_series(root, count)
        given = "--train", train, "--set=vote.method=auto"
        measure(f"fit and save {count:,} series", "classify", root / f"{count}", *given)
    for model in (sizes[0], sizes[-1]):
        apply(model, 100_000, test)
    apply(sizes[-1], 1_000_000, million)


def ten_million(spark: SparkSession, root: Path) -> None:
    classifier(spark, root, (10**5, 10**6, 10**7))


if __name__ == "__main__":
    for benchmark in (references_and_queries, logs, tuning, classifier, ten_million):
        if benchmark.__name__ in (sys.argv[1:] or [benchmark.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                benchmark(start_session("benchmark"), Path(scratch))
