"""`windows.sum_votes` in one compiled pass, for `WIDTH` references at once."""

import numpy as np

from lsm_spark.classify.views.layout import FARTHEST, FLOOR, SHIFT_BITS, Layout, Sums
from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.kernels import lanes_numba as lanes
from lsm_spark.core.kernels.compiled import compiled
from lsm_spark.core.kernels.lanes_numba import WIDTH


@compiled
def _measure(
    query: Floats, tile: Floats, edges: Ints, parts: Ints, number: int, work: Floats, best: Floats
) -> None:
    """Lower best[W·WIDTH] to the windows' distances from `tile`, at the shift of that `number`."""
    blocks = len(edges) - 1
    for block in range(blocks):
        total = lanes.filled(0.0)
        for position in range(edges[block], edges[block + 1]):
            total = lanes.add_squared_gap(
                total, lanes.load(tile, position * WIDTH), query[position]
            )
        lanes.store(work, block * WIDTH, total)
    for window in range(len(parts)):
        one, other = parts[window, 0] * WIDTH, parts[window, 1] * WIDTH
        total = lanes.add(lanes.load(work, one), lanes.load(work, other))
        lanes.store(work, (blocks + window) * WIDTH, total)
        total = lanes.tagged(total, SHIFT_BITS, number)
        lanes.store(best, window * WIDTH, lanes.minimum(total, lanes.load(best, window * WIDTH)))


@compiled
def _count(best: Floats, units: Floats, labels: Ints, rows: Ints, work: Floats, sums: Sums) -> None:
    """Add the votes of the references in the lanes' `rows` to sums[W,K]. Row -1 has none."""
    votes, nearest, least = sums
    for window in range(len(units)):
        first, scale = np.uint64(window * WIDTH), 1 / units[window]
        for lane in range(np.uint64(WIDTH)):
            work[lane] = 1 / (min(best[first + lane] * scale, FARTHEST) + FLOOR) ** 4
        for lane in range(np.uint64(WIDTH)):
            if rows[lane] >= 0:
                label = np.uint64(labels[lane])
                votes[window, label] += work[lane]
                if best[first + lane] < least[window, label]:
                    least[window, label], nearest[window, label] = best[first + lane], rows[lane]


@compiled
def _fill(tile: Floats, references: Floats, rows: Ints) -> None:
    """Put each of the rows of references[N,D] in a lane, twice over, so that shifts wrap."""
    size = references.shape[1]
    for lane in range(np.uint64(WIDTH)):
        row = np.uint64(max(rows[lane], 0))
        for position in range(np.uint64(size)):
            tile[position * np.uint64(WIDTH) + lane] = references[row, position]
    for cell in range(np.uint64(size * WIDTH)):
        tile[np.uint64(size * WIDTH) + cell] = tile[cell]


@compiled
def _vote(
    query: Floats,
    tile: Floats,
    labels: Ints,
    rows: Ints,
    units: Floats,
    layout: Layout,
    sums: Sums,
    q: int,
) -> None:
    """Let a tile's lanes, with their `labels` and `rows`, vote on query[T,C], which is number q."""
    (steps, channels), done = query.shape, 0
    values, edges = query.ravel(), layout.edges * channels
    best = np.full(len(layout.parts) * WIDTH, 1e300)
    work = np.empty(len(edges) * WIDTH + len(best))
    for band in range(len(units)):
        for number in range(done, layout.bands[band]):
            shifted = tile[layout.shifts[number] % steps * channels * WIDTH :]
            _measure(values, shifted, edges, layout.parts, number, work, best)
        done = layout.bands[band]
        own = Sums(sums.votes[q, band], sums.rows[q, band], sums.distances[q, band])
        _count(best, units[band], labels, rows, work, own)


@compiled
def add_votes(
    queries: Floats,
    references: Floats,
    labels: Ints,
    own_rows: Ints,
    units: Floats,
    layout: Layout,
    sums: Sums,
) -> None:
    """Let every reference vote on every query. Each tile is laid out once."""
    flat = references.reshape(len(references), -1)
    tile = np.zeros(2 * flat.shape[1] * WIDTH)
    for first in range(0, len(references), WIDTH):
        rows = np.arange(first, first + WIDTH)
        rows[rows >= len(references)] = -1
        _fill(tile, flat, rows)
        own_labels = labels[rows]
        for q in range(len(queries)):
            voting = np.where(rows == own_rows[q], -1, rows)
            _vote(queries[q], tile, own_labels, voting, units, layout, sums, q)


@compiled
def add_listed_votes(
    queries: Floats,
    references: Floats,
    labels: Ints,
    shortlists: Ints,
    units: Floats,
    layout: Layout,
    sums: Sums,
) -> None:
    """Let the rows shortlists[Q,n] vote on their queries."""
    flat = references.reshape(len(references), -1)
    tile, rows = np.zeros(2 * flat.shape[1] * WIDTH), np.empty(WIDTH, np.int64)
    for q in range(len(queries)):
        for first in range(0, shortlists.shape[1], WIDTH):
            some = shortlists[q, first : first + WIDTH]
            rows[:] = -1
            rows[: len(some)] = some
            _fill(tile, flat, rows)
            _vote(queries[q], tile, labels[rows], rows, units, layout, sums, q)
