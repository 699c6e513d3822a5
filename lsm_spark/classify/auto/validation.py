"""Validation: fitting without some groups of the sample, and voting on those.

It finds the voters' weights, the error that new groups will have, how that falls with more series,
and how far from every source a series must be to count as a stranger.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsm_spark.classify.auto.clusters import ranks_in_class
from lsm_spark.classify.auto.sources import Points, Sources, voter_names
from lsm_spark.classify.auto.spaces import Space, learn_spaces, points_in, values_space
from lsm_spark.classify.auto.training import NO_GROUP, Sample
from lsm_spark.classify.auto.weighing import HeldOut, voter_weights
from lsm_spark.classify.views.view_votes import Views, ViewVote
from lsm_spark.core.arrays import Floats, Ints, Singles
from lsm_spark.core.folds import FOLDS, can_hold_out, folds_of
from lsm_spark.core.voting.local import vote_in_memory
from lsm_spark.core.voting.reference_arrays import References

_ENOUGH_HELD, _MOST_HELD, _MOST_CELLS = 2000, 10_000, 1_000_000  # series, and series · classes
_CURVE_SHARES = (1 / 16, 1 / 4)
_STRANGERS = 0.01  # of the held-out series
_SERIES_FOR_VOTER = 100  # With more, the weights do not flatter the series that they are fitted to.
_EPOCHS, _LEAST_STEPS, _MOST_STEPS = 8, 100, 1000  # of a network, in validation
_QUERIES_AT_ONCE = 256


@dataclass(frozen=True)
class Validation:
    """What validation found, for the report. An error is None if nothing was held out.

    `groups` counts the groups that were kept together, and is 0 if series were held out singly.
    `held` and `errors` are by class. `curve` pairs numbers of training series with their errors.
    `voters` gives each voter's share of the weight.
    """

    error: float | None
    groups: int
    held: list[int]
    errors: list[float | None]
    curve: list[tuple[int, float]]
    voters: dict[str, float]

    def relabelled(self, new_labels: Ints, class_count: int) -> "Validation":
        """Move class k to new_labels[k]. Nothing was held out of the other classes."""
        held = dict(zip(new_labels.tolist(), self.held, strict=True))
        errors = dict(zip(new_labels.tolist(), self.errors, strict=True))
        labels = range(class_count)
        return replace(
            self, held=[held.get(k, 0) for k in labels], errors=[*map(errors.get, labels)]
        )


class Validated(NamedTuple):
    """The voters' weights, and limits[2] on remoteness, which `stranger_share` of series exceed."""

    weights: Floats
    stranger_limits: Floats
    stranger_share: float
    found: Validation


class Split(NamedTuple):
    """Rows of the sample to fit on, and rows to vote on."""

    fitted: Ints
    held: Ints


