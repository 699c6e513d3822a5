"""The blocked product at twice the speed: float32 finds the best shift, float64 measures it.

In float32 a bracket |c|² - 2 q·c is off by at most (T+8)·2^-24·(|c|² + 2|q||c|): the standard bound
for a dot product, with room for rounding its inputs. Every shift within twice that of the best is
summed term by term in float64. So the result is exact, and float32 only decides how fast it comes.
"""

import numpy as np
from numpy.typing import NDArray

from lsm_spark.core.arrays import Floats, channels_in, flat, flat_chunks, squared_norms
from lsm_spark.core.kernels.compiled import compiled
from lsm_spark.core.kernels.product import bracket_tiles

UNDERFLOW = 1e-30  # more than float32 can lose to underflow, of values that are at most 1


@compiled
def _exact(query: Floats, reference: Floats, first: int) -> float:
    chunk, total = reference[first:], 0.0
    for t in range(len(query)):
        total += (query[t] - chunk[t]) ** 2
    return total


@compiled
def _refine(
    brackets: NDArray[np.float32],
    queries: Floats,
    references: Floats,
    channels: int,
    query_norms: Floats,
    chunk_norms: Floats,
    least: Floats,
) -> None:
    """Fill least[n,q] from brackets[n,S,q], given the norm of each query and largest chunk."""
    count, shifts, width = brackets.shape
    rounding = 2 * (queries.shape[1] + 8) * 2.0**-24
    best, second = np.empty(width, np.float32), np.empty(width, np.float32)
    best_shift = np.empty(width, np.int32)
    for n in range(count):
        best[:], second[:], best_shift[:] = 1e38, 1e38, 0
        for shift in range(shifts):
            row, number = brackets[n, shift], np.int32(shift)
            for q in range(width):
                value, so_far, known = row[q], best[q], best_shift[q]
                second[q] = min(second[q], max(value, so_far))
                best_shift[q] = number if value < so_far else known
                best[q] = min(value, so_far)
        for q in range(width):
            distance = _exact(queries[q], references[n], best_shift[q] * channels)
            size = chunk_norms[n] * (chunk_norms[n] + 2 * query_norms[q])
            bar = best[q] + rounding * size + UNDERFLOW
            if second[q] <= bar:
                for shift in range(shifts):
                    if brackets[n, shift, q] <= bar:
                        other = _exact(queries[q], references[n], shift * channels)
                        distance = min(distance, other)
            least[n, q] = distance


def least_distances(queries: Floats, references: Floats) -> Floats:
    """Map queries[Q,T(,C)] and references[N,L(,C)] to the least distance over shifts, [Q,N]."""
    queries, references = np.array(queries, order="C"), np.array(references, order="C")
    centre = queries.mean()
    scale = max(np.abs(queries - centre).max(), np.abs(references - centre).max()) or 1.0
    small_queries, small_references = (queries - centre) / scale, (references - centre) / scale
    query_norms = np.sqrt(squared_norms(flat(small_queries)))
    chunks = flat_chunks(small_references, queries[0].size)
    chunk_norms = np.sqrt(squared_norms(chunks).max(axis=1))

    least = np.empty((len(references), len(queries)))
    tiles = bracket_tiles(small_queries.astype(np.float32), small_references.astype(np.float32))
    for which, part, brackets in tiles:
        tile = np.empty(brackets.shape[::2])
        norms = query_norms[part], chunk_norms[which]
        rows = flat(queries[part]), flat(references[which])
        _refine(brackets, *rows, channels_in(references), *norms, tile)
        least[which, part] = tile
    return least.T
