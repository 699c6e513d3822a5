"""A job's series: read, accounted for in its summary and, if they are to train, checked."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.read.layouts.series_form import Layout, SeriesForm
from lsm_spark.read.non_values import refuse_false_steps, without_false_channels
from lsm_spark.read.series import Loaded, load_series
from lsm_spark.read.training_sets import (
    Training,
    as_training,
    check_first_values,
    check_queries,
    with_labels_as,
)
from lsm_spark.runtime.resources import cached
from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings


def read_series(job: Job, paths: Sequence[str], settings: Settings, form: SeriesForm) -> Loaded:
    """Read and cache a set of series, less any channels that are none."""
    job.note(on.SERIES)
    path, name = ", ".join(paths), form.part
    with job.timed("read"):
        loaded = load_series(job.spark, paths, settings.input, settings.series, form)
        series = cached(loaded.rows, on_disk=True)
        count, named, ids = series.agg(
            F.count("*"), F.count("id"), F.count_distinct("id")
        ).collect()[0]
        if not count:
            raise InputError(f"{path} has no series. Check that it is the right file.")
        series, dropped = without_false_channels(series, form.channels, path)
    job.summary.read[name] = {"read": count, "counted": count}
    job.summary.understood[name] = loaded.understood
    job.summary.warn(*loaded.warnings, *dropped)
    if ids < named:
        job.summary.warn(
            f"{path}: {named - ids:,} series have the id of another. Each row counted as a series, "
            "and results cannot tell them apart. If those are groups, set input.group_column."
        )
    return loaded._replace(rows=series)


def read_training(
    job: Job, paths: Sequence[str], settings: Settings, old: Training | None = None
) -> Training:
    """Read labelled series, which may be to join `old` ones. Say what was found, before any fit."""
    path, form = ", ".join(paths), old.form_for("train") if old else SeriesForm()
    loaded = read_series(job, paths, settings, form._replace(labels="column"))
    pool = loaded.rows
    job.note(on.SERIES_SAMPLE if settings.reference_limit() else on.Uses())
    if settings.series.length and (unlabelled := pool.where("label is null").count()):
        job.summary.warn(f"{path}: {unlabelled:,} series have no label, and were left out.")
        pool = pool.dropna(subset="label")
    training = as_training(loaded._replace(rows=pool), path, settings, old)
    channels, size = len(training.channels), F.size("values")
    if Layout.COLUMN_A_STEP in loaded.layout:
        refuse_false_steps(pool, path, loaded.form.steps)
    count, *lengths = pool.agg(F.count("*"), F.min(size), F.max(size)).collect()[0]
    steps = " to ".join(f"{each // channels:,}" for each in sorted(set(lengths)))
    job.audience.tell(
        f"{path}: {count:,} series, {len(training.classes):,} classes, {channels:,} channel(s), "
        f"{steps} steps. Read as {loaded.understood}."
    )
    return training


def read_queries(
    job: Job, paths: Sequence[str], settings: Settings, training: Training
) -> DataFrame:
    """Read series to classify, and check them against a `training` set."""
    path = ", ".join(paths)
    queries, *_, layout, form = read_series(job, paths, settings, training.form_for("test"))
    begins_with_labels = Layout.NO_HEADER in layout and Layout.NO_LABEL not in layout
    if begins_with_labels and settings.input.label_column == "auto":
        check_first_values(queries, path, training)
    check_queries(queries, path, training, settings)
    return with_labels_as(queries, training.classes, form.labels == "folders")
