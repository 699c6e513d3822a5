"""The diagonal recurrence, compiled. Importing this module needs Numba.

D(i, j) = D(i-1, j-1) + (s[i+T-1] - r[j+T-1])² - (s[i-1] - r[j-1])² for window i and shift j. Each
diagonal is summed afresh at shift 0, so rounding has at most L-T steps in which to build up.
References are the innermost axis: every loop is then a plain vector operation.
"""

import numpy as np

from lsm_spark.core.arrays import Floats
from lsm_spark.core.compiled import compiled

_LANES = 128


@compiled
def _sweep(series: Floats, lanes: Floats, window: int, least: Floats) -> None:
    """Fill least[M-T+1, LANES] for the references in the columns of lanes[L, LANES]."""
    shifts = len(lanes) - window + 1
    diagonals = np.zeros((shifts, _LANES))  # a ring: cell (i, j) lives in row (j - i) mod shifts
    best = np.empty(_LANES)

    for j in range(shifts):
        for t in range(window):
            for n in range(_LANES):
                diagonals[j, n] += (series[t] - lanes[j + t, n]) ** 2
    for n in range(_LANES):
        least[0, n] = diagonals[:, n].min()

    for i in range(1, len(least)):
        best[:] = 0.0
        for t in range(window):
            value = series[i + t]
            for n in range(_LANES):
                best[n] += (value - lanes[t, n]) ** 2
        row = -i % shifts
        for n in range(_LANES):
            diagonals[row, n] = best[n]

        entering, leaving = series[i + window - 1], series[i - 1]
        for j in range(1, shifts):
            row = row + 1 if row + 1 < shifts else 0
            for n in range(_LANES):
                gained = (entering - lanes[j + window - 1, n]) ** 2
                cell = diagonals[row, n] + gained - (leaving - lanes[j - 1, n]) ** 2
                diagonals[row, n] = cell
                best[n] = min(best[n], cell)
        for n in range(_LANES):
            least[i, n] = best[n]


def least_distances(series: Floats, references: Floats, window: int) -> Floats:
    """Map series[M] and references[N,L] to the least distance over shifts, [M-T+1,N]."""
    least = np.empty((len(series) - window + 1, len(references)))
    lanes = np.zeros((references.shape[1], _LANES))
    tile = np.empty((len(least), _LANES))
    for first in range(0, len(references), _LANES):
        part = references[first : first + _LANES]
        lanes[:, : len(part)] = part.T
        _sweep(series, lanes, window, tile)
        least[:, first : first + _LANES] = tile[:, : len(part)]
    return least
