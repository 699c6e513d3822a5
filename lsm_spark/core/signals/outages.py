"""Finding a collector's outages: silences too long to be chance."""

from collections.abc import Sequence

import numpy as np

from lsm_spark.core.arrays import Floats, Ints

HISTORY = 30  # buckets that show how busy the log was
_LEAST_HISTORY = 10


def find_outages(
    buckets: Ints,
    totals: Floats,
    expected_posts: float,
    known: Sequence[tuple[int, int]] = (),
    since: int = 0,
) -> list[tuple[int, int]]:
    """From the log's totals[n] in its non-empty buckets[n], sorted, find each outage's ends.

    A silence is an outage if, at the median rate of the buckets before it, it should have held
    `expected_posts`. A bucket at either edge belongs to it if the collector missed a part of it.
    Nothing later than the silence's end decides, so a search can go on from the outages `known`
    before bucket `since`.
    """
    outages = list(known)
    clock = buckets.copy()  # time with the outages so far cut out
    for before in np.flatnonzero(np.diff(buckets) > 1):
        start, stop = int(buckets[before]) + 1, int(buckets[before + 1]) - 1
        usual = _usual_total(clock[: before + 1], totals[: before + 1])
        if stop + 1 < since:
            is_outage = any(first <= start <= last for first, last in known)
        elif is_outage := usual * (stop - start + 1) >= expected_posts:
            first = start - _is_partial(totals[before], usual)
            if outages and first <= outages[-1][1] + 1:
                first = outages.pop()[0]
            outages.append((first, stop + _is_partial(totals[before + 1], usual)))
        if is_outage:
            clock[before + 1 :] -= stop - start + 1
    return outages


def last_certain(buckets: Ints, totals: Floats, last: int) -> int:
    """The last bucket, up to `last`, that later data cannot show to be part of an outage."""
    usual = _usual_total(buckets, totals)
    return int(buckets[-1]) - _is_partial(totals[-1], usual) if usual else last


def _usual_total(buckets: Ints, totals: Floats) -> float:
    """The median of the last `HISTORY` buckets, empty ones included; 0 if there are too few."""
    span = min(buckets[-1] - buckets[0] + 1, HISTORY)
    recent = totals[-HISTORY:][buckets[-HISTORY:] > buckets[-1] - span]
    return (
        float(np.median(np.pad(recent, (0, span - len(recent))))) if span >= _LEAST_HISTORY else 0
    )


def _is_partial(total: float, usual: float) -> bool:
    """Whether a total is under half the usual, and further under it than chance explains."""
    return bool(total < min(usual / 2, usual - 3 * np.sqrt(usual)))
