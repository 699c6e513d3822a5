"""How a form is cut into windows, and what the kernels add up in each.

A series is cut into blocks. Two neighbouring blocks make a shortest window, and two windows that
touch make one of twice the length, up to the whole. So one set of squared differences at a shift
serves every length.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Floats, Ints

FLOOR = 0.02
FARTHEST = 1e60  # in units. A greater distance counts as this.
BANDS = (0, 1 / 32, 1 / 8, 1 / 2)  # the greatest shifts, as shares of the length
SHIFT_BITS = 2**10 - 1  # a distance carries the number of its shift in these, its lowest

_BLOCKS = 32


class Layout(NamedTuple):
    """Blocks lie between `edges`. Window w is the sum of parts[w], among blocks and then windows.

    It covers `lengths[w]` steps from `starts[w]`, and its level counts from the shortest. Band b
    has the first bands[b] of the `shifts`.
    """

    edges: Ints
    parts: Ints
    starts: Ints
    lengths: Ints
    levels: Ints
    shifts: Ints
    bands: Ints

    @property
    def pooling(self) -> Floats:
        """The matrix [W,V] that averages the windows of each level."""
        is_in = self.levels[:, None] == np.unique(self.levels)
        return np.asarray(is_in / is_in.sum(axis=0))


class Sums(NamedTuple):
    """By [Q,B,W,K]: a label's total vote in a window, and the row and distance of its nearest."""

    votes: Floats
    rows: Ints
    distances: Floats


@cache
def layout_of(steps: int) -> Layout:
    blocks = min(_BLOCKS, 2 ** int(np.log2(steps / 1.5)))
    edges = np.linspace(0, steps, blocks + 1).round().astype(np.int64)
    spans, parts = [(block, 1) for block in range(blocks)], []
    for size in 2 ** np.arange(1, blocks.bit_length()):
        for first in range(0, blocks - size + 1, size // 2):
            parts.append([spans.index((start, size // 2)) for start in (first, first + size // 2)])
            spans.append((first, size))
    firsts, sizes = np.array(spans[blocks:]).T
    starts, levels = edges[firsts], np.log2(sizes).astype(np.int64) - 1
    shifts = np.array(sorted(range(-((steps - 1) // 2), steps // 2 + 1), key=abs))
    bands = np.array([np.sum(np.abs(shifts) <= np.ceil(share * steps)) for share in BANDS])
    lengths = edges[firsts + sizes] - starts
    return Layout(edges, np.array(parts), starts, lengths, levels, shifts, bands)
