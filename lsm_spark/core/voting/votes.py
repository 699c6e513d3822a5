"""Votes in log space. A tally over some references merges with a tally over the others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, ClassVar, Literal, Protocol, Self

import numpy as np

from lsm_spark.core.arrays import Floats, Ints, log_sum_exp, steps_from, z_normalised
from lsm_spark.core.kernels.distances import (
    HARMLESS_SIZE,
    Kernel,
    log_densities,
    normalised_distances,
    separate_distances,
    sliding_distances,
    usable_kernel,
)
from lsm_spark.core.voting.metric import Metric
from lsm_spark.core.voting.neighbours import NEIGHBOUR, SHOWN, Neighbours, closest, find_nearest
from lsm_spark.core.voting.references import Edges, MaxShift, References, Tile

PLAIN = Metric()
WINDOWS_PER_BLOCK = 2048

Rule = Literal["vote", "nearest", "knn", "density"]

_CELLS_PER_TILE = 2**19
_VALUES_PER_TILE = 2**21
# The recurrence measures every window of a series, wanted or not, at a fraction of the price.
_SLIDING_PAYS_FROM = 0.25
_SHORT = 64  # values in a window. Beyond, the matrix product is faster than direct sums.


@dataclass(frozen=True)
class Queries:
    """Windows of `window` steps, beginning at starts[Q] in series[M(,C)].

    The reference with a query's own id, if `own_ids`[Q] is given, does not vote on it.
    """

    series: Floats
    starts: Ints
    window: int
    own_ids: Ints | None = None

    @classmethod
    def of(cls, stretches: Sequence[Floats], window: int, own_ids: Ints | None = None) -> Self:
        """Take every window of each stretch. A separate query is a stretch of one window."""
        lengths = np.array([len(stretch) for stretch in stretches])
        counts = lengths - window + 1
        stretch = np.repeat(np.arange(len(stretches)), counts)
        starts = np.arange(len(stretch)) + stretch * (window - 1)
        own = None if own_ids is None else own_ids[stretch]
        return cls(np.concatenate(stretches), starts, window, own)

    def differenced(self) -> "Queries":
        if self.window == 1:
            return replace(self, series=np.zeros_like(self.series))
        return replace(self, series=np.diff(self.series, axis=0), window=self.window - 1)

    @property
    def size(self) -> int:
        """The values in a window."""
        return int(self.window * self.series[0].size)

    @property
    def slide(self) -> bool:
        """Whether the recurrence pays: there is one channel, and enough windows are wanted."""
        return self.series.ndim == 1 and len(self.starts) >= _SLIDING_PAYS_FROM * len(self.series)

    @property
    def windows(self) -> Floats:
        """The queries as rows, [Q,T(,C)]."""
        return steps_from(self.series, self.starts, self.window)


@dataclass(frozen=True)
class Tally:
    """Each query's log_votes[Q,G,K] for G values of γ and K labels, and its nearest references."""

    log_votes: Floats
    nearest: Neighbours


class Voter(Protocol):
    """A way of voting. Tallies over some references merge, and are then finished."""

    shown: ClassVar[np.dtype[np.void]]  # the fields of a finished tally's `nearest`

    @property
    def channels(self) -> int: ...

    @property
    def windows_per_block(self) -> int:
        """How many queries to tally at a time."""

    def tally(self, queries: Queries, references: References) -> Any: ...

    def merge(self, tallies: Iterable[Any]) -> Any: ...

    def finish(self, tally: Any) -> Tally: ...


