"""`windows.sum_votes` in one compiled pass, for `WIDTH` references at once."""

import numpy as np

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.kernels import lanes_numba as lanes
from lsm_spark.core.kernels.compiled import compiled
from lsm_spark.core.kernels.lanes_numba import WIDTH
from lsm_spark.core.views.layout import FARTHEST, FLOOR, SHIFT_BITS, Layout, Sums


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
def _count(
    best: Floats, units: Floats, labels: Ints, first: int, own: int, work: Floats, sums: Sums
) -> None:
    """Add the votes of the references from row `first` on to sums[W,K]."""
    for window in range(len(units)):
        distances, scale = best[window * WIDTH : (window + 1) * WIDTH], 1 / units[window]
        for lane in range(WIDTH):
            work[lane] = 1 / (min(distances[lane] * scale, FARTHEST) + FLOOR) ** 4
        for lane in range(min(WIDTH, len(labels) - first)):
            if first + lane != own:
                label = labels[first + lane]
                sums.votes[window, label] += work[lane]
                if distances[lane] < sums.distances[window, label]:
                    sums.distances[window, label] = distances[lane]
                    sums.rows[window, label] = first + lane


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
    count, steps, channels = references.shape
    size, windows, edges = steps * channels, len(layout.parts), layout.edges * channels
    tile, best = np.zeros(2 * size * WIDTH), np.empty(windows * WIDTH)
    work = np.empty((len(edges) + windows) * WIDTH)
    for first in range(0, count, WIDTH):
        for lane in range(min(WIDTH, count - first)):
            values = references[first + lane].ravel()
            for position in range(size):  # twice over, so that a shift wraps around
                tile[position * WIDTH + lane] = tile[(size + position) * WIDTH + lane] = values[
                    position
                ]
        for q in range(len(queries)):
            query, done = queries[q].ravel(), 0
            best[:] = 1e300
            for band, stop in enumerate(layout.bands):
                for number in range(done, stop):
                    shifted = tile[layout.shifts[number] % steps * channels * WIDTH :]
                    _measure(query, shifted, edges, layout.parts, number, work, best)
                done = stop
                own = Sums(sums.votes[q, band], sums.rows[q, band], sums.distances[q, band])
                _count(best, units[band], labels, first, own_rows[q], work, own)
