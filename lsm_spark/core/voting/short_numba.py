"""The vote on short windows in one compiled pass, which skips the chunks that cannot matter.

A short window leaves the recurrence nothing to save, so each distance is summed term by term, for
`WIDTH` queries at once. Those queries lie in a box, and a chunk is at least as far from any of them
as from the box. That bound prunes by the rule, and within the tolerance, of `sliding_numba`.
"""

import numpy as np

from lsm_spark.core.arrays import Floats, flat, flat_chunks
from lsm_spark.core.kernels import lanes_numba as lanes
from lsm_spark.core.kernels.compiled import compiled
from lsm_spark.core.kernels.lanes_numba import WIDTH
from lsm_spark.core.voting.reference_arrays import Tile
from lsm_spark.core.voting.sliding_numba import FAR


@compiled
def _bound(queries: Floats, columns: Floats, bounds: Floats) -> None:
    """Fill bounds[n] with the distances of columns[D,n] from the box of queries[D·WIDTH]."""
    bounds[:] = 0.0
    for d in range(len(columns)):
        own, column = queries[d * WIDTH : (d + 1) * WIDTH], columns[d]
        low, high = own.min(), own.max()
        for n in range(len(bounds)):
            bounds[n] += max(max(low - column[n], column[n] - high), 0.0) ** 2


@compiled
def _vote(
    groups: Floats,
    chunks: Floats,
    log_weights: Floats,
    gamma: float,
    margin: float,
    least: Floats,
    totals: Floats,
) -> float:
    """Let chunks[N,S,D] vote on groups[G,D·WIDTH]. Returns the share of cells measured.

    A reference's cost is γd - log weight. Fills least[G,WIDTH] with the least cost, and totals with
    Σ exp(least - cost).
    """
    count, shifts, size = chunks.shape
    columns = np.ascontiguousarray(chunks.reshape(count * shifts, size).T)
    bounds, measured = np.zeros(count * shifts), 0
    for group in range(len(groups)):
        queries, bar, voted = groups[group], FAR, 0
        if margin < FAR:
            _bound(queries, columns, bounds)
        low, total = lanes.filled(FAR), lanes.filled(0.0)
        for n in range(count):
            best, before = lanes.filled(FAR), measured
            for shift in range(shifts):
                if gamma * bounds[n * shifts + shift] - log_weights[n] <= bar:
                    distance = lanes.filled(0.0)
                    for d in range(size):
                        column = lanes.load(queries, d * WIDTH)
                        distance = lanes.add_squared_gap(distance, column, chunks[n, shift, d])
                    best, measured = lanes.minimum(best, distance), measured + 1
            if measured > before:
                cost = lanes.add_scaled(lanes.filled(-log_weights[n]), gamma, best)
                total, low = lanes.add_exp(total, low, cost), lanes.minimum(low, cost)
                if voted % 32 == 0:  # an old bar is higher, and so safe
                    lanes.store(least[group], 0, low)
                    bar = least[group].max() + margin
                voted += 1
        lanes.store(least[group], 0, low)
        lanes.store(totals[group], 0, total)
    return float(measured / (len(groups) * count * shifts))


def short_votes(
    queries: Floats, tile: Tile, labels: int, gamma: float, margin: float
) -> tuple[Floats, float]:
    """Give log_votes[Q,K] for queries[Q,T(,C)], and the share of cells measured."""
    rows = flat(queries)
    padded = np.pad(rows, ((0, -len(rows) % WIDTH), (0, 0)), mode="edge")
    groups = np.array(flat(padded.reshape(-1, WIDTH, rows.shape[1]).transpose(0, 2, 1)), order="C")
    log_votes, measured = np.full((len(rows), labels), -np.inf), 0.0
    least, totals = np.empty((2, len(groups), WIDTH))
    for label in np.unique(tile.labels):
        # The heaviest references first, since they lower the bar soonest.
        own = np.flatnonzero(tile.labels == label)
        own = own[np.argsort(-tile.log_weights[own], kind="stable")]
        chunks = np.array(flat_chunks(tile.values[own], rows.shape[1]), order="C")
        share = _vote(groups, chunks, tile.log_weights[own], float(gamma), margin, least, totals)
        log_votes[:, label] = (np.log(totals) - least).ravel()[: len(rows)]
        measured += share * len(own) / len(tile.labels)
    return log_votes, measured
