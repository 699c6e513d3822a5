"""Reading and checking a job's series."""

from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.ingest.files.outcomes import listed
from lsm_spark.ingest.series import load_series
from lsm_spark.runtime.resources import cached
from lsm_spark.stages.classification import as_references, classes_of, subsample
from lsm_spark.stages.series import check_series, longest_query
from lsm_spark.workflows.common.job import Job


class Training(NamedTuple):
    """References, with their class as `name`; the sorted classes; and the channels' names."""

    references: DataFrame
    classes: list[Any]
    channels: list[str]


def read_training(job: Job) -> Training:
    path = job.arguments.train
    pool = _read(job, "train", path)
    if not (first := pool.dropna(subset="label").orderBy("row").select("channels").take(1)):
        raise InputError(
            f"{path} has no labels. It was read as {job.understood['train']}. Set "
            "input.label_column."
        )
    channels = first[0].channels or [""]
    _check(pool, path, channels, labelled=True)
    series = subsample(pool, job.settings).withColumn("name", F.col("label"))
    classes = classes_of(series, job.settings, path)
    return Training(as_references(series, classes), classes, channels)


def read_queries(job: Job, training: Training) -> DataFrame:
    path, options = job.arguments.test, job.settings.vote
    queries = _read(job, "test", path)
    longest = longest_query(training.references, len(training.channels), options.views)
    _check(queries, path, training.channels, False, options.window, longest)
    return queries


def _read(job: Job, name: str, path: str) -> DataFrame:
    """Return (row, id, location, label, values, channels). `location` is within the file."""
    with job.stage("read"):
        series, warnings, understood = load_series(job.spark, path, job.settings.input)
        count = cached(series).count()
    job.read[name] = {"read": count, "counted": count}
    job.warnings += warnings
    job.understood[name] = understood
    return series


def _check(
    series: DataFrame,
    path: str,
    channels: list[str],
    labelled: bool,
    window: int | None = None,
    longest: int = 0,
) -> None:
    location, counted = F.concat(F.lit(f"{path}, "), "location"), F.size("channels")
    check_series(
        series.withColumn("channels", counted), location, labelled, len(channels), window, longest
    )
    if len(channels) > 1 and any(channels):
        differs = F.col("channels") != F.array(*map(F.lit, channels))
        for bad in series.where(differs & (F.col("channels")[0] != "")).take(1):
            raise InputError(
                f"{path}, {bad.location}: its channels are {listed(bad.channels)}, and the first "
                f"training series has {listed(channels)}. Give all series the same channels."
            )
