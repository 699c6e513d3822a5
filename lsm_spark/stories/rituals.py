"""Knowing a *ritual*, such as a weekly tag, from the log's own past.

A tag is one if it had a quarter of its present share, within three hours of this time of day, in
one of the last four weeks on this weekday, or on three of the last seven days. Tags that differ
only in their digits are one *family*. So a ritual that is far beyond its usual size is news again.

A state keeps words by the day only, and news repeats words by chance. So a word is a ritual if its
whole day was that far above its usual share in two of the last three weeks.
"""

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.runtime.resources import small
from lsm_spark.stories.moments import Totals

_SHARE, _LEAST_COUNT = 1 / 4, 2
_HOURS = 3
_WEEKLY, _DAILY = (7, 14, 21, 28), range(1, 8)  # days ago
_LEAST_DAYS, _LEAST_WEEKS_OF_A_WORD = 3, 2


def family_of(topic: Column) -> Column:
    """Give a number that a tag shares with those that differ only in digits."""
    return F.xxhash64(
        F.when(topic.contains("#"), F.regexp_replace(topic, r"\d+", "0")).otherwise(topic)
    )


def of_families_in(new: DataFrame, rates: DataFrame) -> DataFrame:
    """Keep the `rates` of the families that have `new` rows, since no other can have a moment."""
    family = family_of(F.col("topic")).alias("family")
    wanted = small(new.select(family).distinct())
    return rates.select("*", family).join(wanted, "family", "left_semi").drop("family")


def are_rituals(
    keys: Ints,
    buckets: Ints,
    is_tag: np.ndarray,
    usual: Floats,
    families: Totals,
    volume: Totals,
    day: int,
) -> np.ndarray:
    """Look at moments in buckets[n], which are keys[n] of their `families`' counts."""
    hour, now, offsets = day // 24, buckets + 1, keys - buckets
    reach = _HOURS * hour
    present = families.between(keys + 1 - reach, keys + 1) / volume.between(now - reach, now)

    def was_there(own: np.ndarray, days_ago: int, by_day: bool) -> np.ndarray:
        then = (now[own] + hour // 2) // hour * hour - days_ago * day
        start, stop = then - reach, then + reach
        needed = _SHARE * present[own] * volume.between(start, stop)
        if by_day:
            start = then // day * day
            stop = start + day
            needed += 2 * usual[own] * volume.between(start, stop)
        counts = families.between(offsets[own] + start, offsets[own] + stop)
        return np.asarray(counts >= np.maximum(needed, _LEAST_COUNT))

    found = np.zeros(len(keys), bool)
    weeks = sum(was_there(~is_tag, ago, by_day=True).astype(int) for ago in _WEEKLY[:-1])
    found[~is_tag] = weeks >= _LEAST_WEEKS_OF_A_WORD
    weeks = sum(was_there(is_tag, ago, by_day=False).astype(int) for ago in _WEEKLY)
    days = sum(was_there(is_tag, ago, by_day=False).astype(int) for ago in _DAILY)
    found[is_tag] = (weeks > 0) | (days >= _LEAST_DAYS)
    return found
