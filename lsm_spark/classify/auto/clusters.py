"""Sharing a limited number of places among classes, and k-means within each class."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from lsm_spark.core.arrays import Floats, Ints, Singles, squared_norms

_ROUNDS = 3
_POINTS_AT_ONCE = 512


def fair_share(counts: Ints, places: int) -> int:
    """Find the most that any class may keep, if all must fit in `places`. It is at least 1.

    >>> fair_share(np.array([2, 50, 900]), places=42)
    20
    """
    ordered = np.sort(counts)
    shares = (places - np.cumsum(ordered) + ordered) // np.arange(len(ordered), 0, -1)
    is_cut = shares < ordered
    return max(int(shares[is_cut.argmax()]), 1) if is_cut.any() else places


def ranks_in_class(labels: Ints) -> Ints:
    """Count, for each row, the earlier rows of its class."""
    order = np.argsort(labels, kind="stable")
    ranks = np.empty(len(labels), np.int64)
    ranks[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return ranks


def first_of_each(labels: Ints, places: int) -> Ints:
    """Pick about `places` rows: the first of each class, and all of a rare class."""
    return np.flatnonzero(ranks_in_class(labels) < fair_share(np.bincount(labels), places))


def rows_by_class(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each label that occurs, with its rows in order."""
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return zip(found.tolist(), np.split(order, starts[1:]), strict=False)


def clusters_in_classes(points: Singles, labels: Ints, weights: Floats, places: int) -> Ints:
    """Give each of points[N,D] a cluster. Clusters are numbered class by class, without gaps.

    Classes share about `places` clusters by the square root of their weights, and each gets one
    at least. If there are places for all the points, each is a cluster. The points must come in a
    random order, since k-means starts from the first ones.
    """
    roots = np.sqrt(np.bincount(labels, weights))
    shares = np.ceil(places * roots / roots.sum()).astype(int)
    clusters, taken = np.empty(len(points), np.int64), 0
    for label, rows in rows_by_class(labels):
        if len(points) <= places or len(rows) <= shares[label]:
            clusters[rows] = taken + np.arange(len(rows))
        else:
            clusters[rows] = taken + _k_means(points[rows], weights[rows], shares[label])
        taken = clusters[rows].max() + 1
    return clusters


def sums_by(clusters: Ints, points: Singles, weights: Floats, count: int) -> Singles:
    """Add up weight · point in each of `count` clusters: [count,D]."""
    members = weights.astype(points.dtype), (clusters, np.arange(len(points)))
    return np.asarray(csr_array(members, (count, len(points))) @ points)


def means_by(clusters: Ints, points: Singles, weights: Floats) -> Singles:
    """Give the weighted mean of each cluster's points. A cluster without any gets zeros."""
    totals = np.bincount(clusters, weights)
    return sums_by(clusters, points, weights / totals[clusters], len(totals))


def nearest_centres(points: Singles, centres: Singles) -> Ints:
    """Find the nearest of centres[S,D] to each of points[N,D]."""
    halves = squared_norms(centres) / 2
    nearest = np.empty(len(points), np.int64)
    for first in range(0, len(points), _POINTS_AT_ONCE):
        closeness = points[first : first + _POINTS_AT_ONCE] @ centres.T
        closeness -= halves
        nearest[first : first + _POINTS_AT_ONCE] = closeness.argmax(axis=1)
    return nearest


def _k_means(points: Singles, weights: Floats, count: int) -> Ints:
    centres = points[:count]
    for _ in range(_ROUNDS):
        clusters = np.unique(nearest_centres(points, centres), return_inverse=True)[1]
        centres = means_by(clusters, points, weights)
    return clusters
