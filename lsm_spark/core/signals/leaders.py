"""How a topic compares with all the others, from a small table of each bucket's leading counts."""

from dataclasses import dataclass

import numpy as np

from lsm_spark.core.arrays import Floats, Ints

RANKS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512)

_STANDINGS = np.log(RANKS[-1] / np.array(RANKS))
_TOP = RANKS.index(23) + 1


@dataclass(frozen=True)
class Leaders:
    """counts[n,R] of the topics at each of `RANKS` in the sorted buckets[n]. 0 if none is there."""

    buckets: Ints
    counts: Floats

    def at(self, buckets: Ints) -> Floats:
        """Give the counts in any buckets[M], as [M,R]."""
        if not len(self.buckets):
            return np.zeros((len(buckets), len(RANKS)))
        rows = np.minimum(np.searchsorted(self.buckets, buckets), len(self.buckets) - 1)
        return np.asarray(self.counts[rows] * (self.buckets[rows] == buckets)[:, None])


def standing(counts: Floats, leaders: Floats) -> Floats:
    """Give log(512 / rank) for counts[M] among leaders[M,R]. It is 0 from rank 512 on, and for 0.

    Between two of `RANKS` it is interpolated by log count, so it rises as a topic nears a rival.
    """
    ahead = (leaders > counts[:, None]).sum(axis=1)
    rows = np.arange(len(counts))
    above, below = np.maximum(ahead - 1, 0), np.minimum(ahead, len(RANKS) - 1)
    high, low = np.log1p(leaders[rows, above]), np.log1p(leaders[rows, below])
    way = (np.log1p(counts) - low) / np.where(high > low, high - low, np.inf)
    between = _STANDINGS[below] + way * (_STANDINGS[above] - _STANDINGS[below])
    return np.where(counts > 0, between, 0.0)


def share(counts: Floats, leaders: Floats) -> Floats:
    """Give log(1 + thousandths) of counts[M] in the mean of leaders[M,R] down to rank 23."""
    return np.asarray(np.log1p(1000 * counts / (leaders[:, :_TOP].mean(axis=1) + 1)))
