"""The forms in which series are compared. Series of any length come to one number of steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Floats

_LEAST_STEPS = 8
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

    def of(self, series: Sequence[Floats]) -> Floats:
        """Map series, each [L(,C)], to [N,steps,C]."""
        values = self._unscaled(series) / np.array(self.scales)
        return np.ascontiguousarray(np.tanh(values) if self.name == "differences" else values)

    def scaled_for(self, series: Sequence[Floats]) -> "Form":
        values = self._unscaled(series)
        scales = values.std(axis=(0, 1))
        if self.name == "differences":
            usual = 2 * np.median(np.abs(values), axis=(0, 1))
            scales = np.where(usual > _ROUNDING * scales, usual, scales)
        sizes = np.max([np.abs(each).reshape(len(each), -1).max(axis=0) for each in series], axis=0)
        scales = np.where(scales > _ROUNDING * sizes, scales, np.maximum(sizes, 1.0))
        return self._replace(scales=tuple(scales.tolist()))

    def _unscaled(self, series: Sequence[Floats]) -> Floats:
        values = resampled(series, self.steps)
        if self.name == "values":
            return values
        if self.name != "differences":
            values = (values + np.concatenate([values[:, :1], values[:, :-1]], axis=1)) / 2
        return np.diff(values, axis=1, prepend=2 * values[:, :1] - values[:, 1:2])


def forms_for(series: Sequence[Floats]) -> list[Form]:
    """List the forms that suit some training series."""
    length = np.median([len(values) for values in series])
    return [
        Form(name, max(round(min(length, most) * share), _LEAST_STEPS)).scaled_for(series)
        for name, (most, share) in _FORMS.items()
    ]


def resampled(series: Sequence[Floats], steps: int) -> Floats:
    """Stretch each of some series [L(,C)] linearly, or shrink it by averaging: [N,steps,C]."""
    lengths = np.array([len(values) for values in series])
    result = np.empty((len(series), steps, series[0].size // lengths[0]))
    for length in np.unique(lengths).tolist():
        rows = np.flatnonzero(lengths == length)
        alike = np.array([series[row] for row in rows.tolist()]).reshape(len(rows), length, -1)
        if length > steps:
            totals = np.cumsum(np.pad(alike - alike[:, :1], ((0, 0), (1, 0), (0, 0))), axis=1)
            means = np.diff(_interpolated(totals, steps + 1), axis=1) * steps / length
            result[rows] = means + alike[:, :1]
        else:
            result[rows] = _interpolated(alike, steps)
    return result


def _interpolated(values: Floats, steps: int) -> Floats:
    positions = np.linspace(0, values.shape[1] - 1, steps)
    lower = values[:, np.floor(positions).astype(int)]
    upper = values[:, np.ceil(positions).astype(int)]
    return np.asarray(lower + (upper - lower) * (positions % 1)[:, None])
