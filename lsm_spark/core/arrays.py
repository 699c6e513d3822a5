"""Array types and the small operations that the kernels share."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def chunks_of(series: Floats, window: int) -> Floats:
    """View series[..., L] as all its chunks, [..., L-T+1, T], without copying."""
    return sliding_window_view(series, window, axis=-1)


def squared_norms(vectors: Floats) -> Floats:
    """Sum the squares along the last axis."""
    norms: Floats = np.einsum("...t,...t->...", vectors, vectors)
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
