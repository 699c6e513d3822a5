"""Votes in log space. A tally over some references merges with a tally over the others."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise, starmap
from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from lsm_spark.core.arrays import Floats, log_sum_exp, tallied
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
from lsm_spark.core.voting.neighbours import NEIGHBOUR, SHOWN, Neighbours, closest, enter, nobody
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import Edges, MaxShift, References, Tile

PLAIN = Metric()
WINDOWS_PER_BLOCK = 2048

Rule = Literal["vote", "nearest", "knn", "density"]

_CELLS_PER_TILE = 2**19
_VALUES_PER_TILE, _VALUES_PER_SEARCH = 2**21, 2**24
_SHORT = 64  # values in a window. Beyond, the matrix product is faster than direct sums.


@dataclass(frozen=True)
class Tally:
    """Each query's log_votes[Q,G,K] for G values of γ and K labels, and its nearest references.

    Until a vote with a shortlist is finished, `shortlists`[Q,K,k] stand in for its votes.
    """

    log_votes: Floats
    nearest: Neighbours
    shortlists: Neighbours | None = None


class Voter(Protocol):
    """A way of voting. Tallies over some references merge, and are then finished."""

    shown: ClassVar[np.dtype[np.void]]  # the fields of a finished tally's `nearest`

    @property
    def channels(self) -> int: ...

    @property
    def windows_per_block(self) -> int:
        """How many queries to tally at a time."""

    @property
    def searcher(self) -> "Searcher | None":
        """What finds the few references that a tally needs, if it needs them all at once."""

    def tally(self, queries: Queries, references: References) -> Any: ...

    def merge(self, tallies: Iterable[Any]) -> Any: ...

    def finish(self, tally: Any) -> Tally: ...


class Searcher(Voter, Protocol):
    @property
    def listed(self) -> int:
        """How many references it names in each query's `nearest`."""


