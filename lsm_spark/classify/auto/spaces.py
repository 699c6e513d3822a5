"""Small spaces, learned from the features, in which series of one class lie close together.

No one space suits every set, so there are five, and validation weighs their votes:

- "principal": the directions in which the series vary most, whatever their class.
- "discriminant": those that best part the classes' means. It needs the fewest series.
- "mixture": those that best part many clusters of each class, for a class that has many shapes.
- "network": the last hidden layer of a small neural network.
- "values": the directions in which the series' outlines vary most. Its distance is the paper's,
  less most of the noise. It suits aligned series whose classes each have a great many shapes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh

from lsm_spark.classify.auto.clusters import clusters_in_classes, first_of_each, means_by, sums_by
from lsm_spark.classify.auto.features import SCORE_UNIT, Scores, as_floats
from lsm_spark.classify.auto.network import Layer, trained_layers
from lsm_spark.core.arrays import Ints, Singles, squared_norms

_PRINCIPAL_DIMENSIONS = 24
_VALUES_DIMENSIONS = 32
_MOST_DIMENSIONS = 64
_FOR_PRINCIPAL, _FOR_VALUES, _FOR_COVARIANCE = 2000, 5000, 30_000  # series
_CLUSTERS_IN_CLASS = 48
_MOST_CLUSTERS = 800
_MOST_CLASSES = 1500
_SERIES_AT_ONCE = 1024


@dataclass(frozen=True)
class Space:
    """Maps features through `layers`, rectifying between them, and multiplies by `scale`.

    A space with an `origin` has one more dimension: the distance from it that the others miss.
    It takes the features from the `first` on.
    """

    name: str
    layers: list[Layer]
    scale: float = 1.0
    origin: Singles | None = None
    first: int = 0

    @property
    def dimensions(self) -> int:
        return len(self.layers[-1].biases) + (self.origin is not None)

    def place(self, features: Singles) -> Singles:
        """Map features[N,F] to points[N,D]."""
        features = features[:, self.first :]
        points = features @ self.layers[0].weights + self.layers[0].biases
        for weights, biases in self.layers[1:]:
            points = np.maximum(points, 0) @ weights + biases
        if self.origin is not None:
            missed = squared_norms(features - self.origin) - squared_norms(points)
            points = np.column_stack([points, np.sqrt(np.maximum(missed, 0))])
        return np.asarray(points * np.float32(self.scale))


def points_in(spaces: list[Space], scores: Scores, rows: Ints | None = None) -> Singles:
    """Place scores[N,F], or some of their `rows`, in all the spaces side by side."""
    rows = np.arange(len(scores)) if rows is None else rows
    points = np.empty((len(rows), sum(space.dimensions for space in spaces)), np.float32)
    for first in range(0, len(rows), _SERIES_AT_ONCE):
        some = slice(first, first + _SERIES_AT_ONCE)
        features = as_floats(scores[rows[some]])
        points[some] = np.hstack([space.place(features) for space in spaces])
    return points


def learn_spaces(scores: Scores, labels: Ints, rows: Ints, network_steps: int) -> list[Space]:
    """Learn from some `rows` of scores[N,F] and labels[N], which are in a random order.

    With no `network_steps`, only the first two spaces are learned.
    """
    drawn = rows[first_of_each(labels[rows], _FOR_COVARIANCE)]
    classes = np.unique(labels[drawn], return_inverse=True)[1]
    few = first_of_each(classes, _FOR_PRINCIPAL)
    features = as_floats(scores[drawn[few]])

    def scaled(space: Space, size: float = 1.0) -> Space:
        return _scaled(space, features, classes[few], size)

    principal = scaled(_principal(features), 0.5)
    scatter = _Scatter(scores[drawn])
    spaces = [principal, scaled(scatter.discriminants("discriminant", classes, 0.03))]
    if not network_steps:
        return spaces
    places = min(_CLUSTERS_IN_CLASS * (classes.max() + 1), _MOST_CLUSTERS, len(drawn) // 20)
    points = points_in(spaces, scores, drawn)
    clusters = clusters_in_classes(points, classes, np.ones(len(drawn)), places)
    mixture = scatter.discriminants("mixture", clusters, 0.3)
    network = Space("network", trained_layers(scores, labels, rows, network_steps))
    return [*spaces, scaled(mixture), scaled(network)]


def values_space(scores: Scores, labels: Ints, rows: Ints, outline_size: int) -> Space:
    """Learn the space of the outlines, which are the last features, from some `rows`."""
    drawn = rows[first_of_each(labels[rows], _FOR_VALUES)]
    features, first = as_floats(scores[drawn]), scores.shape[1] - outline_size
    outlines = features[:, first:].astype(np.float64)
    origin = outlines.mean(axis=0)
    variances, axes = eigh((outlines - origin).T @ (outlines - origin))
    kept = slice(max(outline_size - _VALUES_DIMENSIONS, 0), None)
    # White noise adds about the median variance to every direction, and tells nothing.
    noise = np.median(variances) if kept.start else 0
    signal = np.clip(1 - noise / np.maximum(variances[kept], 1e-12), 0, 1)
    directions = (axes[:, kept] * signal).astype(np.float32)
    layer = Layer(directions, -origin.astype(np.float32) @ directions)
    classes = np.unique(labels[drawn], return_inverse=True)[1]
    return _scaled(Space("values", [layer], first=first), features, classes, 1.0)


def _scaled(space: Space, features: Singles, classes: Ints, size: float) -> Space:
    """Scale a space so that a series lies about `size` from the mean of its class."""
    points = space.place(features)
    within = squared_norms(points - means_by(classes, points, np.ones(len(points)))[classes]).mean()
    spread = float(within + 0.05 * points.var(axis=0).sum())
    return replace(space, scale=size / spread**0.5 if spread > 1e-12 else 1.0)


def _principal(features: Singles) -> Space:
    """Find the leading principal components, roughly, by two rounds of subspace iteration."""
    origin = features.mean(axis=0)
    centred = features - origin
    directions = centred[:_PRINCIPAL_DIMENSIONS].T
    for _ in range(2):
        directions = np.linalg.qr(centred.T @ (centred @ directions))[0]
    directions = np.ascontiguousarray(directions)
    return Space("principal", [Layer(directions, -origin @ directions)], origin=origin)


class _Scatter:
    """The covariance of the features that have some scores[N,F].

    With more features than series it keeps the products between series, which are then fewer.
    """

    def __init__(self, scores: Scores) -> None:
        count, width = scores.shape
        self.scores, self.is_wide = scores, width > count
        self.mean = (scores.mean(axis=0) * SCORE_UNIT).astype(np.float32)
        self.products = np.zeros((min(count, width),) * 2, np.float32)
        for _, centred in self._centred():
            self.products += centred @ centred.T if self.is_wide else centred.T @ centred

    def _centred(self) -> Iterator[tuple[slice, Singles]]:
        """Yield some rows at a time, with their features less the mean. If it is wide, all."""
        size = len(self.scores) if self.is_wide else 4 * _SERIES_AT_ONCE
        for first in range(0, len(self.scores), size):
            features = as_floats(self.scores[first : first + size])
            features -= self.mean
            yield slice(first, first + size), features

    def discriminants(self, name: str, clusters: Ints, ridge: float) -> Space:
        """Find Fisher's directions between clusters[N], scaled to a variance of 1 within them."""
        count, width = self.scores.shape
        sizes = np.bincount(clusters)
        largest = np.argsort(-sizes, kind="stable")[:_MOST_CLASSES]
        weights = 1 / np.sqrt(count * sizes[clusters])
        means = np.zeros((len(largest), width), np.float32)
        for rows, centred in self._centred():
            means += sums_by(clusters[rows], centred, weights[rows], len(sizes))[largest]

        ridged = np.divide(self.products, count, dtype=np.float64)
        ridged[np.diag_indices_from(ridged)] += ridge + 0.1 * width / count
        factor = cho_factor(ridged.T, overwrite_a=True, check_finite=False)
        if self.is_wide:
            members = (clusters[:, None] == largest) * weights[:, None]
            solved = centred.T @ cho_solve(factor, members).astype(np.float32)
        else:
            solved = cho_solve(factor, means.T, check_finite=False).astype(np.float32)

        kept = np.clip(len(largest) - 1, 1, _MOST_DIMENSIONS)
        last = len(largest) - 1
        between, rotation = eigh(means @ solved, subset_by_index=(last - kept + 1, last))
        between = np.clip(between, 1e-6, 1 - 1e-4)  # each direction's share of its variance
        directions = (solved @ (rotation / np.sqrt(between * (1 - between)))).astype(np.float32)
        return Space(name, [Layer(directions, -self.mean @ directions)])
