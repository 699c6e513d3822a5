"""References of any lengths, and how they are lined up with a window."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from lsm_spark.core.arrays import Floats, Ints, spans, steps_from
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
        values = (
            series.reshape(-1, *series.shape[2:])
            if isinstance(series, np.ndarray)
            else np.concatenate(series)
        )
        values = np.ascontiguousarray(values)
        return cls(values, starts, lengths, ids, np.asarray(labels), log_weights)

    @classmethod
    def joined(cls, parts: Sequence["References"]) -> Self:
        """Copy references into one. Of a part's `values`, only its own steps are copied."""
        values = np.concatenate([part.values[spans(part.starts, part.lengths)] for part in parts])
        lengths, ids, labels, log_weights = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("lengths", "ids", "labels", "log_weights")
        )
        return cls(values, np.cumsum(lengths) - lengths, lengths, ids, labels, log_weights)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, which can be several times the size."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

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

    @cached_property
    def in_order(self) -> "References":
        """The same references as ties rank them: the greater label first, and then the lower id."""
        return self[np.lexsort((self.ids, -self.labels))]

    def first_steps(self, window: int | None) -> "References":
        """Cut each to at most `window` steps."""
        return replace(self, lengths=np.minimum(self.lengths, window)) if window else self

    def series(self, window: int | None = None) -> Sequence[Floats] | Floats:
        """Each one's first `window` steps: an array [N,L(,C)] if they are equally many."""
        lengths = np.minimum(self.lengths, window or self.lengths.max())
        if np.ptp(lengths) == 0:
            return steps_from(self.values, self.starts, int(lengths[0]))
        return [self.values[start:][:n] for start, n in zip(self.starts, lengths, strict=True)]

    def embedded(self, metric: Metric) -> "References":
        """Apply `Metric.embed`."""
        if metric not in self.memo:
            own = References.joined([self])
            self.memo[metric] = replace(own, values=metric.embed(own.values))
        return cast(References, self.memo[metric])

    def differenced(self) -> "References":
        """Replace each series by the steps between its values. A lone value makes a step of 0."""
        if "differences" not in self.memo:
            steps = np.diff(self.values, axis=0, append=self.values[-1:])
            steps[self.starts[self.lengths == 1]] = 0.0
            self.memo["differences"] = replace(
                self, values=steps, lengths=np.maximum(self.lengths - 1, 1)
            )
        return cast(References, self.memo["differences"])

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
