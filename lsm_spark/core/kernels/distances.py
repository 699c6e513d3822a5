"""The paper's shift distance d: the least squared distance over all chunks of a reference."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsm_spark.core.arrays import (
    Floats,
    chunks_of,
    flat,
    flat_chunks,
    log_sum_exp,
    squared_norms,
    z_normalised,
)
from lsm_spark.core.kernels import product, recurrence
from lsm_spark.errors import InputError

Kernel = Literal["numba", "numpy"]

# Both kernels subtract large sums, which costs about 1e-16 of the size of those sums. A distance
# below this share of that size has kept too few digits, and is summed again term by term.
_CANCELLED = 1e-7
# Sums below this size leave an error under 1e-9 however much cancels.
HARMLESS_SIZE = 1e6
_CELLS_PER_REPAIR = 2**18
_FEW_SHIFTS = 8  # With fewer, one product in float64 beats one in float32 and a sum for each pair.


def shift_distances(
    queries: ArrayLike, references: ArrayLike, *, kernel: Kernel = "numba"
) -> Floats:
    """Measure queries[Q,T] against every T-long chunk of references[N,L]; return the least, [Q,N].

    The "numpy" kernel takes over where Numba cannot be imported.

    >>> shift_distances([[1, 2]], [[0, 1, 2], [5, 1, 4]]).tolist()
    [[0.0, 4.0]]
    """
    query_rows = _checked(queries, "queries", dimensions=2)
    reference_rows = _checked(references, "references", dimensions=2)
    _check_window(query_rows.shape[1], reference_rows.shape[1])
    return separate_distances(query_rows, reference_rows, kernel)


def separate_distances(queries: Floats, references: Floats, kernel: Kernel) -> Floats:
    """Do as `shift_distances` for sound queries[Q,T(,C)] and references[N,L(,C)]."""
    if not queries.size or not references.size:
        return np.empty((len(queries), len(references)))

    if usable_kernel(kernel) == "numba" and references.shape[1] - queries.shape[1] >= _FEW_SHIFTS:
        from lsm_spark.core.kernels.product_numba import least_distances

        return least_distances(queries, references)

    centre = queries.mean()
    centred = queries - centre
    distances = product.least_distances(centred, references - centre)
    # A chunk that is close to a query has about the query's norm.
    cancelled = distances <= _CANCELLED * squared_norms(flat(centred))[:, None]
    _repair(distances, cancelled, queries, references)
    return distances


def sliding_distances(
    series: ArrayLike, references: ArrayLike, window: int, *, kernel: Kernel = "numba"
) -> Floats:
    """Do as `shift_distances` for each T-long window of series[M]; return [M-T+1,N].

    >>> sliding_distances([1, 2, 4], [[0, 1, 2]], window=2).tolist()
    [[0.0], [5.0]]
    """
    values = _checked(series, "series", dimensions=1)
    reference_rows = _checked(references, "references", dimensions=2)
    _check_window(window, reference_rows.shape[1])
    kernel = usable_kernel(kernel)
    if len(values) < window or not reference_rows.size:
        return np.empty((max(len(values) - window + 1, 0), len(reference_rows)))

    centre = (values.min() + values.max()) / 2
    centred_values, centred_references = values - centre, reference_rows - centre
    if kernel == "numba":
        from lsm_spark.core.kernels.recurrence_numba import least_distances

        distances = least_distances(centred_values, centred_references, window)
    else:
        distances = recurrence.least_distances(centred_values, centred_references, window)
    np.maximum(distances, 0.0, out=distances)

    # A diagonal remembers the largest values that it passed, wherever they were.
    sizes = window * (np.abs(centred_values).max() + np.abs(centred_references).max(axis=1)) ** 2
    if sizes.max() > HARMLESS_SIZE:
        cancelled = distances < _CANCELLED * np.where(sizes > HARMLESS_SIZE, sizes, 0.0)
        _repair(distances, cancelled, chunks_of(values, window), reference_rows)
    return distances


def normalised_distances(queries: Floats, references: Floats) -> Floats:
    """Do as `shift_distances` for z-normalised queries, z-normalising each chunk."""
    return np.maximum(product.least_distances(queries, references, normalise=True), 0.0)


def log_densities(
    queries: Floats, references: Floats, gammas: Sequence[float], normalise: bool = False
) -> Floats:
    """Give log Σ exp(-γd) over the shifts of references[N,L], for queries[Q,T]: [G,Q,N]."""
    centre = 0.0 if normalise else queries.mean()
    centred = queries - centre
    norms = squared_norms(flat(centred))
    densities = np.empty((len(gammas), len(references), len(queries)))
    for which, part, tile in product.bracket_tiles(centred, references - centre, normalise):
        tile += norms[part]
        if norms[part].max() > HARMLESS_SIZE:
            for n, q in np.argwhere(tile.min(axis=1) <= _CANCELLED * norms[part]):
                tile[n, :, q] = paired_distances(queries[part][[q]], references[which][[n]])
        for number, gamma in enumerate(gammas):
            densities[number, which, part] = log_sum_exp(-gamma * tile, axis=1)
    return densities.transpose(0, 2, 1)


def paired_distances(queries: Floats, references: Floats, normalise: bool = False) -> Floats:
    """Sum, term by term, from queries[P,T(,C)] to each chunk of its own references: [P,L-T+1]."""
    queries = flat(queries)
    chunks = flat_chunks(references, queries.shape[1])
    return squared_norms((z_normalised(chunks) if normalise else chunks) - queries[:, None, :])


@cache
def usable_kernel(wanted: Kernel) -> Kernel:
    """Name the kernel that runs in this process when `wanted` is asked for."""
    if wanted not in ("numba", "numpy"):
        raise InputError(f'There is no kernel {wanted!r}. Use "numba" or "numpy".')
    if wanted == "numba":
        try:
            import_module("numba")
        except (ImportError, OSError):
            return "numpy"
    return wanted


def _repair(distances: Floats, mask: np.ndarray, queries: Floats, references: Floats) -> None:
    if not mask.any():
        return
    rows, columns = np.nonzero(mask)
    step = max(1, _CELLS_PER_REPAIR // (queries[0].size * references.shape[1]))
    for first in range(0, len(rows), step):
        row, column = rows[first : first + step], columns[first : first + step]
        distances[row, column] = paired_distances(queries[row], references[column]).min(axis=1)


def _checked(values: ArrayLike, name: str, dimensions: int) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != dimensions:
        raise InputError(f"{name} has shape {array.shape}. Pass a {dimensions}-dimensional array.")
    if not np.isfinite(array).all():
        position = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(
            f"{name}{position} is {array[tuple(position)]}. Fill or drop missing values."
        )
    return array


def _check_window(window: int, length: int) -> None:
    if not 1 <= window <= length:
        raise InputError(
            f"A window of {window} values does not fit references of {length}. "
            f"Use a window from 1 to {length}, or longer references."
        )
