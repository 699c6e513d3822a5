"""Short kernels that slide along a series, and so find a shape wherever it occurs.

They are drawn at random, as in ROCKET (Dempster, Petitjean and Webb, 2020). Where series are
plenty, some are then taught the shapes of the classes.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Ints, Singles

PLENTY = 1000  # series. From fewer, taught kernels, a mixture and a network would only memorise.
_USUAL, _MOST, _BY_SERIES = 128, 1000, 1_000_000  # kernels, and kernels · training series
_MOST_TAUGHT = 64
_LESSONS = 12
_SERIES_IN_LESSON = 1024


class Kernels(NamedTuple):
    """`layouts`[K,5] and `weights`[K,9], as `loops.convolve` takes them."""

    layouts: Ints
    weights: Singles


def signals_of(tile: Singles) -> Singles:
    """Give what kernels slide along: each channel's values, and then each one's differences."""
    return np.concatenate([tile, np.diff(tile, axis=1, prepend=tile[:, :1])])


def random_kernels(channels: int, steps: int, total: int, random: np.random.Generator) -> Kernels:
    """Draw kernels for a training set of `total` series.

    Few series need many kernels, to find some that tell them apart. Many series need them fast.
    """
    usual = min(2 * steps * channels, _USUAL)
    count = _MOST if total < PLENTY else int(np.clip(_BY_SERIES // total, usual, 2 * usual))
    of_differences = channels * (random.random(count) < 1 / 3)
    first = random.integers(channels, size=count)
    second = random.integers(channels, size=count)
    signs = random.choice([-1, 0, 1], count) * (first != second)
    dilations = (((steps - 1) // 8 + 1) ** random.random(count)).astype(int)
    paddings = 4 * dilations * (np.arange(count) % 2)
    layouts = [first + of_differences, second + of_differences, signs, dilations, paddings]
    weights = random.permuted(np.tile(np.array([2] * 3 + [-1] * 6, np.float32), (count, 1)), axis=1)
    return Kernels(np.column_stack(layouts), weights)


def taught(
    kernels: Kernels, labels: Ints, tiles_of: Callable[[Ints], Iterable[Singles]]
) -> Kernels:
    """Give each of the first kernels a class, whose series it learns to match best.

    In each lesson a kernel moves towards its best-matching windows in series of its class, and
    away from those in the others. `tiles_of` gives the tiles of some rows of labels[N].
    """
    from lsm_spark.classify.auto.loops import best_window_sums
    from lsm_spark.classify.auto.rows import LANES

    count = min(_MOST_TAUGHT, len(kernels.weights) // 2)
    commonest = np.argsort(-np.bincount(labels), kind="stable")[: len(np.unique(labels))]
    classes = np.resize(commonest, count)
    layouts, weights = kernels.layouts[:count], _unit(kernels.weights[:count])
    size = min(_SERIES_IN_LESSON, max(len(labels) // LANES, 1) * LANES)
    rows = np.resize(np.random.default_rng(0).permutation(len(labels)), (_LESSONS, size))
    for number, lesson in enumerate(rows):
        is_own = labels[lesson] == classes[:, None]
        own = np.maximum(is_own.sum(axis=1, keepdims=True), 1)
        pulls = np.where(is_own, 1 / own, -1 / np.maximum(size - own, 1)).astype(np.float32)
        slopes = np.zeros_like(weights)
        for tile, some in zip(tiles_of(lesson), np.hsplit(pulls, size // LANES), strict=True):
            slopes += best_window_sums(signals_of(tile), layouts, weights, some.copy())
        weights = _unit(weights + np.float32(1 - number / _LESSONS) * _unit(slopes))
    return Kernels(kernels.layouts, np.concatenate([weights, kernels.weights[count:]]))


def _unit(weights: Singles) -> Singles:
    """Give each row a mean of 0, so that a series' level does not matter, and a norm of 1."""
    centred = weights - weights.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + np.float32(1e-9)))