@dataclass(frozen=True)
class VoteParams:
    """The parameters of a vote, in which a reference at distance d gives its weight × exp(-γd).

    A label's vote is the sum of what its references give ("vote"), the largest ("nearest"), the
    sum among the k nearest references of all ("knn"), or the sum over every shift too
    ("density"). The distances serve all the `gammas`. With a `shortlist`, only that many of each
    label's nearest references vote.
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
    shortlist: int = 0

    shown: ClassVar[np.dtype[np.void]] = SHOWN
    searcher: ClassVar[None] = None

    @property
    def windows_per_block(self) -> int:
        return int(
            np.clip(_CELLS_PER_TILE // (self.labels * self.shortlist + 1), 1, WINDOWS_PER_BLOCK)
        )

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
        if (found := self._searched(queries, references.in_order)) is not None:
            return found
        size = min(_CELLS_PER_TILE // len(queries.starts), _VALUES_PER_TILE // queries.size)
        tally, size = self._blank(queries, references), max(1, size // 128) * 128
        for tile in references.in_order.tiles(queries.window, self.max_shift, self.edges, size):
            self._add_tile(tally, queries, tile)
        return tally

    def merge(self, tallies: Iterable[Tally]) -> Tally:
        """Combine tallies of the same queries over different references."""
        return reduce(self._merge_two, tallies)

    def finish(self, tally: Tally) -> Tally:
        """Close a tally that covers all the references."""
        if (lists := tally.shortlists) is not None:
            costs = np.multiply.outer(self.gammas, np.nan_to_num(lists["distance"], posinf=0))
            weights = np.where(np.isfinite(lists["distance"]), lists["log_weight"] - costs, -np.inf)
            totals = weights.max(axis=-1) if self.rule == "nearest" else log_sum_exp(weights, -1)
            return Tally(totals.transpose(1, 0, 2), tally.nearest)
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
        if not is_plain or self.shortlist or usable_kernel(self.kernel) != "numba":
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

    def _searched(self, queries: Queries, references: References) -> Tally | None:
        """Tally by a search, if only the nearest references count and one suits these."""
        is_nearest = self.rule == "nearest" and not references.log_weights.any()
        is_wanted = self.shortlist or is_nearest or self.rule == "knn"
        if (
            not is_wanted
            or self.normalise
            or queries.slide
            or usable_kernel(self.kernel) != "numba"
        ):
            return None
        from lsm_spark.core.voting.search_numba import Searchable, search

        cut = queries.window, self.max_shift, self.edges
        known = references.memo.get("search", (None,))
        if known[0] != cut:  # only the latest is kept, since tuning tries many
            tiles = references.tiles(*cut, max(_VALUES_PER_SEARCH // queries.size, 1))
            known = references.memo["search"] = cut, [Searchable.of(t, cut[0]) for t in tiles]
        tallies, terms = [], (self.labels, self.shortlist or 1, self._listed or 1)
        for tile in known[1]:
            if not (found := search(queries.windows, queries.own_ids, tile, *terms)):
                return None
            nearest = found[1][:, 0, : min(self._listed, len(tile.order))]
            tally = Tally(np.full((len(nearest), len(self.gammas), self.labels), -np.inf), nearest)
            if self.shortlist or is_nearest:
                tally = replace(tally, shortlists=found[0])
            tallies.append(tally if self.shortlist or not is_nearest else self.finish(tally))
        return self.merge(tallies)

    def _merge_two(self, one: Tally, other: Tally) -> Tally:
        nearest, lists = closest(np.hstack([one.nearest, other.nearest]), self._listed), None
        if one.shortlists is not None and other.shortlists is not None:
            lists = closest(np.concatenate([one.shortlists, other.shortlists], 2), self.shortlist)
        return Tally(self._combine(one.log_votes, other.log_votes), nearest, lists)

    @property
    def _combine(self) -> np.ufunc:
        return np.maximum if self.rule == "nearest" else np.logaddexp

    def _blank(self, queries: Queries, references: References) -> Tally:
        count = len(queries.starts)
        return Tally(
            np.full((count, len(self.gammas), self.labels), -np.inf),
            nobody(count, min(self._listed, len(references.ids))),
            nobody(count, self.labels, self.shortlist) if self.shortlist else None,
        )

    def _add_tile(self, tally: Tally, queries: Queries, tile: Tile) -> None:
        """Add a tile whose labels lie in runs. Only their columns are touched, of however many."""
        distances = self._measure(queries, tile.values)
        is_own = None if queries.own_ids is None else queries.own_ids[:, None] == tile.ids
        labels, sizes = tallied(tile.labels)
        runs = list(zip(labels, starmap(slice, pairwise([0, *np.cumsum(sizes)])), strict=True))
        for number, weights in enumerate(self._log_kernels(queries, tile, distances)):
            if tile.log_weights.any():
                weights += tile.log_weights
            if is_own is not None:
                weights[is_own] = -np.inf
            for label, run in runs:
                own, so_far = weights[:, run], tally.log_votes[:, number, label]
                total = own.max(axis=1) if self.rule == "nearest" else log_sum_exp(own, axis=1)
                self._combine(so_far, total, out=so_far)

        if is_own is not None:
            distances[is_own] = np.inf
        if self._listed:
            enter(tally.nearest, distances, self._rows(queries), tile, self.normalise)
        if tally.shortlists is None:
            return
        for label, run in runs:
            some = Tile(
                tile.values[run],
                tile.ids[run],
                tile.labels[run],
                tile.log_weights[run],
                tile.first_shift,
            )
            enter(
                tally.shortlists[:, label],
                distances[:, run],
                self._rows(queries),
                some,
                self.normalise,
            )

    def _log_kernels(self, queries: Queries, tile: Tile, distances: Floats) -> Iterable[Floats]:
        if self.rule == "density":
            return log_densities(self._rows(queries), tile.values, self.gammas, self.normalise)
        return (
            ()
            if self.rule == "knn" or self.shortlist
            else (-gamma * distances for gamma in self.gammas)
        )

    def _rows(self, queries: Queries) -> Floats:
        return queries.normalised if self.normalise else queries.windows

    def _measure(self, queries: Queries, references: Floats) -> Floats:
        if self.normalise:
            return normalised_distances(self._rows(queries), references)
        if not queries.slide:
            return separate_distances(queries.windows, references, self.kernel)
        every = sliding_distances(queries.series, references, queries.window, kernel=self.kernel)
        return every if len(every) == len(queries.starts) else every[queries.starts]
