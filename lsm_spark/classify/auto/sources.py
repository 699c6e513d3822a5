"""The latent sources: a few thousand weighted points that stand for all the training series."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lsm_spark.classify.auto.clusters import (
    clusters_in_classes,
    means_by,
    nearest_centres,
    rows_by_class,
    sums_by,
)
from lsm_spark.classify.auto.spaces import Space
from lsm_spark.core.arrays import Floats, Ints, Singles, squared_norms

_SOURCES, _SOURCES_IN_CLASS = 4096, 4  # whichever makes more
_IN_LONE_SPACE = 4  # times as many sources, whose vote then costs about the same
_SOFTENING = 0.02  # added to squared distances, so that an exact match has a finite vote
_LEAST_VOTE = 1e-30


class Points(NamedTuple):
    """Points[N,D] in the spaces. Each stands for `counts` series, of which `rows` names one."""

    points: Singles
    labels: Ints
    counts: Ints
    rows: Ints

    def shuffled_with(self, other: "Points") -> "Points":
        order = np.random.default_rng(0).permutation(len(self.rows) + len(other.rows))
        columns: list[Any] = [*zip(self, other, strict=True)]
        return Points._make(np.concatenate(both)[order] for both in columns)


class Members(NamedTuple):
    """For each source, some series that lie nearest to it: the sum of their points, their count,
    and the row and squared distance of the nearest one.
    """

    sums: Floats
    counts: Ints
    rows: Ints
    distances: Floats

    def plus(self, other: "Members") -> "Members":
        is_nearer = other.distances < self.distances
        return Members(
            self.sums + other.sums,
            self.counts + other.counts,
            np.where(is_nearer, other.rows, self.rows),
            np.minimum(self.distances, other.distances),
        )


class Votes(NamedTuple):
    """Each voter's log votes[Q,V,K], and the squared distances[Q,S] in all the spaces together.

    `remoteness`[Q,2] is the least of those distances, and the least in the first space alone. That
    one knows no classes, and so notices a series that is odd in a way that no class is.
    """

    logs: Singles
    distances: Singles
    remoteness: Singles


@dataclass(frozen=True)
class Sources:
    """Source s is the mean, centres[s], of counts[s] training series of the class labels[s].

    They are in the order of their labels. rows[s] is the source's exemplar: the training series
    that lies nearest to it, at the squared distance gaps[s].
    """

    centres: Singles
    labels: Ints
    counts: Ints
    rows: Ints
    gaps: Floats

    @classmethod
    def condensed(cls, given: Points, spaces: list[Space]) -> Self:
        """Merge points, which are in a random order, by k-means within each class."""
        usual = _SOURCES * (_IN_LONE_SPACE if len(spaces) == 1 else 1)
        places = max(usual, _SOURCES_IN_CLASS * len(np.unique(given.labels)))
        weights = given.counts.astype(np.float64)
        clusters = clusters_in_classes(given.points, given.labels, weights, places)
        centres = means_by(clusters, given.points, weights)
        members = _members(given, clusters, centres)
        labels = np.empty(len(centres), np.int64)
        labels[clusters] = given.labels
        return cls(centres, labels, members.counts, members.rows, members.distances)

    def members_among(self, given: Points) -> Members:
        """Give each point to the nearest source of its class."""
        nearest = np.empty(len(given.labels), np.int64)
        for label, rows in rows_by_class(given.labels):
            first, stop = np.searchsorted(self.labels, [label, label + 1])
            nearest[rows] = first + nearest_centres(given.points[rows], self.centres[first:stop])
        return _members(given, nearest, self.centres)

    def joined_by(self, new: Members) -> "Sources":
        """Move each source to the mean of its old and new members."""
        old = Members(
            self.centres.astype(float) * self.counts[:, None], self.counts, self.rows, self.gaps
        )
        sums, counts, rows, gaps = old.plus(new)
        return Sources((sums / counts[:, None]).astype(np.float32), self.labels, counts, rows, gaps)

    def vote(self, points: Singles, spaces: list[Space], class_count: int) -> Votes:
        """Let the sources vote on points[Q,D]. Each space has two voters, and the prior is last.

        In the near vote a source of n series at squared distance d weighs √n / d⁸. The wide vote
        is by the distance to each class's mean, which is steadier where series are few.
        """
        from lsm_spark.classify.auto.loops import near_votes

        bounds = np.searchsorted(self.labels, np.arange(class_count + 1))
        weights = np.sqrt(self.counts).astype(np.float32)
        sizes = np.bincount(self.labels, self.counts, class_count)
        is_known = sizes > 0
        logs = np.empty((len(points), 2 * len(spaces) + 1, class_count), np.float32)
        together = np.zeros((len(points), len(self.labels)), np.float32)
        least = []
        for number, part in enumerate(self._parts(spaces)):
            own = points[:, part.columns]
            distances = _squared_distances(own, part.sources)
            together += distances
            least.append(distances.min(axis=1))
            near = near_votes(distances, least[-1], weights, bounds, _SOFTENING)
            logs[:, 2 * number] = np.log(near + np.float32(_LEAST_VOTE))
            wide = -_squared_distances(own @ part.whitening, part.means)
            logs[:, 2 * number + 1] = wide.min(axis=1, keepdims=True)
            logs[:, 2 * number + 1, is_known] = wide
        logs[:, -1] = np.log(np.maximum(sizes, 0.5))
        return Votes(logs, together, np.column_stack([together.min(axis=1), least[0]]))

    @cached_property
    def _prepared(self) -> list["_Part"]:
        """What `_parts` has made, which serves all the votes to come."""
        return []

    def _parts(self, spaces: list[Space]) -> list["_Part"]:
        if not self._prepared:
            stops = np.cumsum([space.dimensions for space in spaces]).tolist()
            self._prepared[:] = [*map(self._part, map(slice, [0, *stops], stops))]
        return self._prepared

    def _part(self, columns: slice) -> "_Part":
        centres = self.centres[:, columns]
        classes = np.unique(self.labels, return_inverse=True)[1]
        means = means_by(classes, centres, self.counts.astype(np.float64))
        offsets = (centres - means[classes]) * np.sqrt(self.counts / self.counts.sum())[:, None]
        variances, axes = np.linalg.eigh(offsets.T @ offsets)
        whitening = (axes / np.sqrt(variances * len(variances) + 0.1)).astype(np.float32)
        return _Part(columns, _extended(centres), whitening, _extended(means @ whitening))


class _Part(NamedTuple):
    """One space's columns of the sources, and the class means where classes are round."""

    columns: slice
    sources: Singles
    whitening: Singles
    means: Singles


