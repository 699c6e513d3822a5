"""Onsets for a job that has no labels: from the log's own trend list, with settings to suit it."""

import math
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.settings.durations import DAY, format_duration, seconds_in
from lsm_spark.settings.loading import Choices
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.trends.evaluation.history import History
from lsm_spark.trends.evaluation.split import Split
from lsm_spark.trends.labels.own_list import OwnList, choose_list

_LEAST_ONSETS = 12
_LEAST_BUCKETS = 60
_RULES = {"volume": "by count", "surge": "by how far its count is above its usual one"}


class OwnOnsets(NamedTuple):
    """The stays that were `listed`, their `onsets` as (topic, onset, known), and those in words."""

    listed: DataFrame
    onsets: DataFrame
    description: str
    choices: Choices


def find_own_onsets(
    history: History, choices: Choices, with_test: bool, to_learn: bool
) -> OwnOnsets:
    """Choose a trend list and find its onsets. The test part has no say in the choice.

    If the onsets are `to_learn` from, a log that is too small is refused.
    """
    log, rates = history.log, history.rates.settings
    buckets, by_time = log.last - log.first + 1, choices.settings.evaluate.protocol == "time"
    scales = time_scales(buckets, rates.seconds)
    choices = choices.choosing({k: v for k, v in scales.items() if k.startswith("trends.")})
    if to_learn and by_time:
        choices = choices.choosing(scales | {"tune.enabled": True})
    is_tuned = choices.settings.tune.enabled
    if to_learn and is_tuned and buckets < _LEAST_BUCKETS:
        lack = f"spans {buckets} buckets of {rates.bucket}, and learning needs {_LEAST_BUCKETS}"
        raise _too_small(lack, buckets * rates.seconds, _LEAST_BUCKETS / buckets)

    cut = Split.of(history, choices.settings).test if with_test and by_time else log.last + 1
    own, choices = _list_with_enough(
        history, choices, cut, 2 * seconds_in(scales["evaluate.horizon"])
    )
    if to_learn and own.onsets < (needed := _LEAST_ONSETS if is_tuned else 1):
        lack = f"has {own.onsets} onset(s) of trends to learn from, and needs {needed}"
        raise _too_small(lack, buckets * rates.seconds, needed / max(own.onsets, 1))
    return OwnOnsets(
        own.stays.drop("lasted"),
        own.stays.where("is_trend").select("topic", "onset", F.col("lasted").alias("known")),
        "The labels are the log's own and not a platform's: a topic trends when it enters a "
        f"bucket's best {own.best_rank} {_RULES[own.rule]}.",
        choices.choosing({"trends.rule": own.rule, "trends.best_rank": own.best_rank}),
    )


def time_scales(buckets: int, width: int) -> dict[str, Any]:
    """Give settings that suit a log's length in `buckets`, each of `width` seconds.

    The horizon is the paper's 7 hours unless the parts of the log would then hold no cases. In a
    long log a topic must stay away for days to trend anew, or its daily peak would be a trend.

    >>> time_scales(8760, 3600)
    {'evaluate.horizon': '7h', 'trends.return_after': '2w', 'trends.min_duration': '0m'}
    """
    horizon = max(min(7 * 3600 // width, buckets // 24), 6)
    away = min(buckets * width // 16, 14 * DAY) // DAY * DAY
    # One wide bucket on the list is a long stay already.
    stay = format_duration(min(30 * 60, horizon // 6 * width)) if width < 3600 else "0m"
    return {
        "evaluate.horizon": format_duration(horizon * width),
        "trends.return_after": format_duration(max(away, 2 * horizon * width)),
        "trends.min_duration": stay,
    }


def _list_with_enough(
    history: History, choices: Choices, cut: int, least_away: int
) -> tuple[OwnList, Choices]:
    """Choose the trend list. If it has too few onsets, try a shorter `trends.return_after`."""
    rates, fixed = _rankable(history, cut), choices.given
    own = choose_list(rates, history.log, cut, choices.settings, fixed)
    may_shorten = seconds_in(choices.settings.trends.return_after) > least_away
    if own.onsets >= _LEAST_ONSETS or "trends.return_after" in fixed or not may_shorten:
        return own, choices
    sooner = choices.choosing({"trends.return_after": format_duration(least_away)})
    return choose_list(rates, history.log, cut, sooner.settings, fixed), sooner


def _rankable(history: History, cut: int) -> DataFrame:
    """Before the cut, leave out the phrases that only later posts brought to light."""
    rates = history.rates
    if not history.min_count or cut > history.log.last:
        return rates.table
    known = history.before(cut)
    later = rates.table.where(bucket_of("bucket_start", rates.settings) >= cut)
    return known.rates.table.join(known.lifetimes, "topic", "left_semi").union(later)


def _too_small(lack: str, seconds: int, times: float) -> InputError:
    more = max(times - 1, 0.1) * seconds
    unit, size = ("day", DAY) if more >= DAY else ("hour", 3600)
    return InputError(
        f"The log is too small to learn from: it {lack}. Give at least about "
        f"{math.ceil(more / size):,} more {unit}(s) of it, or a log with more topics and posts, or "
        "labels with --trends or --onsets."
    )
