"""Noticing queries whose length or scale is far from the training series'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Floats

_LENGTH, _SPREAD = 1.3, 3  # times that of any training series, either way
_LEAST_SHARE = 0.1  # of the queries, with an unusual scale
_SAMPLED = 2000

Range = tuple[float, float]


class Extent(NamedTuple):
    """The least and the greatest of some series' steps, of their spreads, and of all their values.

    A series' spread is its greatest value less its least.
    """

    steps: Range
    spreads: Range
    values: Range

    @classmethod
    def of(cls, series: Sequence[Floats]) -> "Extent":
        steps, low, high = _measured(series)
        spreads = (high - low).min(), (high - low).max()
        return cls((steps.min(), steps.max()), spreads, (low.min(), high.max()))

    @property
    def allowed(self) -> "Extent":
        """What is still near enough."""
        low, high = self.values
        return Extent(
            (self.steps[0] / _LENGTH, self.steps[1] * _LENGTH),
            (self.spreads[0] / _SPREAD, self.spreads[1] * _SPREAD),
            (2 * low - high, 2 * high - low),
        )

    def warnings(self, other_length: float, other_scale: float) -> list[str]:
        """Take the shares of the queries that are beyond what is `allowed`."""
        steps = " to ".join(f"{each:,.0f}" for each in sorted(set(self.steps)))
        length = (
            f"{max(other_length, 0.01):.0%} of the series are far shorter or longer than the "
            f"training series, which have {steps} steps. Their probabilities cannot be trusted. To "
            "classify by the first steps, set the window when you fit."
        )
        scale = (
            f"{other_scale:.0%} of the series have a scale far from the training series', whose "
            f"values lie from {self.values[0]:.3g} to {self.values[1]:.3g}. Check their units."
        )
        return [length] * (other_length > 0) + [scale] * (other_scale >= _LEAST_SHARE)

    def warnings_for(self, series: Sequence[Floats], has_scale: bool) -> list[str]:
        (steps, low, high), allowed = _measured(series), self.allowed

        def is_outside(values: Floats, limits: Range) -> np.ndarray:
            return np.asarray((values < limits[0]) | (values > limits[1]))

        is_far = is_outside(high - low, allowed.spreads) | is_outside(
            (low + high) / 2, allowed.values
        )
        return self.warnings(
            float(is_outside(steps, allowed.steps).mean()), float(is_far.mean()) * has_scale
        )


def _measured(series: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    """Give every series' steps, and the least and greatest values of some."""
    some = series[:: len(series) // _SAMPLED + 1]
    low, high = np.array([(each.min(), each.max()) for each in some]).T
    return np.array([*map(len, series)], float), low, high
