"""Telling a collector's outage from a quiet spell."""

import numpy as np

from lsm_spark.core.arrays import Floats, Ints

HISTORY = 30  # buckets that show how busy the log was
_LEAST_HISTORY = 10


def find_outages(buckets: Ints, totals: Floats, expected_posts: float) -> list[tuple[int, int]]:
    """From the log's totals[n] in its non-empty buckets[n], sorted, find each outage's ends.

    A silence is an outage if, at the median rate of the buckets before it, it should have held
    `expected_posts`. A bucket at either edge belongs to it if the collector missed a part of it.
    Nothing later than the silence's end decides.
    """
    outages: list[tuple[int, int]] = []
    clock = buckets.copy()  # time with the outages so far cut out
    for before in np.flatnonzero(np.diff(buckets) > 1):
        silent = buckets[before + 1] - buckets[before] - 1
        usual = usual_total(clock[: before + 1], totals[: before + 1])
        if usual * silent >= expected_posts:
            first = buckets[before] + 1 - is_partial(totals[before], usual)
            last = buckets[before + 1] - 1 + is_partial(totals[before + 1], usual)
            if outages and first <= outages[-1][1] + 1:
                first = outages.pop()[0]
            outages.append((int(first), int(last)))
            clock[before + 1 :] -= silent
    return outages


def usual_total(buckets: Ints, totals: Floats) -> float:
    """The median of the last `HISTORY` buckets, empty ones included; 0 if there are too few."""
    span = min(buckets[-1] - buckets[0] + 1, HISTORY)
    recent = totals[-HISTORY:][buckets[-HISTORY:] > buckets[-1] - span]
    return (
        float(np.median(np.pad(recent, (0, span - len(recent))))) if span >= _LEAST_HISTORY else 0
    )


def is_partial(total: float, usual: float) -> bool:
    """Whether a total falls short of the usual by more than chance explains."""
    return bool(total < usual - 3 * np.sqrt(usual))
