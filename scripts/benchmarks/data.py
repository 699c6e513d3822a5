"""Inputs for the benchmarks: smooth signals from real counts, and generated counts and models."""

import contextlib
import io
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from lsm_spark.cli import main
from lsm_spark.core.arrays import Floats, chunks_of
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.detection.models import save_model
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder
from lsm_spark.trends.detector import TrendDetector
from lsm_spark.trends.reliability import TrendFit

START = 1_704_067_200  # 2024-01-01


def real_counts(counts: Path) -> list[Floats]:
    """Read each topic's counts from a table whose rows are successive buckets."""
    topics = pd.read_csv(counts).sort_values("time").groupby("topic")["count"]
    return [series.to_numpy(float) for _, series in topics]


def smooth_signals(counts: Path) -> list[Floats]:
    """Apply the paper's recipe to `real_counts`."""
    recipe = Settings().recipe()
    return [recipe.signal(series)[recipe.memory :] for series in real_counts(counts)]


def stretches_of(signals: list[Floats], count: int, length: int, seed: int) -> Floats:
    """Cut so many stretches at random."""
    random = np.random.default_rng(seed)
    chosen = (chunks_of(signals[n], length) for n in random.integers(len(signals), size=count))
    return np.array([chunks[random.integers(len(chunks))] for chunks in chosen])


def by_turns(values: Floats) -> References:
    return References.of(values, np.arange(len(values)) % 2)


def write_counts(path: Path, topics: np.ndarray, buckets: np.ndarray, counts: np.ndarray) -> None:
    """Write generated rows of 2-minute buckets."""
    names = pd.Categorical(topics).rename_categories("topic{}".format)
    times = pd.to_datetime(START + 120 * buckets, unit="s", utc=True).as_unit("us")
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"topic": names, "time": times, "count": counts}).to_parquet(path)


def busy_rows(topics: int, buckets: int, seed: int = 0) -> tuple[np.ndarray, ...]:
    """Generate the (topics, buckets, counts) of topics that are active all the time."""
    random = np.random.default_rng(seed)
    counts = random.poisson(random.lognormal(1, 1, (topics, 1)), (topics, buckets))
    return *np.nonzero(counts), counts[counts > 0]


def write_model(spark: SparkSession, path: Path, values: Floats, settings: Settings) -> None:
    """Save references that are trends and non-trends by turns."""
    numbers = np.arange(len(values))
    table = pd.DataFrame(
        {"topic": numbers.astype(str), "label": numbers % 2 * 2 - 1, "values": values.tolist()}
    )
    references = spark.createDataFrame(table, "topic string, label int, values array<double>")
    ended = references.select(
        "topic", "label", F.timestamp_seconds(F.lit(START)).alias("end"), "values"
    )
    save_model(TrendDetector(settings, ended, TrendFit()), Folder.at(spark, str(path)))


def run_quietly(*arguments: object) -> None:
    """Run a job in this process's session."""
    messages = io.StringIO()
    with contextlib.redirect_stdout(messages), contextlib.redirect_stderr(messages):
        if main(list(map(str, arguments))):
            raise RuntimeError(messages.getvalue())
