"""The nearest references of a query, in an order that no partitioning can change."""

import numpy as np
from numpy.typing import NDArray

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.distances import paired_distances

NEIGHBOUR = np.dtype([("id", "i8"), ("label", "i8"), ("shift", "i8"), ("distance", "f8")])
Neighbours = NDArray[np.void]

# More than the kernels' relative error, so that no true neighbour misses the shortlist.
_MARGIN = 1e-7
_CELLS_PER_STEP = 2**18


def closest(candidates: Neighbours, count: int) -> Neighbours:
    """Keep the `count` nearest of candidates[Q,C]. At equal distance the lower id comes first."""
    order = np.lexsort((candidates["id"], candidates["distance"]), axis=1)
    return np.take_along_axis(candidates, order[:, :count], axis=1)


def find_nearest(
    distances: Floats, queries: Floats, references: Floats, ids: Ints, labels: Ints, count: int
) -> Neighbours:
    """From distances[Q,N] between queries[Q,T] and references[N,L], list the nearest, [Q,k].

    A kernel's rounding depends on what else was in its tile. So a shortlist is measured again term
    by term, which gives the same bits wherever it runs, and finds the best shift on the way.
    """
    count = min(count, len(references))
    bar = np.partition(distances, count - 1, axis=1)[:, count - 1 : count]
    rows, columns = np.nonzero(distances <= bar * (1 + _MARGIN) + _MARGIN * min(bar.max(), 1.0))

    shortlist = np.empty(len(rows), NEIGHBOUR)
    shortlist["id"], shortlist["label"] = ids[columns], labels[columns]
    step = max(1, _CELLS_PER_STEP // (queries.shape[1] * references.shape[1]))
    for first in range(0, len(rows), step):
        part = slice(first, first + step)
        by_shift = paired_distances(queries[rows[part]], references[columns[part]])
        shortlist["shift"][part] = by_shift.argmin(axis=1)
        shortlist["distance"][part] = by_shift.min(axis=1)

    ranked = shortlist[np.lexsort((shortlist["id"], shortlist["distance"], rows))]
    first_of_query = np.searchsorted(rows, np.arange(len(queries)))
    return ranked.take(first_of_query[:, None] + np.arange(count))
