"""Onsets for a job that has no labels: from the log's own trend list, with settings to suit it."""

import math

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.evaluation.history import History
from lsm_spark.evaluation.split import Split
from lsm_spark.settings.durations import DAY, format_duration, seconds_in
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.storage.tables import OWN_LIST
from lsm_spark.tuning.from_log import time_scales
from lsm_spark.tuning.own_list import OwnList, choose_list
from lsm_spark.workflows.common.job import Job

_LEAST_ONSETS = 12
_LEAST_BUCKETS = 60
_RULES = {"volume": "by count", "surge": "by how far its count is above its usual one"}


def write_own_onsets(job: Job, history: History, with_test: bool, to_learn: bool) -> DataFrame:
    """Return (topic, onset, known). Nothing in the test part, if there is one, has a say in them.

    If they are `to_learn` from, a log that is too small is refused.
    """
    log, width = history.log, job.settings.rates.seconds
    buckets, by_time = log.last - log.first + 1, job.settings.evaluate.protocol == "time"
    scales = time_scales(buckets, width)
    job.choose({key: value for key, value in scales.items() if key.startswith("trends.")})
    if to_learn and by_time:
        job.choose(scales | {"tune.enabled": True})
    if to_learn and job.settings.tune.enabled and buckets < _LEAST_BUCKETS:
        lack = f"spans {buckets} buckets of {job.settings.rates.bucket}, and learning needs"
        raise _too_small(f"{lack} {_LEAST_BUCKETS}", buckets * width, _LEAST_BUCKETS / buckets)

    cut = Split.of(history, job.settings).test if with_test and by_time else log.last + 1
    with job.stage("onsets", "ranking the log's topics"):
        own = _list_with_enough(job, history, cut, 2 * seconds_in(scales["evaluate.horizon"]))
        job.choose({"trends.rule": own.rule, "trends.best_rank": own.best_rank})
        job.settings = job.settings.changed({"trends.rule": own.rule})  # if it was set to "auto"
        given = {k: v for k, v in job.user_settings.values.items() if k.startswith("trends.")}
        job.write_table("listed", own.stays.drop("lasted"))
        onsets = own.stays.where("is_trend").select(
            "topic", "onset", F.col("lasted").alias("known")
        )
        job.write_table("onsets", onsets.drop("known"), **{OWN_LIST: given})
    job.results |= {
        "labels": (
            f"The labels are the log's own and not a platform's: a topic trends when it enters a "
            f"bucket's best {own.best_rank} {_RULES[own.rule]}."
        ),
        "listed": job.written["listed"],
        "onsets": job.written["onsets"],
    }
    if own.rule == "volume" and given.keys() >= {"trends.rule", "trends.min_count"}:
        job.warnings.append('trends.min_count has no effect: trends.rule is "volume".')

    if to_learn and own.onsets < (needed := _LEAST_ONSETS if job.settings.tune.enabled else 1):
        lack = f"has {own.onsets} onset(s) of trends to learn from, and needs {needed}"
        raise _too_small(lack, buckets * width, needed / max(own.onsets, 1))
    if not job.written["onsets"]:
        job.warnings.append("No topic enters the log's own list and passes trends.min_duration.")
    return onsets


def _list_with_enough(job: Job, history: History, cut: int, least_away: int) -> OwnList:
    """Few topics that are often listed make a few long stays. They may then return sooner."""
    rates, fixed = _rankable(history, cut), job.user_settings.values
    own = choose_list(rates, history.log, cut, job.settings, fixed)
    may_shorten = seconds_in(job.settings.trends.return_after) > least_away
    if own.onsets >= _LEAST_ONSETS or "trends.return_after" in fixed or not may_shorten:
        return own
    job.choose({"trends.return_after": format_duration(least_away)})
    return choose_list(rates, history.log, cut, job.settings, fixed)


def _rankable(history: History, cut: int) -> DataFrame:
    """Before the cut, leave out the phrases that only later posts brought to light."""
    if not history.min_count or cut > history.log.last:
        return history.rates
    known, is_later = history.before(cut), bucket_of("bucket_start", history.rate_settings) >= cut
    return known.rates.join(known.lifetimes, "topic", "left_semi").union(
        history.rates.where(is_later)
    )


def _too_small(lack: str, seconds: int, times: float) -> InputError:
    more = max(times - 1, 0.1) * seconds
    unit, size = ("day", DAY) if more >= DAY else ("hour", 3600)
    return InputError(
        f"The log is too small to learn from: it {lack}. Give at least about "
        f"{math.ceil(more / size):,} more {unit}(s) of it, or a log with more topics and posts, or "
        "labels with --trends or --onsets."
    )
