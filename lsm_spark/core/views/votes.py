"""Tallying, merging and scoring the votes of weighted views."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.kernels.distances import Kernel
from lsm_spark.core.views.forms import Form
from lsm_spark.core.views.layout import BANDS, layout_of
from lsm_spark.core.views.windows import sum_votes
from lsm_spark.core.voting.decisions import decide
from lsm_spark.core.voting.neighbours import SHOWN
from lsm_spark.core.voting.references import References
from lsm_spark.core.voting.votes import Queries, Tally

STRETCH = np.dtype([*SHOWN.descr, ("start", "i8"), ("length", "i8"), ("view", "U24")])

_LEAST_SHARE = 1e-12
_CELLS_PER_BLOCK = 2**18


class Weighted(NamedTuple):
    """A form's views: the unit of distance and the weight of each, by [band, level]."""

    form: Form
    units: Floats
    weights: Floats


@dataclass(frozen=True)
class Views:
    """What is learned from the training series. Each label has a bias."""

    forms: Sequence[Weighted]
    biases: Floats

    def as_json(self) -> dict[str, Any]:
        forms = [
            form._asdict() | {"units": units.tolist(), "weights": weights.tolist()}
            for form, units, weights in self.forms
        ]
        return {"forms": forms, "biases": self.biases.tolist()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        forms = [
            Weighted(
                Form(each["name"], each["steps"], tuple(each["scales"])),
                np.array(each["units"]),
                np.array(each["weights"]),
            )
            for each in stored["forms"]
        ]
        return cls(forms, np.array(stored["biases"]))

    def shares(self) -> dict[str, float]:
        """Each form's share of the weight."""
        total = sum(each.weights.sum() for each in self.forms) or 1.0
        return {each.form.name: float(each.weights.sum() / total) for each in self.forms}


class ViewTally(NamedTuple):
    """By [Q,B,W,K], with the windows of all forms side by side: a label's votes, and its nearest
    reference's distance, id, and the step at which its stretch begins. `voters`[K] counts the
    references, and `length` the queries' steps.
    """

    votes: Floats
    distances: Floats
    ids: Ints
    shifts: Ints
    voters: Ints
    length: int


@dataclass(frozen=True)
class ViewVote:
    """A `Voter` by views. Each query is a whole series. References keep their first `window`."""

    views: Views
    neighbours: int = 0
    window: int | None = None
    theta: float = 1.0
    kernel: Kernel = "numba"

    shown: ClassVar[np.dtype[np.void]] = STRETCH

    @property
    def channels(self) -> int:
        return len(self.views.forms[0].form.scales)

    @property
    def windows_per_block(self) -> int:
        windows = sum(len(layout_of(each.form.steps).parts) for each in self.views.forms)
        return max(_CELLS_PER_BLOCK // (windows * len(BANDS) * len(self.views.biases)), 1)

    def tally(self, queries: Queries, references: References) -> ViewTally:
        ordered, labels = references[np.argsort(references.ids)], len(self.views.biases)
        lengths = np.minimum(ordered.lengths, self.window or ordered.lengths.max())
        asked, nobody, parts = list(queries.windows), np.full(len(queries.starts), -1), []
        for form, units, _ in self.views.forms:
            if (form, self.window) not in references.memo:
                ends = zip(ordered.starts, ordered.starts + lengths, strict=True)
                series = [ordered.values[start:stop] for start, stop in ends]
                references.memo[form, self.window] = form.of(series)
            voters, layout = references.memo[form, self.window], layout_of(form.steps)
            sums = sum_votes(
                form.of(asked), voters, ordered.labels, nobody, units, labels, self.kernel
            )
            shifts = layout.shifts.take(sums.shift_numbers, mode="clip")
            begins = (
                (layout.starts[:, None] + shifts) % form.steps * lengths[sums.rows] // form.steps
            )
            parts.append((sums.votes, sums.distances, ordered.ids[sums.rows], begins))
        votes, distances, ids, begins = (
            np.concatenate(p, axis=2) for p in zip(*parts, strict=True)
        )
        voters = np.bincount(ordered.labels, minlength=labels)
        return ViewTally(votes, distances, ids, begins, voters, queries.window)

    def merge(self, tallies: Iterable[ViewTally]) -> ViewTally:
        return reduce(_merge_two, tallies)

    def finish(self, tally: ViewTally) -> Tally:
        """Score the labels. `nearest` lists the stretches that speak most for the winner."""
        forms, logs = self.views.forms, log_shares(tally.votes, tally.voters)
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
        found["id"], found["shift"] = tally.ids[cells], tally.shifts[cells]
        found["label"], found["distance"] = winners[:, None], tally.distances[cells].round(12)
        found["start"], found["length"] = starts[windows], (stops - starts)[windows]
        found["view"] = names[windows]
        return found


def log_shares(votes: Floats, voters: Ints) -> Floats:
    """From votes[…,K] by so many voters[…,K], give each label's log share of the mean votes."""
    means = votes / np.maximum(voters, 1)
    return np.asarray(np.log(means / means.sum(axis=-1, keepdims=True) + _LEAST_SHARE))


def _merge_two(one: ViewTally, other: ViewTally) -> ViewTally:
    is_tie = one.distances == other.distances
    is_nearer = np.where(is_tie, other.ids < one.ids, other.distances < one.distances)
    return ViewTally(
        one.votes + other.votes,
        np.minimum(one.distances, other.distances),
        np.where(is_nearer, other.ids, one.ids),
        np.where(is_nearer, other.shifts, one.shifts),
        one.voters + other.voters,
        one.length,
    )
