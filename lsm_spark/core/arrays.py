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


def log_sum_exp(values: Floats, axis: int) -> Floats:
    """Compute log Σ exp(values) along an axis without underflow. Values must be finite."""
    largest = values.max(axis=axis, keepdims=True)
    # Terms below e^-60 cannot move the sum, and exp is many times slower where it underflows.
    terms = np.maximum(values - largest, -60.0)
    total: Floats = np.log(np.exp(terms, out=terms).sum(axis=axis)) + largest.squeeze(axis)
    return total
