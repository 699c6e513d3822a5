"""Tallying, merging and scoring the votes of weighted views."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from lsm_spark.classify.views.forms import Form
from lsm_spark.classify.views.layout import SHIFT_BITS, layout_of
from lsm_spark.classify.views.shortlist import Shortlist, SketchSearcher
from lsm_spark.classify.views.windows import sum_votes
from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.kernels.distances import Kernel
from lsm_spark.core.voting.decisions import decide
from lsm_spark.core.voting.neighbours import SHOWN
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.votes import Tally

STRETCH = np.dtype([*SHOWN.descr, ("start", "i8"), ("length", "i8"), ("view", "U24")])

_LEAST_SHARE = 1e-12
_CELLS_PER_BLOCK = 2**19


class Weighted(NamedTuple):
    """A form's views: the unit of distance and the weight of each, by [band, level]."""

    form: Form
    units: Floats
    weights: Floats


@dataclass(frozen=True)
class Views:
    """What is learned from the training series. Each label has a bias.

    With a `shortlist`, only that votes on a query.
    """

    forms: Sequence[Weighted]
    biases: Floats
    shortlist: Shortlist | None = None

    def shares(self) -> dict[str, float]:
        """Each form's share of the weight."""
        total = sum(each.weights.sum() for each in self.forms) or 1.0
        return {each.form.name: float(each.weights.sum() / total) for each in self.forms}


class ViewTally(NamedTuple):
    """By [Q,B,W,K], with the windows of all forms side by side: a label's votes, and its nearest
    reference's distance, id and number of steps. `voters`[Q,K] are what the votes are divided by,
    and `length` counts the queries' steps.
    """

    votes: Floats
    distances: Floats
    ids: Ints
    lengths: Ints
    voters: Ints
    length: int


