"""A job's series: read, accounted for in its summary and, if they are to train, checked."""

from collections.abc import Sequence

from pyspark.sql import DataFrame

from lsm_spark.jobs.job import Job
from lsm_spark.read.series import load_series
from lsm_spark.read.training_sets import Training, as_training
from lsm_spark.runtime.resources import cached
from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings


def read_series(
    job: Job, name: str, paths: Sequence[str], settings: Settings
) -> tuple[DataFrame, str]:
    """Give the rows of `load_series`, and how they were understood."""
    job.note(on.SERIES)
    with job.timed("read"):
        series, warnings, understood = load_series(
            job.spark, paths, settings.input, settings.series
        )
        count = cached(series, on_disk=True).count()
    job.summary.read[name] = {"read": count, "counted": count}
    job.summary.understood[name] = understood
    job.summary.warn(*warnings)
    return series, understood


def read_training(
    job: Job, paths: Sequence[str], settings: Settings, old: Training | None = None
) -> Training:
    """Read labelled series, which may be to join `old` ones."""
    path, (pool, understood) = ", ".join(paths), read_series(job, "train", paths, settings)
    job.note(on.SERIES_SAMPLE if settings.reference_limit() else on.Uses())
    if settings.series.length and (unlabelled := pool.where("label is null").count()):
        job.summary.warn(f"{path}: {unlabelled:,} series have no label, and were left out.")
        pool = pool.dropna(subset="label")
    return as_training(pool, path, understood, settings, old)