@dataclass(frozen=True)
class VoteParams:
    """The parameters of a vote, in which a reference at distance d gives its weight × exp(-γd).

    A label's vote is the sum of what its references give ("vote"), the largest ("nearest"), the
    sum among the k nearest references of all ("knn"), or the sum over every shift too
    ("density"). The distances serve all the `gammas`.
    """

    labels: int
    gammas: tuple[float, ...]
    rule: Rule = "vote"
    k: int = 1
    max_shift: MaxShift = "all"
    edges: Edges = "repeat"
    differences: bool = False
    normalise: bool = False
    neighbours: int = 0
    kernel: Kernel = "numba"
    prune: bool = True
    metric: Metric = PLAIN

    shown: ClassVar[np.dtype[np.void]] = SHOWN
    windows_per_block = WINDOWS_PER_BLOCK

    @property
    def channels(self) -> int:
        return self.metric.channels

    def vote(self, queries: Queries, references: References) -> Tally:
        """Vote with all the references at once."""
        return self.finish(self.tally(queries, references))

    def tally(self, queries: Queries, references: References) -> Tally:
        """Let some of the references vote on each query, a tile at a time."""
        if not self.metric.is_plain:
            queries = replace(queries, series=self.metric.embed(queries.series))
            references = references.embedded(self.metric)
        if self.differences:
            queries, references = queries.differenced(), references.differenced()
        if (log_votes := self._fused(queries, references)) is not None:
            return Tally(log_votes[:, None], np.empty((len(log_votes), 0), NEIGHBOUR))
        size = min(_CELLS_PER_TILE // len(queries.starts), _VALUES_PER_TILE // queries.size)
        tiles = references.tiles(
            queries.window, self.max_shift, self.edges, max(1, size // 128) * 128
        )
        return self.merge(self._tally_tile(queries, tile) for tile in tiles)

    def merge(self, tallies: Iterable[Tally]) -> Tally:
        """Combine tallies of the same queries over different references."""
        return reduce(self._merge_two, tallies)

    def finish(self, tally: Tally) -> Tally:
        """Close a tally that covers all the references."""
        if self.rule != "knn":
            return tally
        log_votes = np.full(tally.log_votes.shape, -np.inf)
        for near in tally.nearest[:, : self.k].T:
            rows = np.flatnonzero(np.isfinite(near["distance"]))
            labels, costs = near["label"][rows], np.outer(near["distance"][rows], self.gammas)
            weights = near["log_weight"][rows, None] - costs
            log_votes[rows, :, labels] = np.logaddexp(log_votes[rows, :, labels], weights)
        return Tally(log_votes, tally.nearest[:, : self.neighbours])

    @property
    def _listed(self) -> int:
        return max(self.neighbours, self.k) if self.rule == "knn" else self.neighbours

    def _fused(self, queries: Queries, references: References) -> Floats | None:
        """Give log_votes[Q,K] from a compiled pass, if this is a plain vote and one suits it."""
        options = self.rule, len(self.gammas), self.max_shift, self.normalise, self.neighbours
        is_plain = options == ("vote", 1, "all", False, 0) and queries.own_ids is None
        if not is_plain or usable_kernel(self.kernel) != "numba":
            return None
        from lsm_spark.core.voting.short_numba import short_votes
        from lsm_spark.core.voting.sliding_numba import FAR, margin_for, sliding_votes

        extremes = [queries.series.min(), queries.series.max(), *references.extremes]
        if queries.size * np.ptp(extremes) ** 2 > HARMLESS_SIZE:
            return None
        window, shared = queries.window, (self.labels, self.gammas[0])
        shifts = max(int(references.lengths.max()) - window + 1, 1)
        if queries.size <= _SHORT and (queries.series.ndim > 1 or shifts == 1):
            size = max(_VALUES_PER_TILE // (queries.size * shifts), 1)
            rows, margin = queries.windows, margin_for(references) if self.prune else FAR
            tiles = references.tiles(window, "all", self.edges, size)
            return reduce(np.logaddexp, (short_votes(rows, t, *shared, margin)[0] for t in tiles))
        if queries.slide and references.lengths.min() >= window:
            log_votes, _ = sliding_votes(queries.series, references, window, *shared, self.prune)
            return log_votes[queries.starts]
        return None

    def _merge_two(self, one: Tally, other: Tally) -> Tally:
        combine = np.maximum if self.rule == "nearest" else np.logaddexp
        nearest = closest(np.hstack([one.nearest, other.nearest]), self._listed)
        return Tally(combine(one.log_votes, other.log_votes), nearest)

    def _tally_tile(self, queries: Queries, tile: Tile) -> Tally:
        distances = self._measure(queries, tile.values)
        is_own = None if queries.own_ids is None else queries.own_ids[:, None] == tile.ids
        log_votes = np.full((len(distances), len(self.gammas), self.labels), -np.inf)
        for number, weights in enumerate(self._log_kernels(queries, tile, distances)):
            if tile.log_weights.any():
                weights += tile.log_weights
            if is_own is not None:
                weights[is_own] = -np.inf
            for label in np.unique(tile.labels):
                own = weights[:, tile.labels == label]
                total = own.max(axis=1) if self.rule == "nearest" else log_sum_exp(own, axis=1)
                log_votes[:, number, label] = total

        if not self._listed:
            return Tally(log_votes, np.empty((len(distances), 0), NEIGHBOUR))
        if is_own is not None:
            distances[is_own] = np.inf
        nearest = find_nearest(distances, self._rows(queries), tile, self._listed, self.normalise)
        return Tally(log_votes, nearest)

    def _log_kernels(self, queries: Queries, tile: Tile, distances: Floats) -> Iterable[Floats]:
        if self.rule == "density":
            return log_densities(self._rows(queries), tile.values, self.gammas, self.normalise)
        return () if self.rule == "knn" else (-gamma * distances for gamma in self.gammas)

    def _rows(self, queries: Queries) -> Floats:
        return z_normalised(queries.windows) if self.normalise else queries.windows

    def _measure(self, queries: Queries, references: Floats) -> Floats:
        if self.normalise:
            return normalised_distances(self._rows(queries), references)
        if not queries.slide:
            return separate_distances(queries.windows, references, self.kernel)
        every = sliding_distances(queries.series, references, queries.window, kernel=self.kernel)
        return every if len(every) == len(queries.starts) else every[queries.starts]
