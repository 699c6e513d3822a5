"""The diagonal recurrence, compiled. Importing this module needs Numba.

For window i and shift j let P(i, j) = |c_j|² - 2 w_i·c_j, which is the distance less |w_i|². Then

    P(i, j) = P(i-1, j-1) + (r[j+T-1]² - r[j-1]²) - 2 s[i+T-1] r[j+T-1] + 2 s[i-1] r[j-1].

Each diagonal is summed afresh at its first cell, so rounding has at most L-T steps in which to
build up. One reference meets a few hundred windows at a time: they are the innermost axis, so every
loop is a vector operation on arrays that stay in the first-level cache.
"""

import numpy as np

from lsm_spark.core.arrays import Floats, chunks_of, squared_norms
from lsm_spark.core.compiled import compiled

WINDOWS_PER_SWEEP = 512


@compiled
def _correlate(values: Floats, taps: Floats, sums: Floats) -> None:
    """Set sums[i] to Σ taps[t]·values[i+t], with eight taps to each pass over them."""
    sums[:] = 0.0
    whole = len(taps) - len(taps) % 8
    for t in range(0, whole, 8):
        a, b, c, d, e, f, g, h = taps[t : t + 8]
        v = values[t:]
        for i in range(len(sums)):
            first = a * v[i] + b * v[i + 1] + c * v[i + 2] + d * v[i + 3]
            sums[i] += first + e * v[i + 4] + f * v[i + 5] + g * v[i + 6] + h * v[i + 7]
    for t in range(whole, len(taps)):
        tap, v = taps[t], values[t:]
        for i in range(len(sums)):
            sums[i] += tap * v[i]


@compiled
def sweep(doubled: Floats, reference: Floats, window: int, least: Floats, scratch: Floats) -> None:
    """Fill least[W] with the least P over a reference's shifts, for the windows of -2 × a series.

    `scratch` needs room for W + 2·len(reference) values.
    """
    count, shifts = len(least), len(reference) - window + 1
    # Cell (i, j) lives at i - j + shifts - 1, so a step along a diagonal is an update in place.
    diagonals, first_row = scratch[: count + shifts - 1], scratch[count + shifts :][:shifts]
    _correlate(reference, doubled[:window], first_row)
    _correlate(doubled, reference[:window], least)
    norm = 0.0
    for t in range(window):
        norm += reference[t] ** 2
    cells = diagonals[shifts - 1 :]
    for i in range(count):
        least[i] += norm
        cells[i] = least[i]

    entering, leaving, best = doubled[window:], doubled, least[1:]
    for j in range(1, shifts):
        gained, lost = reference[j + window - 1], reference[j - 1]
        step = gained**2 - lost**2
        norm += step
        diagonals[shifts - 1 - j] = first_row[j] + norm
        least[0] = min(least[0], first_row[j] + norm)
        cells = diagonals[shifts - j :]
        for i in range(count - 1):
            cell = cells[i] + step + gained * entering[i] - lost * leaving[i]
            cells[i] = cell
            best[i] = min(best[i], cell)


@compiled
def _sweep_all(doubled: Floats, references: Floats, window: int, least: Floats) -> None:
    scratch = np.empty(WINDOWS_PER_SWEEP + 2 * references.shape[1])
    for first in range(0, least.shape[1], WINDOWS_PER_SWEEP):
        for n in range(len(references)):
            part = least[n, first : first + WINDOWS_PER_SWEEP]
            sweep(doubled[first:], references[n], window, part, scratch)


def least_distances(series: Floats, references: Floats, window: int) -> Floats:
    """Map a centred series[M] and references[N,L] to the least distance, [M-T+1,N]."""
    least = np.empty((len(references), len(series) - window + 1))
    _sweep_all(-2.0 * series, np.ascontiguousarray(references), window, least)
    least += squared_norms(chunks_of(series, window))
    return least.T
