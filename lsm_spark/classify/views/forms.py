"""The forms in which series are compared. Series of any length come to one number of steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Floats

Series = Sequence[Floats] | Floats  # each [L(,C)]

_LEAST_STEPS = 8
_SERIES_AT_ONCE = 512  # which stay in the cache
_ROUNDING = 1e-12  # of a size. A spread below it is no spread.

# name: (the most steps, the share of those that is kept)
_FORMS = {
    "values": (256, 1.0),
    "differences": (256, 1.0),
    "coarse differences": (128, 0.5),
    "coarsest differences": (128, 0.25),
}


class Form(NamedTuple):
    """A series drawn at `steps` points, with each channel divided by its scale.

    The finest differences are squashed by tanh, so that a few jumps do not hide the texture.
    """

    name: str
    steps: int
    scales: tuple[float, ...] = (1.0,)

    def of(self, series: Series) -> Floats:
        """Map series, each [L(,C)], to [N,steps,C]."""
        values = np.empty((len(series), self.steps, len(self.scales)))
        for first in range(0, len(series), _SERIES_AT_ONCE):
            some = slice(first, first + _SERIES_AT_ONCE)
            np.divide(self._unscaled(series[some]), self.scales, out=values[some])
        return np.tanh(values, out=values) if self.name == "differences" else values

    def scaled_for(self, series: Series) -> "Form":
        values = self._unscaled(series)
        scales = values.std(axis=(0, 1))
        if self.name == "differences":
            usual = 2 * np.median(np.abs(values), axis=(0, 1))
            scales = np.where(usual > _ROUNDING * scales, usual, scales)
        sizes = np.max([np.abs(each).reshape(len(each), -1).max(axis=0) for each in series], axis=0)
        scales = np.where(scales > _ROUNDING * sizes, scales, np.maximum(sizes, 1.0))
        return self._replace(scales=tuple(scales.tolist()))

    def _unscaled(self, series: Series) -> Floats:
        values = resampled(series, self.steps)
        if self.name == "values":
            return values
        if self.name != "differences":
            values = (values + np.concatenate([values[:, :1], values[:, :-1]], axis=1)) / 2
        return np.diff(values, axis=1, prepend=2 * values[:, :1] - values[:, 1:2])


def forms_for(series: Series) -> list[Form]:
    """List the forms that suit some training series."""
    length = np.median([len(values) for values in series])
    return [
        Form(name, max(round(min(length, most) * share), _LEAST_STEPS)).scaled_for(series)
        for name, (most, share) in _FORMS.items()
    ]


def resampled(series: Series, steps: int) -> Floats:
    """Stretch each of some series [L(,C)] linearly, or shrink it by averaging: [N,steps,C]."""
    if isinstance(series, np.ndarray):
        return _resampled_alike(series.reshape(*series.shape[:2], -1), steps)
    lengths = np.array([len(values) for values in series])
    result = np.empty((len(series), steps, series[0].size // lengths[0]))
    for length in np.unique(lengths).tolist():
        rows = np.flatnonzero(lengths == length)
        result[rows] = resampled(np.array([series[row] for row in rows.tolist()]), steps)
    return result


def _resampled_alike(series: Floats, steps: int) -> Floats:
    if (length := series.shape[1]) <= steps:
        return series if length == steps else _interpolated(series, steps)
    totals = np.cumsum(np.pad(series - series[:, :1], ((0, 0), (1, 0), (0, 0))), axis=1)
    means = np.diff(_interpolated(totals, steps + 1), axis=1) * steps / length
    return np.asarray(means + series[:, :1])


def _interpolated(values: Floats, steps: int) -> Floats:
    positions = np.linspace(0, values.shape[1] - 1, steps)
    lower = values[:, np.floor(positions).astype(int)]
    upper = values[:, np.ceil(positions).astype(int)]
    return np.asarray(lower + (upper - lower) * (positions % 1)[:, None])
