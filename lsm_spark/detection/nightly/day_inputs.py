"""A day's activity: counted from its input, or taken from its stored rates."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import pandas as pd

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.stored_activity import (
    RatesManifest,
    read_activity,
    require_same_rates,
    write_activity,
)
from lsm_spark.counting.stored_labels import read_labels
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.step import scoring_choices
from lsm_spark.errors import InputError, NothingThereError
from lsm_spark.jobs.activity_input import Inputs, vocabulary_for, write_counted
from lsm_spark.jobs.days import midnight
from lsm_spark.jobs.job import Job
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.store.folders import Folder
from lsm_spark.store.partitions import DAYS
from lsm_spark.store.schemas import RATES

_UNFINISHED = "topic string, time timestamp, count double, step long, ends timestamp"


def activity_of_day(
    job: Job, detector: Detector[Any], inputs: Inputs | None, day: date, stop: int
) -> Activity:
    """Count the day's input up to second `stop`, or else take its stored rates.

    No `inputs` at all means that the day had no activity.
    """
    settings = detector.settings
    left = job.output.root / DAYS.name("unfinished", day - timedelta(days=1))
    carried = left.verified().table(_UNFINISHED) if left.exists() else None
    if inputs is None:
        if carried:
            job.summary.warn(f"{day}: With no activity, the counts in {left.path} are left out.")
        nothing = pd.Series([], pd.Index([], dtype=int), dtype=int)
        no_rates = job.spark.createDataFrame([], RATES)
        return write_activity(
            job.output, Activity(no_rates, nothing, False, settings.rates), settings, day
        )
    if not (files := inputs.files):
        return _stored_day(job.output.root, settings, day, stop // settings.rates.seconds)
    choices, labels = scoring_choices(job, detector), read_labels(job.output.root)
    try:
        known, choices = vocabulary_for(job, inputs, choices, labels, detector.vocabulary)
        activity, _ = write_counted(
            job,
            files._replace(period=(midnight(day), stop), carried=carried),
            choices,
            known,
            day=day,
        )
    except NothingThereError as error:
        raise InputError(f"{day}: {error} A day that had none needs --no-activity.") from None
    except InputError as error:
        raise InputError(f"{day}: {error}") from None
    if known.discovered is None and activity.vocabulary.discovered is not None:
        job.summary.warn(
            f"{day}: The model has no discovered phrases, so the day's own were counted. A rare "
            "one looks newborn on its busy day. Train the model again, from posts."
        )
    return activity


def _stored_day(root: Folder, settings: Settings, day: date, stop: int) -> Activity:
    folder = root / DAYS.name("rates", day)
    if not folder.is_sealed():
        raise InputError(f"There are no stored rates for {day}. Give --posts or --counts.")
    stored = folder.manifest(RatesManifest).settings
    require_same_rates(settings, stored, folder, "give the raw input again")
    whole = read_activity(root, [day], settings)
    due = whole.table.where(bucket_of("bucket_start", settings.rates) < stop)
    return replace(whole, table=due, volume=whole.volume.loc[: stop - 1])
