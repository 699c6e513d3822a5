"""Votes in log space. A tally over some references merges with a tally over the others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from lsm_spark.core.arrays import Floats, Ints, chunks_of, log_sum_exp
from lsm_spark.core.distances import Kernel, shift_distances, sliding_distances
from lsm_spark.core.neighbours import NEIGHBOUR, Neighbours, closest, find_nearest

# Log votes this close are a tie. Without it, the order of summation would decide ties.
TIE = 1e-9

_CELLS_PER_TILE = 2**19
# The recurrence measures every window of a series, wanted or not, at a fraction of the price.
_SLIDING_PAYS_FROM = 0.25


@dataclass(frozen=True)
class Queries:
    """Windows of `window` values, beginning at starts[Q] in series[M]."""

    series: Floats
    starts: Ints
    window: int

    @classmethod
    def of(cls, stretches: Sequence[Floats], window: int) -> Self:
        """Take every window of each stretch. A separate query is a stretch of one window."""
        ends = np.cumsum([len(stretch) for stretch in stretches])
        starts = [
            np.arange(end - len(stretch), end - window + 1)
            for stretch, end in zip(stretches, ends, strict=True)
        ]
        return cls(np.concatenate(stretches), np.concatenate(starts), window)

    @property
    def windows(self) -> Floats:
        """The queries as rows, [Q,T]."""
        return chunks_of(self.series, self.window)[self.starts]


@dataclass(frozen=True)
class References:
    """References of one length: values[N,L], with unique ids[N] and labels[N] counted from 0."""

    values: Floats
    ids: Ints
    labels: Ints

    def __getitem__(self, rows: slice) -> "References":
        return References(self.values[rows], self.ids[rows], self.labels[rows])


@dataclass(frozen=True)
class Tally:
    """Each query's log_votes[Q,K] for the K labels, and its nearest[Q,k] references."""

    log_votes: Floats
    nearest: Neighbours


@dataclass(frozen=True)
class Ballot:
    """The terms of a vote: each reference gives its label exp(-γd)."""

    labels: int
    gamma: float
    neighbours: int = 0
    kernel: Kernel = "numba"

    def tally(self, queries: Queries, references: References) -> Tally:
        """Let the references vote on each query, a tile at a time."""
        step = max(1, _CELLS_PER_TILE // len(queries.starts) // 128) * 128
        tiles = (references[first : first + step] for first in range(0, len(references.ids), step))
        return self.merge(self._tally_tile(queries, tile) for tile in tiles)

    def merge(self, tallies: Iterable[Tally]) -> Tally:
        """Combine tallies of the same queries over different references."""
        return reduce(self._merge_two, tallies)

    def _merge_two(self, one: Tally, other: Tally) -> Tally:
        nearest = closest(np.hstack([one.nearest, other.nearest]), self.neighbours)
        return Tally(np.logaddexp(one.log_votes, other.log_votes), nearest)

    def _tally_tile(self, queries: Queries, references: References) -> Tally:
        distances = self._measure(queries, references.values)
        log_votes = np.full((len(distances), self.labels), -np.inf)
        for label in np.unique(references.labels):
            own = distances[:, references.labels == label]
            log_votes[:, label] = log_sum_exp(-self.gamma * own, axis=1)
        if not self.neighbours:
            return Tally(log_votes, np.empty((len(distances), 0), NEIGHBOUR))
        nearest = find_nearest(
            distances,
            queries.windows,
            references.values,
            references.ids,
            references.labels,
            self.neighbours,
        )
        return Tally(log_votes, nearest)

    def _measure(self, queries: Queries, references: Floats) -> Floats:
        if len(queries.starts) < _SLIDING_PAYS_FROM * len(queries.series):
            return shift_distances(queries.windows, references)
        every = sliding_distances(queries.series, references, queries.window, kernel=self.kernel)
        return every if len(every) == len(queries.starts) else every[queries.starts]
