"""Setting aside the few records that a wrong clock has dated far from the rest of a log."""

from dataclasses import replace

import numpy as np
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.counting.activity import Activity
from lsm_spark.settings.durations import format_time
from lsm_spark.stages.buckets import bucket_of

_LEAST_RATIO = 100  # of what the log holds in as long as the gap, to all that lies beyond the gap


def without_strays(activity: Activity) -> tuple[Activity, list[str]]:
    """Cut an activity's strays off, at both ends. Returns a warning too, if it had any."""
    busy, settings = activity.busy(None), activity.settings
    if settings.span != "log" or busy.empty:
        return activity, []
    buckets, totals = busy.index.to_numpy(np.int64), busy.to_numpy(float)
    gap = 2 * settings.period
    early = _count_of_strays(buckets, totals, gap)
    late = _count_of_strays(-buckets[::-1], totals[::-1], gap)
    if not (early or late):
        return activity, []
    first, last = int(buckets[early]), int(buckets[-1 - late])
    is_inside = bucket_of("bucket_start", settings).between(F.lit(first), F.lit(last))
    kept = replace(
        activity,
        table=activity.table.where(is_inside),
        volume=activity.volume.loc[first:last],
        posts=activity.posts and activity.posts.where(is_inside),
    )
    start, stop, stray = (
        format_time(n * settings.seconds) for n in (first, last + 1, buckets[0 if early else -1])
    )
    return kept, [
        f"A count of {busy.sum() - kept.volume.sum():,.0f} lies far outside {start} to {stop}, as "
        f"at {stray}. It stays in the rates, but was set aside. Check the source's clock."
    ]


def _count_of_strays(buckets: Ints, totals: Floats, least_gap: int) -> int:
    """Count the first buckets that a long gap parts from a far busier log."""
    sums = np.cumsum(totals)
    (before,) = np.nonzero(np.diff(buckets) > least_gap)
    as_long = buckets.searchsorted(2 * buckets[before + 1] - buckets[before]) - 1
    are_strays = sums[as_long] - sums[before] >= _LEAST_RATIO * sums[before]
    return int(before[are_strays].max(initial=-1)) + 1
