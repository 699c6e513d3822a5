"""References of any lengths, and how they are lined up with a window."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from lsm_spark.core.arrays import Floats, Ints, steps_from
from lsm_spark.core.voting.metric import Metric

MaxShift = int | Literal["all"]
Edges = Literal["repeat", "mean"]


class Tile(NamedTuple):
    """Some references as a matrix, values[n,L(,C)], whose first chunk is at `first_shift`."""

    values: Floats
    ids: Ints
    labels: Ints
    log_weights: Floats
    first_shift: int


@dataclass(frozen=True)
class References:
    """Reference n is values[starts[n]:][:lengths[n]]. Labels are counted from 0.

    Its vote is multiplied by exp(log_weights[n]).
    """

    values: Floats
    starts: Ints
    lengths: Ints
    ids: Ints
    labels: Ints
    log_weights: Floats

    @classmethod
    def of(
        cls, series: Sequence[Floats] | Floats, labels: ArrayLike, weights: Floats | None = None
    ) -> Self:
        """Take series, whose ids are their positions."""
        lengths = np.array([len(values) for values in series])
        starts, ids = np.cumsum(lengths) - lengths, np.arange(len(series))
        log_weights = np.zeros(len(series)) if weights is None else np.log(weights)
        return cls(np.concatenate(series), starts, lengths, ids, np.asarray(labels), log_weights)

    def __getitem__(self, rows: slice | Ints) -> "References":
        starts, lengths, ids = self.starts[rows], self.lengths[rows], self.ids[rows]
        return References(
            self.values, starts, lengths, ids, self.labels[rows], self.log_weights[rows]
        )

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    @cached_property
    def memo(self) -> dict[Hashable, Any]:
        """What has been made of these references, and serves all the queries to come."""
        return {}

    def embedded(self, metric: Metric) -> "References":
        """Apply `Metric.embed`."""
        if metric not in self.memo:
            # Only its own steps: `values` may hold those of other references too.
            starts = np.cumsum(self.lengths) - self.lengths
            steps = np.repeat(self.starts - starts, self.lengths) + np.arange(self.lengths.sum())
            values = metric.embed(self.values[steps])
            self.memo[metric] = replace(self, values=values, starts=starts)
        return cast(References, self.memo[metric])

    def differenced(self) -> "References":
        """Replace each series by the steps between its values. A lone value makes a step of 0."""
        steps = np.diff(self.values, axis=0, append=self.values[-1:])
        steps[self.starts[self.lengths == 1]] = 0.0
        return replace(self, values=steps, lengths=np.maximum(self.lengths - 1, 1))

    def tiles(self, window: int, max_shift: MaxShift, edges: Edges, size: int) -> Iterator[Tile]:
        """Yield `size` references at a time, each cut or extended to hold just its allowed chunks.

        "all" allows the chunks inside a reference. A number Δmax allows those that begin at most
        that far from its first value. Beyond either end, a reference repeats its edge value or
        stands at its mean.
        """
        margin = 0 if max_shift == "all" else max_shift
        widths = np.full(len(self.ids), window + 2 * margin)
        if max_shift == "all":
            widths = np.maximum(widths, self.lengths)
        for width in np.unique(widths):
            alike = np.flatnonzero(widths == width)
            for first in range(0, len(alike), size):
                part = self[alike[first : first + size]]
                yield Tile(
                    part._matrix(-margin, width, edges),
                    part.ids,
                    part.labels,
                    part.log_weights,
                    -margin,
                )

    def _matrix(self, first: int, width: int, edges: Edges) -> Floats:
        if first == 0 and width <= self.lengths.min():
            return steps_from(self.values, self.starts, width)
        steps = np.arange(first, first + width)
        inside = np.clip(steps, 0, self.lengths[:, None] - 1)
        matrix = self.values.take(self.starts[:, None] + inside, axis=0)
        if edges == "repeat":
            return matrix
        bounds = np.column_stack([self.starts, self.starts + self.lengths])
        means = np.array([self.values[start:stop].mean(axis=0) for start, stop in bounds])
        rows, columns = np.nonzero(steps != inside)
        matrix[rows, columns] = means[rows]
        return matrix
