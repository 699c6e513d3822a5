"""How far a count lies above the expected one, were posts a Poisson process.

The three measures agree near the expected count, where `deviance` is half the square of the other
two. Far above it they part, and stored models and labels each rest on one of them.
"""

import numpy as np

from lsm_spark.core.arrays import Floats, Ints

TIMES_USUAL = 3
_LEAST_PAST = 6  # buckets


def deviance(counts: Floats, expected: Floats) -> Floats:
    """About -log P(a count this far out). It is negative for a count below the expected one."""
    excess = counts - expected
    return np.asarray(
        np.sign(excess) * (counts * np.log(np.maximum(counts, 1) / expected) - excess)
    )


def root_deviations(counts: Floats, expected: Floats) -> Floats:
    """Deviations on the scale of twice the square root, on which a count's variance is about 1."""
    return np.asarray(2 * (np.sqrt(counts) - np.sqrt(expected)))


def deviations(counts: Floats, expected: Floats) -> Floats:
    """Standard deviations. The 1 keeps a silent past from making one post infinitely unusual."""
    return np.asarray((counts - expected) / np.sqrt(expected + 1))


def surges(ages: Ints, counts: Floats, baseline: int, floor: float) -> Floats:
    """Score counts[n] at sorted ages[n] in `deviations` above the mean of the `baseline`.

    The score is 0 unless the count reaches the `floor` and three times that mean, and at the log's
    start, where nothing is usual yet.

    >>> surges(np.array([0, 8, 9]), np.array([24.0, 43.0, 11.0]), baseline=8, floor=10).tolist()
    [0.0, 20.0, 0.0]
    """
    totals = np.concatenate([[0], np.cumsum(counts)])
    before = totals[np.searchsorted(ages, ages)] - totals[np.searchsorted(ages, ages - baseline)]
    usual = before / np.clip(ages, 1, baseline)
    is_surge = (counts >= np.maximum(floor, TIMES_USUAL * usual)) & (ages >= _LEAST_PAST)
    return np.where(is_surge, deviations(counts, usual), 0.0)
