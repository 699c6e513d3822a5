"""Count each topic's posts per bucket."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.choices import flatten
from lsm_spark.core.coverage import Coverage
from lsm_spark.core.outages import find_outages
from lsm_spark.durations import spell_time
from lsm_spark.errors import InputError
from lsm_spark.ingest.topics import fold
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.signals import make_signals
from lsm_spark.storage.tables import RATES, VOLUME
from lsm_spark.workflows.counting import count_activity
from lsm_spark.workflows.job import Job

_OUTAGES_NAMED = 5


@dataclass(frozen=True)
class Activity:
    """`volume` is the whole log's count in each bucket that has a row, by bucket number."""

    rates: DataFrame
    log: Coverage
    volume: pd.Series


def main(job: Job) -> None:
    activity_of(job)


def activity_of(job: Job, from_model: bool = False) -> Activity:
    """Make rates of the job's raw input, or else take those that an earlier job left."""
    if not (job.arguments.posts or job.arguments.counts):
        return _stored(job, from_model)
    with job.stage("rates"):
        rates, volume, shows_outages = count_activity(job)
        facts = {"settings": _shaping(job), "shows_outages": shows_outages}
        starts = pd.to_datetime(volume.index * job.settings.rates.seconds, unit="s", utc=True)
        job.keep_small("volume", "", pd.DataFrame({"bucket_start": starts, "count": volume.array}))
        return _activity(
            job, job.keep("rates", _heeded(job, rates), **facts), volume, shows_outages
        )


def signals_of(job: Job, rates: DataFrame, log: Coverage) -> DataFrame:
    with job.stage("signals"):
        return job.cached(make_signals(rates, job.settings, log))


def _shaping(job: Job) -> dict[str, Any]:
    """The settings that decide what a rate means."""
    settings = flatten(job.settings.as_dict())
    return {k: v for k, v in settings.items() if k == "rates.bucket" or k.startswith("posts.")}


def _heeded(job: Job, rates: DataFrame) -> DataFrame:
    ignored = [fold(topic) for topic in job.settings.topics.ignore]
    return rates.where(~F.col("topic").isin(ignored)) if ignored else rates


def _activity(job: Job, rates: DataFrame, volume: pd.Series, shows_outages: bool) -> Activity:
    terms, busy, outages = job.settings.rates, volume[volume > 0], []
    if shows_outages and terms.span == "log" and terms.outage_posts != "none":
        outages = find_outages(busy.index.to_numpy(), busy.to_numpy(float), terms.outage_posts)
    if outages:
        spans = [[spell_time(n * terms.seconds) for n in (a, b + 1)] for a, b in outages]
        job.details["outages"] = [{"from": start, "until": stop} for start, stop in spans]
        named = ", ".join(" to ".join(span) for span in spans[:_OUTAGES_NAMED])
        job.warnings.append(
            f"The whole log falls silent {len(spans)} time(s), taken for collector outages and not "
            f"scored: {named}{' …' if len(spans) > _OUTAGES_NAMED else ''}"
        )
    log = Coverage(int(volume.index[0]), int(volume.index[-1]), tuple(outages))
    return Activity(rates, log, volume)


def _stored(job: Job, from_model: bool) -> Activity:
    folder = job.output.root / "rates"
    if not folder.is_sealed():
        raise InputError(
            f"No job has left rates in {folder.path}. Give --posts or --counts, or run `rates`."
        )
    facts = folder.facts()
    choices = type(job.choices)(_shaping(job)) if from_model else job.choices
    remedy = "give the raw input again" + (" to score it as the model needs" if from_model else "")
    choices.refuse_conflicts(facts["settings"], folder.path, remedy, can_leave_out=not from_model)
    if not from_model:
        job.settings = job.choices.settings(facts["settings"])

    totals = (job.output.root / "volume").table(VOLUME)
    bucket = bucket_of("bucket_start", job.settings.rates).alias("bucket")
    volume = totals.select(bucket, "count").toPandas().set_index("bucket")["count"].sort_index()
    return _activity(job, _heeded(job, folder.table(RATES)), volume, facts["shows_outages"])
