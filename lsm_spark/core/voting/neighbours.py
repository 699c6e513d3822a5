"""The nearest references of a query, in an order that no partitioning can change."""

import numpy as np
from numpy.typing import NDArray

from lsm_spark.core.arrays import Floats
from lsm_spark.core.kernels.distances import paired_distances
from lsm_spark.core.voting.reference_arrays import Tile

SHOWN = np.dtype([("id", "i8"), ("label", "i8"), ("shift", "i8"), ("distance", "f8")])
NEIGHBOUR = np.dtype([*SHOWN.descr, ("log_weight", "f8")])
Neighbours = NDArray[np.void]

# More than the kernels' relative error, so that no true neighbour is missed.
_MARGIN = 1e-7
_CELLS_PER_STEP = 2**18


def closest(candidates: Neighbours, count: int) -> Neighbours:
    """Keep the `count` nearest of candidates[…,C]."""
    order = np.lexsort(_ranking(candidates), axis=-1)
    return np.take_along_axis(candidates, order[..., :count], axis=-1)


def nobody(*shape: int) -> Neighbours:
    """Lists whose places are all free, which an infinite distance marks."""
    lists = np.zeros(shape, NEIGHBOUR)
    lists["distance"] = np.inf
    return lists


def enter(
    lists: Neighbours, distances: Floats, queries: Floats, tile: Tile, normalise: bool
) -> None:
    """Bring lists[Q,k] up to date with a tile at distances[Q,n] from queries[Q,T(,C)]."""
    count, farthest = lists.shape[1], lists["distance"][:, -1]
    (rows,) = np.nonzero(distances.min(axis=1) <= farthest * (1 + _MARGIN) + _MARGIN)
    if len(rows):
        found = _find_nearest(distances[rows], queries[rows], tile, count, normalise)
        lists[rows] = closest(np.hstack([lists[rows], found]), count)


def _find_nearest(
    distances: Floats, queries: Floats, tile: Tile, count: int, normalise: bool
) -> Neighbours:
    """From distances[Q,n] between queries[Q,T(,C)] and a tile, list the nearest, [Q,k].

    A kernel's rounding depends on what else was in its tile. So the close ones are measured again
    term by term, which gives the same bits wherever it runs, and finds the best shift too.
    """
    count = min(count, len(tile.ids))
    bar = np.partition(distances, count - 1, axis=1)[:, count - 1 : count]
    rows, columns = np.nonzero(distances <= bar * (1 + _MARGIN) + _MARGIN * min(bar.max(), 1.0))

    close = np.empty(len(rows), NEIGHBOUR)
    close["id"], close["label"] = tile.ids[columns], tile.labels[columns]
    close["log_weight"] = tile.log_weights[columns]
    step = max(1, _CELLS_PER_STEP // (queries[0].size * tile.values.shape[1]))
    for first in range(0, len(rows), step):
        part = slice(first, first + step)
        by_shift = paired_distances(queries[rows[part]], tile.values[columns[part]], normalise)
        close["shift"][part] = by_shift.argmin(axis=1) + tile.first_shift
        close["distance"][part] = by_shift.min(axis=1)
    close["distance"][np.isinf(distances[rows, columns])] = np.inf  # left out of the vote

    ranked = close[np.lexsort((*_ranking(close), rows))]
    first_of_query = np.searchsorted(rows, np.arange(len(queries)))
    return ranked.take(first_of_query[:, None] + np.arange(count))


def _ranking(neighbours: Neighbours) -> tuple[np.ndarray, ...]:
    """At equal distance the greater label comes first, and then the lower id."""
    return neighbours["id"], -neighbours["label"], neighbours["distance"]
