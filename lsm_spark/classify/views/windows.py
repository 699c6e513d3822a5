"""The references' votes in each window of a form. A reference wraps around at its ends.

At distance d a reference gives (d / unit + FLOOR)^-4. That is the paper's exp(-γd), averaged over γ
with a gamma distribution of shape 4: a view needs no γ, and no vote underflows.
"""

import numpy as np

from lsm_spark.classify.views.layout import FARTHEST, FLOOR, SHIFT_BITS, Layout, Sums, layout_of
from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.kernels.distances import Kernel, usable_kernel


def sum_votes(
    queries: Floats,
    references: Floats,
    labels: Ints,
    own_rows: Ints,
    units: Floats,
    label_count: int,
    kernel: Kernel,
    shortlists: Ints | None = None,
) -> Sums:
    """Let references[N,T,C] vote on queries[Q,T,C], with units[B,V]. Row own_rows[q] abstains.

    With shortlists[Q,n], only those rows vote, and -1 is none. Of equally near references, the
    first is the nearest. There are as many bands as `units` have.
    """
    layout = layout_of(queries.shape[1])
    units = np.ascontiguousarray(units[:, layout.levels])
    shape = (len(queries), *units.shape, label_count)
    sums = Sums(np.zeros(shape), np.zeros(shape, np.int64), np.full(shape, np.finfo(float).max))
    if usable_kernel(kernel) == "numba":
        from lsm_spark.classify.views.windows_numba import add_listed_votes, add_votes

        add, rows = (add_votes, own_rows) if shortlists is None else (add_listed_votes, shortlists)
        add(queries, references, labels, rows, units, layout, sums)
        return sums
    for number, query in enumerate(queries):
        rows = np.arange(len(labels)) if shortlists is None else shortlists[number]
        rows = rows[(rows >= 0) & (rows != own_rows[number])]
        distances = _distances(query, references[rows], layout, len(units))
        votes = (np.minimum(distances / units[..., None], FARTHEST) + FLOOR) ** -4.0
        for label in np.unique(labels[rows]):
            own = np.flatnonzero(labels[rows] == label)
            sums.votes[number, ..., label] = votes[..., own].sum(axis=-1)
            sums.rows[number, ..., label] = rows[own[distances[..., own].argmin(axis=-1)]]
            sums.distances[number, ..., label] = distances[..., own].min(axis=-1)
    return sums


def _distances(query: Floats, references: Floats, layout: Layout, bands: int) -> Floats:
    """Give each window's least distance in each band, [B,W,N], with its shift's number."""
    steps = np.arange(len(query)) - layout.starts[:, None]
    covers = ((steps >= 0) & (steps < layout.lengths[:, None])).astype(float)
    best, by_band = np.full((len(covers), len(references)), np.inf), []
    for number, shift in enumerate(layout.shifts[: layout.bands[bands - 1]]):
        squares = ((np.roll(references, -shift, axis=1) - query) ** 2).sum(axis=2)
        bits = (covers @ squares.T).view(np.int64) & ~SHIFT_BITS | number
        best = np.minimum(best, bits.view(float))
        by_band += [best] * int(np.sum(layout.bands[:bands] == number + 1))
    return np.array(by_band)
