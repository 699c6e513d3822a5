"""Telling the time from a stream's own rows, some of which carry a wrong one."""

import numpy as np

from lsm_spark.core.arrays import Floats, Ints

_WITNESSES = 3  # buckets


def advance_watermark(
    buckets: Ints, totals: Floats, reached: int | None, usual: float
) -> int | None:
    """Find the latest bucket that time has reached, from totals[n] in sorted open buckets[n].

    The clock follows a step from the bucket `reached` to the next at once. It follows a leap, or
    starts, only when three buckets from there on hold rows, together as many as a `usual` one.

    >>> advance_watermark(np.array([8, 9, 500]), np.array([40, 3, 1]), reached=8, usual=40)
    9
    >>> advance_watermark(np.array([8, 500, 501, 502]), np.array([40, 38, 41, 2]), 8, 40)
    502
    """
    onward = np.cumsum(totals[::-1])[::-1]
    for position, bucket in enumerate(buckets.tolist()):
        is_step = reached is not None and bucket <= reached + 1
        if not (is_step or (len(buckets) - position >= _WITNESSES and onward[position] >= usual)):
            break
        reached = bucket if reached is None else max(bucket, reached)
    return reached
