"""Whole jobs: `whole_jobs.py score|sparse|nights|counts|jobs` on generated data, or `tuned DIR`."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from data import START, busy_rows, by_turns, run_quietly, stretches_of, write_counts, write_model
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.functions import pandas_udf
from timing import best_seconds, show_rates

from lsm_spark.core.arrays import Floats, by_step, chunks_of
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.detection.models import load_model
from lsm_spark.runtime.session import start_session
from lsm_spark.settings.loading import Choices, load_settings
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.scores import vote_params_of
from lsm_spark.stages.signals import make_signals
from lsm_spark.store.folders import Folder
from lsm_spark.trends.detector import TrendDetector

_SHIFTS = 96
_TERMS = {"signal.baseline": "1d", "vote.theta": 1e30}


def signals_like_the_input(settings: Settings) -> list[Floats]:
    random = np.random.default_rng(1)
    counts = random.poisson(random.lognormal(1, 1, (200, 1)), (200, 3000))
    return [settings.recipe().signal(series.astype(float))[80:] for series in counts]


def obvious_job(spark: SparkSession, windows: Floats, references: Floats) -> None:
    """A cross join, and a pandas UDF that is vectorised over its batch and the shifts."""

    def distance(queries: pd.Series, others: pd.Series) -> pd.Series:
        left, chunks = np.stack(queries.tolist()), chunks_of(np.stack(others.tolist()), 115)
        brackets = np.einsum("pst,pst->ps", chunks, chunks) - 2 * np.einsum(
            "pst,pt->ps", chunks, left
        )
        return pd.Series(brackets.min(axis=1) + (left**2).sum(axis=1))

    queries = spark.createDataFrame(
        list(enumerate(windows.tolist())), "query long, w array<double>"
    )
    prepared = spark.createDataFrame(
        list(enumerate(references.tolist())), "id long, r array<double>"
    )
    weight = F.exp(-10 * pandas_udf(distance, "double")("w", "r"))  # type: ignore[call-overload]
    pairs = queries.crossJoin(F.broadcast(prepared)).withColumn("weight", weight)
    pairs.groupBy("query", F.col("id") % 2).sum("weight").collect()


def score(spark: SparkSession, root: Path) -> None:
    """A `score` job in a new process, beside the kernel on every core and the obvious job."""
    settings = load_settings(overrides=_TERMS)
    signals, cores = signals_like_the_input(settings), spark.sparkContext.defaultParallelism
    references = stretches_of(signals, 10_000, 210, 0)
    write_model(spark, root / "model", references, settings)
    write_counts(root / "counts.parquet", *busy_rows(200, 5040))
    run_quietly("rates", "--counts", root / "counts.parquet", "--out", root)

    queries, prepared = Queries.of([signals[0][:2162]], 115), by_turns(references)
    blocks = 16 * cores
    plain, windows = VoteParams(2, (10.0,), prune=False), stretches_of(signals, 500, 115, 1)
    job = [sys.executable, "-m", "lsm_spark", "score", f"--out={root}", "--set=engine.prune=false"]
    with ThreadPoolExecutor(cores) as pool:  # the kernel releases the interpreter's lock
        work: dict[str, Callable[[], object]] = {
            "kernel": lambda: list(pool.map(plain.vote, [queries] * blocks, [prepared] * blocks)),
            "job": lambda: subprocess.run(job, check=True, capture_output=True),
            "obvious": lambda: obvious_job(spark, windows, references[:1000]),
        }
        seconds = best_seconds(work, repeats=2)

    scores = len(pd.read_parquet(root / "scores", columns=["log_ratio"]))
    rates = {
        "the kernel on all cores": blocks * 2048 * 10_000 * _SHIFTS / seconds["kernel"],
        "`score`, start-up included": scores * 10_000 * _SHIFTS / seconds["job"],
        "the obvious job, warm": 500 * 1000 * _SHIFTS / seconds["obvious"],
    }
    title = f"{scores:,} scores from 10,000 references in {seconds['job']:.0f} s, unpruned"
    show_rates(title, rates)


def sparse(spark: SparkSession, root: Path) -> None:
    """5,000 active topics over two days, alone and with 95,000 that have one to three posts."""
    settings, random = load_settings(overrides=_TERMS), np.random.default_rng(0)
    references = stretches_of(signals_like_the_input(settings), 500, 210, 0)
    write_model(spark, root / "model", references, settings)
    write_counts(root / "active.parquet", *busy_rows(5000, 1440))
    topics = np.repeat(np.arange(5000, 100_000), random.integers(1, 4, 95_000))
    buckets = random.integers(1440, size=len(topics))
    write_counts(root / "silent.parquet", topics, buckets, np.ones_like(topics))
    write_counts(root / "warm.parquet", *busy_rows(200, 1440))
    run_quietly("score", "--model", root, "--counts", root / "warm.parquet", "--out", root / "warm")

    seconds = []
    for inputs in (["active.parquet"], ["active.parquet", "silent.parquet"]):
        started = time.perf_counter()
        paths = (root / name for name in inputs)
        run_quietly("score", "--model", root, "--counts", *paths, "--out", root / "out")
        seconds.append(time.perf_counter() - started)
        scores = len(pd.read_parquet(root / "out/scores", columns=["log_ratio"]))
        ratio = seconds[-1] / seconds[0]
        print(f"{' + '.join(inputs):<34}{scores:>12,} scores{seconds[-1]:6.0f} s{ratio:6.2f} ×")


def nights(spark: SparkSession, root: Path) -> None:
    """Thirty nights of 30 steady topics and 100 new ones a day, with the running total."""
    settings, random = load_settings(overrides={"vote.theta": 1e30}), np.random.default_rng(0)
    references = stretches_of(signals_like_the_input(settings), 100, 210, 0)
    write_model(spark, root / "model", references, settings)
    for day in range(30):
        passing = (
            100 * (day + 1) + np.arange(100),
            random.integers(720, size=100),
            np.ones(100, int),
        )
        topics, buckets, counts = map(np.append, busy_rows(30, 720, day), passing)
        write_counts(root / f"in/2024-01-{day + 1:02}.parquet", topics, buckets + 720 * day, counts)

    def night(days: str) -> None:
        run_quietly(
            "nightly", "--date", days, "--counts", root / "in/{date}.parquet", "--out", root
        )

    night("2024-01-01..2024-01-30")
    seconds = best_seconds({"3": lambda: night("2024-01-03"), "30": lambda: night("2024-01-30")}, 2)
    early, late = seconds.values()
    print(f"Night 3: {early:.1f} s. Night 30: {late:.1f} s, {late / early:.2f} ×")


def counts(spark: SparkSession, root: Path) -> None:
    """`rates` on ten million clean rows, beside a plain Spark read, group and write."""
    topic = F.concat(F.lit("topic"), F.col("id") % 10_000)
    time_of = START + 60 * F.floor(F.col("id") / 10_000)
    count = F.pmod(F.xxhash64("id"), F.lit(50)).alias("count")
    rows = spark.range(10_000_000, numPartitions=8).select(
        topic.alias("topic"), F.timestamp_seconds(time_of).alias("time"), count
    )
    for kind in ("csv", "parquet"):
        path = str(root / kind)
        rows.write.save(path, kind, header=True)

        def plain(path: str = path, kind: str = kind) -> None:
            bucket = F.timestamp_seconds(F.floor(F.unix_seconds("time") / 120) * 120).alias("start")
            table = spark.read.load(path, kind, rows.schema, header=True).groupBy("topic", bucket)
            table.agg(F.sum("count").alias("count")).write.parquet(str(root / "plain"), "overwrite")

        rates = partial(run_quietly, "rates", "--counts", path, "--out", root / "out")
        ours, theirs = best_seconds({"rates": rates, "plain": plain}, 2).values()
        print(f"{kind}: rates {ours:.1f} s, plain Spark {theirs:.1f} s, {ours / theirs:.2f} ×")


def tuned(spark: SparkSession, root: Path) -> None:
    """`score` in a new process on what `run` left in a folder, beside its kernel on every core."""
    out = Path(sys.argv[2])
    model = load_model(Folder.at(spark, str(out)), Choices({}), lambda _: TrendDetector)
    settings, cores = model.settings, spark.sparkContext.defaultParallelism
    rates, params = spark.read.parquet(str(out / "rates")), vote_params_of(settings)
    table = make_signals(rates, settings, skip_silence=True).sample(fraction=0.1, seed=0).toPandas()
    series = [by_step(np.frombuffer(values), params.channels) for values in table["values"]]
    window, step = settings.trend_window(), 16
    blocks = [Queries.of(series[n : n + step], window) for n in range(0, len(series), step)]
    stored = pd.read_parquet(out / "model/references")
    values = [by_step(each, params.channels) for each in stored["values"]]
    references = References.of(values, stored["label"].to_numpy() > 0, stored["weight"].to_numpy())
    references = replace(references, labels=references.labels.astype(np.int64))

    shutil.copytree(out / "rates", root / "rates")
    shutil.copytree(out / "volume", root / "volume")
    job = [sys.executable, "-m", "lsm_spark", "score", f"--model={out}", f"--out={root}"]
    with ThreadPoolExecutor(cores) as pool:
        work: dict[str, Callable[[], object]] = {
            "kernel": lambda: list(pool.map(params.vote, blocks, [references] * len(blocks))),
            "job": lambda: subprocess.run(job, check=True, capture_output=True),
        }
        kernel, whole = best_seconds(work, repeats=1).values()
    scores = len(pd.read_parquet(root / "scores", columns=["log_ratio"]))
    kernel *= scores / sum(len(block.starts) for block in blocks)
    print(f"{scores:,} scores: kernel {kernel:.1f} s, job {whole:.1f} s, {kernel / whole:.0%}")
    print(json.loads((root / "summary/score.json").read_text())["seconds"])


def jobs(spark: SparkSession, root: Path) -> None:
    """Count the Spark jobs and shuffles of `demo`, which are those of `run`."""
    run_quietly("demo", "--out", root)
    context = spark.sparkContext
    every, shuffles = context.statusTracker().getJobIdsForGroup(), context._jsc.sc().newShuffleId()
    print(f"{len(every)} Spark jobs and {shuffles} shuffles")


if __name__ == "__main__":
    benchmark = {each.__name__: each for each in (score, sparse, nights, counts, tuned, jobs)}[
        sys.argv[1]
    ]
    with tempfile.TemporaryDirectory() as scratch:
        benchmark(start_session("benchmark", [] if benchmark is jobs else None), Path(scratch))
