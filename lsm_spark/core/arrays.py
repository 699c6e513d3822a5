"""Array types and small shared operations.

Values with several channels have them as a last axis, written [L,C]. With one it is left out.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Real = TypeVar("Real", bound=np.floating[Any])


def chunks_of(series: Floats, window: int) -> Floats:
    """View series[..., L] as all its chunks, [..., L-T+1, T], without copying."""
    return sliding_window_view(series, window, axis=-1)


def steps_from(values: Floats, starts: Ints, count: int) -> Floats:
    """Copy `count` steps of values[M(,C)] from each of starts[N]: [N,count(,C)]."""
    return np.moveaxis(sliding_window_view(values, count, axis=0), -1, 1)[starts]


def flat_chunks(references: Floats, size: int) -> Floats:
    """View references[N,L(,C)] as chunks of `size` values, each from a whole step: [N,S,size]."""
    return chunks_of(flat(references), size)[:, :: channels_in(references)]


def flat(rows: Floats) -> Floats:
    """Join the steps and channels of rows[N,L(,C)] into one axis, step by step."""
    return rows.reshape(len(rows), rows.shape[1] * channels_in(rows))


def channels_in(rows: Floats) -> int:
    return 1 if rows.ndim == 2 else int(rows.shape[2])


def by_step(values: Floats, channels: int) -> Floats:
    """Undo `flat` for one series: values[L·C] become [L(,C)]."""
    return values if channels == 1 else values.reshape(-1, channels)


def spans(starts: Ints, counts: Ints) -> Ints:
    """List counts[n] successive numbers from each starts[n].

    >>> spans(np.array([7, 2]), np.array([3, 2]))
    array([7, 8, 9, 2, 3])
    """
    return np.asarray(
        np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    )


def distinct(values: Ints) -> Ints:
    """Sort whole numbers, and keep each once. NumPy's `unique` hashes them, which is slower."""
    return tallied(np.sort(values))[0]


def tallied(values: Ints) -> tuple[Ints, Ints]:
    """Give each of the sorted values once, and how often it occurs."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])
    return values[starts], np.diff(starts, append=len(values))


def delayed(values: Floats, steps: int) -> Floats:
    """Move values[M] later by `steps`, with zeros in front."""
    moved = np.zeros_like(values)
    moved[steps:] = values[: max(len(values) - steps, 0)]
    return moved


def trailing_sum(values: Floats, length: int | None) -> Floats:
    """Sum each of values[M,…] with those before it, `length` in all, or all of them if None.

    Subtracting cumulative sums would leave residue where the answer is 0, and a logarithm would
    magnify it. Here each sum is a suffix of one block plus a prefix of the next: additions only.
    """
    if length == 1:
        return values
    if length is None or length >= len(values):
        return np.cumsum(values, axis=0)
    padding = np.zeros((-len(values) % length, *values.shape[1:]))
    blocks = np.concatenate([values, padding]).reshape(-1, length, *values.shape[1:])
    sums = np.cumsum(blocks, axis=1)
    sums[1:, :-1] += np.cumsum(blocks[:-1, :0:-1], axis=1)[:, ::-1]
    return sums.reshape(-1, *values.shape[1:])[: len(values)]


def squared_norms(vectors: NDArray[Real]) -> NDArray[Real]:
    """Sum the squares along the last axis."""
    norms: NDArray[Real] = np.einsum("...t,...t->...", vectors, vectors)
    return norms


def z_normalised(vectors: Floats) -> Floats:
    """Give the last axis mean 0 and standard deviation 1. A constant becomes all zeros."""
    moved = vectors - vectors[..., :1]  # exactly 0 for a constant, whose mean may be rounded
    moved -= moved.mean(axis=-1, keepdims=True)
    deviations = np.sqrt(squared_norms(moved) / vectors.shape[-1])[..., None]
    return np.asarray(moved / np.where(deviations > 0, deviations, 1.0))


def log_sum_exp(values: Floats, axis: int) -> Floats:
    """Compute log Σ exp(values) along an axis without underflow. Values may be -inf."""
    largest = values.max(axis=axis, keepdims=True)
    # Terms below e^-60 cannot move the sum, and exp is many times slower where it underflows.
    terms = np.maximum(values - np.where(np.isfinite(largest), largest, 0.0), -60.0)
    total: Floats = np.log(np.exp(terms, out=terms).sum(axis=axis)) + largest.squeeze(axis)
    return total