def voter_names(spaces: list[str]) -> list[str]:
    """Name the voters of `Sources.vote` in the named spaces, in order."""
    return [*(f"{space}, {kind}" for space in spaces for kind in ("near", "wide")), "prior"]


def _extended(centres: Singles) -> Singles:
    """Lay out centres[S,D] as [D+2,S], so that one product gives squared distances."""
    rows: list[np.ndarray] = [
        -2 * centres.T,
        squared_norms(centres)[None],
        np.ones((1, len(centres))),
    ]
    return np.concatenate(rows, dtype=np.float32)


def _squared_distances(points: Singles, extended: Singles) -> Singles:
    ones = np.ones(len(points), np.float32)
    distances: Singles = np.column_stack([points, ones, squared_norms(points)]) @ extended
    return np.maximum(distances, 0, out=distances)


def _members(given: Points, sources: Ints, centres: Singles) -> Members:
    """Sum up the points that belong to each of the sources[N]."""
    count = len(centres)
    distances = squared_norms(given.points - centres[sources])
    order = np.lexsort((distances, sources))
    found, firsts = np.unique(sources[order], return_index=True)
    rows, least = np.zeros(count, np.int64), np.full(count, np.inf)
    rows[found] = given.rows[order[firsts]]
    least[found] = distances[order[firsts]]
    sums = sums_by(sources, given.points, given.counts.astype(np.float64), count)
    counts = np.bincount(sources, given.counts, count).astype(np.int64)
    return Members(sums.astype(np.float64), counts, rows, least)