@dataclass(frozen=True)
class Validator:
    """Validates on a sample of a set with `counts` series in each class.

    Only a large sample has outlines, of `outline_size` values. It gets all five spaces and a curve,
    or else the space of the values alone, if that `is_alone`.
    `views` are unweighted views that vote too, with the sample's own `series` as references.
    A series is voted on only if it `is_unseen`: its label has not taught the kernels.
    """

    sample: Sample
    counts: Ints
    outline_size: int
    views: Views | None
    series: References
    is_unseen: np.ndarray
    is_alone: bool = False

    @property
    def voters(self) -> list[str]:
        large = ["mixture", "network", "values"] if self.outline_size else []
        return voter_names(["values"] if self.is_alone else ["principal", "discriminant", *large])

    def fit(self, rows: Ints, effort: int = 1) -> tuple[list[Space], Sources]:
        """Learn spaces and sources from some rows. `effort` multiplies the network's steps."""
        scores, _, labels, ids, _, copies = self.sample
        steps = effort * int(np.clip(_EPOCHS * len(rows) // 256, _LEAST_STEPS, _MOST_STEPS))
        steps = steps if self.outline_size else 0
        spaces = [] if self.is_alone else learn_spaces(scores, labels, rows, steps)
        if self.outline_size:
            spaces.append(values_space(scores, labels, rows, self.outline_size))
        points = Points(points_in(spaces, scores, rows), labels[rows], copies[rows], ids[rows])
        return spaces, Sources.condensed(points, spaces)

    def validate(self, pool: Executor) -> Validated:
        groups, group_count = _usable_groups(self.sample)
        names = self.voters
        splits = _splits(self.sample.labels, groups, self.is_unseen, len(self.counts))
        if not splits:  # no class has two series, so the nearest is all there is to go by
            weights = np.array([name.endswith("near") / 4 for name in names])
            nothing = Validation(None, 0, [0] * len(self.counts), [None] * len(self.counts), [], {})
            return Validated(weights, np.full(2, np.inf), 0.0, nothing)

        smaller = self._smaller(splits[0], groups) if self.outline_size else []
        voted = list(pool.map(self._vote, [*splits, *smaller]))
        logs, remoteness = map(np.concatenate, zip(*voted[: len(splits)], strict=True))
        rows = np.concatenate([split.held for split in splits])
        held = self._held_out(logs, rows)
        weights = voter_weights(held, len(names))
        is_wrong = held.wrong(weights)
        if _SERIES_FOR_VOTER * len(weights) > len(rows) > 1:
            is_wrong = _wrong_unseen(held, groups[rows], len(names))

        fits = [*zip(smaller, voted[len(splits) :], strict=True), (splits[0], voted[0])]
        curve = [self._curve_point(split, own, weights) for split, (own, _) in fits]
        found = Validation(
            held.error(is_wrong),
            group_count,
            *_by_class(held, is_wrong, len(self.counts)),
            curve if smaller else [],
            _shares(held, weights, names),
        )
        limits = np.quantile(remoteness.astype(float), 1 - _STRANGERS / 2, axis=0, method="higher")
        return Validated(weights, limits, max(_STRANGERS, 2 / (len(rows) + 1)), found)

    def _vote(self, split: Split) -> tuple[Singles, Singles]:
        """Give the held-out series' log votes[N,V,K], and their remoteness[N,2]."""
        spaces, sources = self.fit(split.fitted)
        # The final sources will also count the series that are not in the sample.
        counts = sources.counts * self._class_ratios(slice(None))[sources.labels]
        sources = replace(sources, counts=np.rint(counts).astype(np.int64))
        points = points_in(spaces, self.sample.scores, split.held)
        parts = []
        for first in range(0, len(points), _QUERIES_AT_ONCE):
            votes = sources.vote(points[first:][:_QUERIES_AT_ONCE], spaces, len(self.counts))
            parts.append((votes.logs, votes.remoteness))
        logs, remoteness = map(np.concatenate, zip(*parts, strict=True))
        if self.views:
            asked, known = self.series[split.held].series(), self.series[split.fitted]
            by_view = vote_in_memory(ViewVote(self.views, by_view=True), asked, known).log_votes
            logs = np.concatenate([logs, by_view], axis=1, dtype=np.float32)
        return logs, remoteness

    def _held_out(self, logs: Singles, rows: Ints) -> HeldOut:
        """Weigh the sample's classes, and move the prior, to what they are in the whole set."""
        labels, copies = self.sample.labels, self.sample.copies
        ratios = self._class_ratios(self.is_unseen)
        logs[:, len(self.voters) - 1] = np.log(np.maximum(self.counts, 0.5))
        return HeldOut(logs, labels[rows], copies[rows] * ratios[labels[rows]])

    def _class_ratios(self, rows: slice | np.ndarray) -> Floats:
        """Say how many series of the whole set stand behind each of some rows, by class."""
        own = np.bincount(self.sample.labels[rows], self.sample.copies[rows], len(self.counts))
        return np.asarray(self.counts / np.maximum(own, 1))

    def _curve_point(self, split: Split, logs: Singles, weights: Floats) -> tuple[int, float]:
        held = self._held_out(logs, split.held)
        return int(self.sample.copies[split.fitted].sum()), held.error(held.wrong(weights))

    def _smaller(self, split: Split, groups: Ints) -> list[Split]:
        """Fit on the first groups of each class only, as if fewer had been recorded."""
        rows = split.fitted[np.argsort(groups[split.fitted], kind="stable")]
        labels = self.sample.labels[rows]
        places = ranks_in_class(labels) / np.bincount(labels)[labels]
        return [Split(np.sort(rows[places < share]), split.held) for share in _CURVE_SHARES]


def _usable_groups(sample: Sample) -> tuple[Ints, int]:
    """Give each series a group, and count them. With no usable ones, each is alone, and it is 0."""
    groups = np.where(sample.groups == NO_GROUP, sample.keys, sample.groups)
    if (sample.groups == NO_GROUP).all() or not can_hold_out(sample.labels, groups):
        return sample.keys, 0
    return groups, len(np.unique(groups))


def _splits(labels: Ints, groups: Ints, is_unseen: np.ndarray, class_count: int) -> list[Split]:
    """Hold out one fold after another, until enough series have been.

    A series is not voted on where its whole class is held out with it.
    """
    folds = folds_of(labels, groups)
    splits = []
    taken = 0
    most = min(_MOST_HELD, _MOST_CELLS // class_count)
    for fold in range(FOLDS):
        fitted = np.flatnonzero(folds != fold)
        held = np.flatnonzero((folds == fold) & is_unseen & np.isin(labels, labels[fitted]))
        # Evenly through the keys, since a large class has only the least ones in the sample.
        held = held[:: -(-len(held) // most) or 1]
        if len(held) and taken < min(_ENOUGH_HELD, most // 2):
            splits.append(Split(fitted, held))
            taken += len(held)
    return splits


def _wrong_unseen(held: HeldOut, groups: Ints, of_sources: int) -> np.ndarray:
    """Judge each fold of the held-out series by weights that were fitted to the other folds."""
    folds = folds_of(held.labels, groups if np.ptp(groups) else np.arange(len(groups)))
    is_wrong = np.empty(len(folds), bool)
    for fold in np.unique(folds):
        weights = voter_weights(held.at(folds != fold), of_sources)
        is_wrong[folds == fold] = held.at(folds == fold).wrong(weights)
    return is_wrong


def _by_class(
    held: HeldOut, is_wrong: np.ndarray, class_count: int
) -> tuple[list[int], list[float | None]]:
    """Count each class's held-out series, and give its error."""
    totals = np.bincount(held.labels, held.weights, class_count).tolist()
    wrong = np.bincount(held.labels, held.weights * is_wrong, class_count).tolist()
    errors = [some / total if total else None for some, total in zip(wrong, totals, strict=True)]
    return np.bincount(held.labels, minlength=class_count).tolist(), errors


def _shares(held: HeldOut, weights: Floats, names: list[str]) -> dict[str, float]:
    """Give each space's share of the weighted votes' spread, and that of the views."""
    spreads = weights * np.sqrt(held.logs.var(axis=2).mean(axis=0))
    kinds = [name.split(",")[0] for name in names] + ["views"] * (len(weights) - len(names))
    totals = pd.Series(spreads).groupby(np.array(kinds), sort=False).sum()
    shares = (totals / (totals.sum() or 1)).round(2)
    return {str(kind): float(share) for kind, share in shares.items() if share}
