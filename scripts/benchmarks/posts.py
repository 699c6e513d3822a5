"""Jobs on posts beside plain Spark jobs, as whole processes: `posts.py FOLDER`.

FOLDER holds CSV files of (id, author, time, text). A plain job de-duplicates the posts, and counts
the authors of each tag, or of each word, by half hour. `posts.py FOLDER growth` times `run` on a
tenth of the posts and on all, and gives the peak memory of the Python processes.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

_PATTERNS = {"tags": r"(#[\p{L}\p{M}\p{Nd}_]+)", "words": r"(#?[\p{L}\p{M}\p{Nd}_]{3,})"}


def plain_job(kind: str, folder: str, out: str) -> None:
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.driver.memory": "7g",
    }
    settings["spark.sql.shuffle.partitions"] = str(os.cpu_count())
    spark = SparkSession.builder.master("local[*]").config(map=dict(settings)).getOrCreate()
    schema = "id string, author string, time timestamp, text string"
    posts = spark.read.csv(folder, schema, header=True, multiLine=True, escape='"')
    topics = F.array_distinct(F.regexp_extract_all(F.lower("text"), F.lit(_PATTERNS[kind])))
    bucket = F.floor(F.unix_seconds("time") / 1800).alias("bucket")
    (
        posts.dropDuplicates(["id"])
        .select("author", bucket, F.explode(topics).alias("topic"))
        .groupBy("topic", "bucket")
        .agg(F.count_distinct("author").alias("count"))
        .write.parquet(out)
    )


def measured(*command: str | Path) -> tuple[float, float, float]:
    """Give the seconds of a process, and the peak MB of its Python driver and largest worker."""
    with tempfile.TemporaryDirectory() as scratch:
        started, peaks = time.perf_counter(), [0.0, 0.0]
        environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"}
        quiet = subprocess.DEVNULL
        job = psutil.Popen(
            [sys.executable, *command, f"{scratch}/out"],
            env=environment,
            stdout=quiet,
            stderr=quiet,
        )
        while job.poll() is None:
            with suppress(psutil.Error):
                workers = (p.memory_info().rss for p in job.children(True) if "python" in p.name())
                now = job.memory_info().rss, max(workers, default=0)
                peaks = [max(peak, size / 2**20) for peak, size in zip(peaks, now, strict=True)]
            time.sleep(0.25)
        if job.returncode:
            sys.exit(f"{command} exited {job.returncode}")
        return time.perf_counter() - started, peaks[0], peaks[1]


def own_job(name: str, folder: Path, *settings: str) -> tuple[float, float, float]:
    sets = (part for setting in settings for part in ("--set", setting))
    return measured("-m", "lsm_spark", name, "--posts", folder, *sets, "--out")


def compare(folder: Path) -> None:
    for kind, (job, *settings) in {
        "tags": ("rates", "rates.bucket=30m", "posts.count=authors"),
        "words": ("run",),
    }.items():
        plain, own = measured(__file__, kind, folder)[0], own_job(job, folder, *settings)[0]
        print(f"{job}: {own:.1f} s, a plain job of {kind}: {plain:.1f} s, {own / plain:.2f} ×")


def growth(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as tenth:
        for file in folder.iterdir():
            pd.read_csv(file, dtype=str, keep_default_na=False)[::10].to_csv(
                Path(tenth, file.name), index=False
            )
        for name, posts in {"a tenth": Path(tenth), "all": folder}.items():
            seconds, driver, worker = own_job("run", posts)
            print(
                f"{name}: {seconds:.1f} s, driver {driver:.0f} MB, largest worker {worker:.0f} MB"
            )


if __name__ == "__main__":
    if sys.argv[1] in _PATTERNS:
        plain_job(*sys.argv[1:])
    else:
        (growth if sys.argv[2:] == ["growth"] else compare)(Path(sys.argv[1]))