@dataclass(frozen=True)
class ViewVote:
    """A `Voter` by views. Each query is a whole series. References keep their first `window`.

    If it votes `by_view`, it gives each view's scores[Q,B·V,K], from which weights are learned.
    """

    views: Views
    neighbours: int = 0
    window: int | None = None
    theta: float = 1.0
    kernel: Kernel = "numba"
    by_view: bool = False

    shown: ClassVar[np.dtype[np.void]] = STRETCH

    @property
    def channels(self) -> int:
        return len(self.views.forms[0].form.scales)

    @property
    def windows_per_block(self) -> int:
        windows = sum(len(layout_of(each.form.steps).parts) for each in self.views.forms)
        bands = len(self.views.forms[0].units)
        return max(_CELLS_PER_BLOCK // (windows * bands * len(self.views.biases)), 1)

    @property
    def searcher(self) -> SketchSearcher | None:
        shortlist, labels = self.views.shortlist, len(self.views.biases)
        return SketchSearcher(shortlist, labels, self.window, self.kernel) if shortlist else None

    def tally(self, queries: Queries, references: References) -> ViewTally:
        if "by id" not in references.memo:
            references.memo["by id"] = references[np.argsort(references.ids, kind="stable")]
        ordered, labels = references.memo["by id"], len(self.views.biases)
        lengths = np.minimum(ordered.lengths, self.window or ordered.lengths.max())
        own_rows, shortlists, voters = self._voters(queries, ordered)
        parts = []
        for form, units, _ in self.views.forms:
            if (form, self.window) not in ordered.memo:
                ordered.memo[form, self.window] = form.of(ordered.series(self.window))
            asked, known = form.of(queries.windows), ordered.memo[form, self.window]
            terms = own_rows, units, labels, self.kernel, shortlists
            sums = sum_votes(asked, known, ordered.labels, *terms)
            parts.append((sums.votes, sums.distances, ordered.ids[sums.rows], lengths[sums.rows]))
        votes, distances, ids, own_lengths = (
            np.concatenate(p, axis=2) for p in zip(*parts, strict=True)
        )
        return ViewTally(votes, distances, ids, own_lengths, voters, queries.window)

    def _voters(self, queries: Queries, ordered: References) -> tuple[Ints, Ints | None, Ints]:
        """Give each query's own row, the rows of its shortlists, and its voters[Q,K]."""
        own_rows, labels = np.full(len(queries.starts), -1), np.arange(len(self.views.biases))
        if searcher := self.searcher:
            lists = searcher.finish(searcher.tally(queries, ordered)).nearest
            # Equal ids are equal series of one label, so the first row serves for each.
            rows = np.where(
                np.isfinite(lists["distance"]), ordered.ids.searchsorted(lists["id"]), -1
            )
            return own_rows, np.ascontiguousarray(rows), np.ones((len(rows), len(labels)), np.int64)
        if queries.own_ids is not None:
            rows = np.minimum(ordered.ids.searchsorted(queries.own_ids), len(ordered.ids) - 1)
            own_rows = np.where(ordered.ids[rows] == queries.own_ids, rows, -1)
        is_own = (ordered.labels[own_rows, None] == labels) & (own_rows[:, None] >= 0)
        return own_rows, None, np.bincount(ordered.labels, minlength=len(labels)) - is_own

    def merge(self, tallies: Iterable[ViewTally]) -> ViewTally:
        return reduce(_merge_two, tallies)

    def finish(self, tally: ViewTally) -> Tally:
        """Score the labels. `nearest` lists the stretches that speak most for the winner."""
        forms, logs = self.views.forms, log_shares(tally.votes, tally.voters[:, None, None])
        if self.by_view:
            pooling = block_diag(*(layout_of(each.form.steps).pooling for each in forms))
            scores = (pooling.T @ logs).reshape(len(logs), -1, logs.shape[-1])
            return Tally(scores, np.empty((len(logs), 0), STRETCH))
        pooled = np.hstack([each.weights @ layout_of(each.form.steps).pooling.T for each in forms])
        scores = np.einsum("qbwk,bw->qk", logs, pooled) + self.views.biases
        winners, queries = decide(scores, None, "vote", self.theta), np.arange(len(scores))
        others = np.where(np.arange(scores.shape[1]) == winners[:, None], -np.inf, scores)
        margins = logs[queries, ..., winners] - logs[queries, ..., others.argmax(axis=1)]
        return Tally(scores[:, None], self._deciding(tally, margins, winners))

    def _deciding(self, tally: ViewTally, margins: Floats, winners: Ints) -> np.ndarray:
        """Rank windows by their weighted margins[Q,B,W], each by its best band."""
        forms, layouts = self.views.forms, [layout_of(e.form.steps) for e in self.views.forms]
        pairs = list(zip(forms, layouts, strict=True))
        evidence = (margins * np.hstack([e.weights[:, own.levels] for e, own in pairs])).round(9)
        windows = np.argsort(-evidence.max(axis=1), axis=1, kind="stable")[:, : self.neighbours]
        queries = np.arange(len(windows))[:, None]
        cells = queries, evidence.argmax(axis=1)[queries, windows], windows, winners[:, None]

        starts = np.hstack([own.starts * tally.length // e.form.steps for e, own in pairs])
        stops = np.hstack(
            [np.ceil((o.starts + o.lengths) * tally.length / e.form.steps) for e, o in pairs]
        )
        names = np.hstack([[e.form.name] * len(own.starts) for e, own in pairs])
        found = np.empty(windows.shape, STRETCH)
        # A distance carries the number of its shift, and those run 0, -1, 1, -2, ….
        steps = np.hstack([[e.form.steps] * len(own.starts) for e, own in pairs])[windows]
        firsts = np.hstack([own.starts for own in layouts])[windows]
        numbers = np.minimum(tally.distances[cells].view(np.int64) & SHIFT_BITS, steps - 1)
        shifts = np.where(numbers % 2, -(numbers + 1) // 2, numbers // 2)
        found["id"] = tally.ids[cells]
        found["shift"] = (firsts + shifts) % steps * tally.lengths[cells] // steps
        found["label"], found["distance"] = winners[:, None], tally.distances[cells].round(12)
        found["start"], found["length"] = starts[windows], (stops - starts)[windows]
        found["view"] = names[windows]
        return found


def log_shares(votes: Floats, voters: Ints) -> Floats:
    """Give each label's log share of the mean votes, from votes[…,K] and voters[…,K]."""
    means = votes / np.maximum(voters, 1)
    return np.asarray(np.log(means / means.sum(axis=-1, keepdims=True) + _LEAST_SHARE))


def _merge_two(one: ViewTally, other: ViewTally) -> ViewTally:
    is_tie = one.distances == other.distances
    is_nearer = np.where(is_tie, other.ids < one.ids, other.distances < one.distances)
    return ViewTally(
        one.votes + other.votes,
        np.minimum(one.distances, other.distances),
        np.where(is_nearer, other.ids, one.ids),
        np.where(is_nearer, other.lengths, one.lengths),
        one.voters + other.voters,
        one.length,
    )
