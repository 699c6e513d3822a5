"""The blocked matrix product: distances from separate queries to every chunk of a reference.

|q - c|² = |q|² + (|c|² - 2 q·c). With |c|² as an extra column, the bracket is one matrix product.
Each tile of that product is reduced over shifts while it is still in cache.
"""

import numpy as np

from lsm_spark.core.arrays import Floats, chunks_of, squared_norms

_QUERIES_PER_TILE = 512
_CHUNKS_PER_TILE = 1024


def least_distances(queries: Floats, references: Floats) -> Floats:
    """Map centred queries[Q,T] and references[N,L] to the least distance over shifts, [Q,N]."""
    count, window = queries.shape
    shifts = references.shape[1] - window + 1
    step = max(1, _CHUNKS_PER_TILE // shifts)

    left = np.ones((count, window + 1))
    np.multiply(queries, -2.0, out=left[:, :window])
    chunk_buffer = np.empty(step * shifts * (window + 1))
    tile_buffer = np.empty(step * shifts * min(count, _QUERIES_PER_TILE))

    least = np.empty((len(references), count))
    for first in range(0, len(references), step):
        chunks = chunks_of(references[first : first + step], window)
        rows = len(chunks) * shifts
        right = chunk_buffer[: rows * (window + 1)].reshape(len(chunks), shifts, window + 1)
        right[..., :window] = chunks
        right[..., window] = squared_norms(right[..., :window])
        for start in range(0, count, _QUERIES_PER_TILE):
            part = slice(start, start + _QUERIES_PER_TILE)
            tile = tile_buffer[: rows * len(left[part])].reshape(rows, -1)
            np.matmul(right.reshape(rows, -1), left[part].T, out=tile)
            tile.reshape(len(chunks), shifts, -1).min(axis=1, out=least[first : first + step, part])
    least += squared_norms(queries)
    return least.T
