"""Choosing the bucket from the log itself."""

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.settings.durations import DAY, format_duration, seconds_in

_BUCKETS = [*map(seconds_in, ("1m", "2m", "5m", "10m", "30m", "1h", "3h", "6h", "1d", "1w"))]
_COUNT_PER_BUCKET = 100  # of all topics, so that the leading ones have more than a few
_FEWEST_BUCKETS, _MOST_BUCKETS = 200, 20_000
_POSTS_A_DAY = {"2m": 1_000_000, "5m": 30_000, "15m": 100, "30m": 0}  # at least


def bucket_for(totals: DataFrame, step: int) -> str:
    """Choose from (time, count), by the volume of the log's first half: the rest may be tested."""
    second = F.unix_seconds("time")
    first, last = totals.agg(F.min(second), F.max(second)).collect()[0]
    span = last - first + step
    total = totals.where(second < first + span / 2).agg(F.sum("count")).collect()[0][0]
    return choose_bucket(2 * total / span, span, step)


def bucket_for_voices(posts: DataFrame) -> str:
    """Choose by how many posts the day of a typical post has. Thin years have little say."""
    days = posts.groupBy(F.floor(F.unix_seconds("time") / DAY)).count().collect()
    counts = np.sort([count for _, count in days])
    typical = counts[np.cumsum(counts).searchsorted(counts.sum() / 2)]
    return next(bucket for bucket, least in _POSTS_A_DAY.items() if typical >= least)


def choose_bucket(per_second: float, span: int, step: int) -> str:
    """Take the finest bucket that the log fills well, while `span` seconds hold enough of them.

    It is a multiple of the `step` of ready-made counts.

    >>> choose_bucket(0.5, span=4 * DAY, step=1), choose_bucket(900, 365 * DAY, step=3600)
    ('5m', '1h')
    """
    widths = [width for width in _BUCKETS if width % step == 0]
    widths = sorted({step, *widths}) if step > _BUCKETS[0] else widths or [step]
    allowed = [width for width in widths if span / width >= _FEWEST_BUCKETS] or widths[:1]
    least = max(_COUNT_PER_BUCKET / max(per_second, 1e-12), span / _MOST_BUCKETS)
    return format_duration(next((width for width in allowed if width >= least), allowed[-1]))
