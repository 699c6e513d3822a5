"""Learning the views' weights from a bounded sample of the training series.

Each series of the sample is voted on by the others, or by those of other groups. The weights are
those of a multinomial logistic regression on the views' log shares, kept non-negative, so most
views end with none.

If the series are many, their time must be bounded: either a shortlist of them all votes on each
query, or the sample alone does. The sample's own errors decide which.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from lsm_spark.classify.views.forms import Form, forms_for
from lsm_spark.classify.views.layout import BANDS, layout_of
from lsm_spark.classify.views.shortlist import Shortlist
from lsm_spark.classify.views.view_votes import Views, ViewVote, Weighted
from lsm_spark.classify.views.windows import sum_votes
from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.folds import folds_of, outside
from lsm_spark.core.kernels.distances import Kernel
from lsm_spark.core.voting.local import vote_in_memory
from lsm_spark.core.voting.reference_arrays import References

Size = int | Literal["auto", "none"]  # of a shortlist, for each label

_MOST_DRAWN = 4000
_MOST_LEARNED = 1000
_MOST_VALUES = 8_000_000
_FOR_A_GLANCE = 400  # series. A shortlist with a third of their errors needs no closer look.
_SHORTLISTED, _SHORTLIST_BANDS = 64, 3  # references in all, if there are 4 to 16 of each label
_RARE = 5  # A label with fewer series in the sample keeps all its references.
_QUERIES_FOR_UNITS = 16
_LEAST_UNIT = 1e-6
# On the weights and the biases. Among many series each has near copies, which later ones will lack,
# so a shortlist's views are held close to equal weights and no bias.
_PENALTIES, _SHORTLIST_PENALTIES = (0.1, 0.3), (1.0, 1000.0)


class Sample(NamedTuple):
    """Series [L(,C)] in the order of their keys, their labels, and the `total` drawn from.

    `ask` lets the references vote on some rows of them, and gives log_votes[rows,G,K]. A series
    does not vote on itself and, if there are `groups`, none votes that is in a group of those rows.
    """

    series: Sequence[Floats]
    labels: Ints
    total: int
    ask: Callable[[ViewVote, Ints], Floats]
    groups: Ints | None = None

    def first(self, count: int) -> "Sample":
        groups = None if self.groups is None else self.groups[:count]
        return self._replace(series=self.series[:count], labels=self.labels[:count], groups=groups)

    def by_fold(self, vote: Callable[[Ints], Floats], count: int) -> Floats:
        """Have the first `count` rows voted on: all at once, or else a fold of groups at a time."""
        if self.groups is None:
            return vote(np.arange(count))
        folds = folds_of(self.labels, self.groups)[:count]
        parts = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
        return np.concatenate([vote(rows) for rows in parts])[np.argsort(np.concatenate(parts))]


class Chosen(NamedTuple):
    """If there are `thinned` labels, only those of their references vote that are in the sample."""

    views: Views
    thinned: Sequence[int] = ()


def sample_size(most_values: int) -> int:
    """Count the series to draw, if the largest has `most_values` values."""
    return int(np.clip(_MOST_VALUES // most_values, 20, _MOST_DRAWN))


def sample_key(values: Floats, label: int) -> int:
    """The sample is the series with the least keys, so it is the same in any order of rows."""
    digest = hashlib.blake2b(values.tobytes(), digest_size=7, salt=b"%d" % label).digest()
    return int.from_bytes(digest)


def choose_views(sample: Sample, label_count: int, kernel: Kernel, shortlist: Size) -> Chosen:
    """Labels are counted from 0. A `shortlist` of "none" lets every reference vote."""
    few = min(len(sample.series), _MOST_LEARNED)
    forms = forms_for(sample.series[:few])
    if shortlist == "none" or (shortlist == "auto" and sample.total <= few):
        return Chosen(_exact(forms, sample.first(few), label_count, kernel)[0])

    size = int(np.clip(_SHORTLISTED // label_count, 4, 16)) if shortlist == "auto" else shortlist
    listed, is_wrong = _shortlisted(forms, sample, few, size, label_count, kernel)
    glance = sample.first(_FOR_A_GLANCE)
    if (
        shortlist != "auto"
        or 3 * is_wrong.mean() <= _exact(forms, glance, label_count, kernel)[1].mean()
    ):
        return Chosen(listed)

    exact, exact_is_wrong = _exact(forms, sample, label_count, kernel)
    worse = is_wrong[:few].astype(int) - exact_is_wrong
    if worse.sum() <= np.sqrt(np.abs(worse).sum()):  # within a standard error
        return Chosen(listed)
    counts = np.bincount(sample.labels, minlength=label_count)
    common = np.flatnonzero(counts >= _RARE).tolist()
    return Chosen(exact, common if sample.total > len(sample.series) else ())


def _exact(
    forms: list[Form], sample: Sample, label_count: int, kernel: Kernel
) -> tuple[Views, np.ndarray]:
    """Learn from the votes of all the series on the first of them. Returns which are wrong too."""
    series = sample.series
    labels = sample.labels
    groups = sample.groups
    blank = Views(unweighted_forms(forms, series, len(BANDS), kernel), np.zeros(label_count))
    references, voter = References.of(series, labels), ViewVote(blank, kernel=kernel, by_view=True)

    def vote(rows: Ints) -> Floats:
        others = references if groups is None else references[outside(groups, groups[rows])]
        return vote_in_memory(voter, [series[row] for row in rows], others, rows).log_votes

    count = min(len(series), _MOST_LEARNED)
    return _weighed(blank, sample.by_fold(vote, count), labels[:count])


def _shortlisted(
    forms: list[Form], sample: Sample, few: int, size: int, label_count: int, kernel: Kernel
) -> tuple[Views, np.ndarray]:
    """Do as `_exact`, with the votes of the whole sample's shortlists."""
    series = sample.series[:few]
    shortlist = Shortlist.learned(size, forms[::2], series)
    unweighted = unweighted_forms(forms, series, _SHORTLIST_BANDS, kernel)
    blank = Views(unweighted, np.zeros(label_count), shortlist)
    ask = partial(sample.ask, ViewVote(blank, kernel=kernel, by_view=True))
    return _weighed(blank, sample.by_fold(ask, len(sample.labels)), sample.labels)


def unweighted_forms(
    forms: list[Form], series: Sequence[Floats], bands: int, kernel: Kernel
) -> list[Weighted]:
    """Find each view's unit: its median nearest distance."""
    found, some = [], np.arange(min(len(series), _QUERIES_FOR_UNITS))
    for form in forms:
        values = form.of(series)
        layout = layout_of(form.steps)
        alike = np.zeros(len(series), int)
        ones = np.ones((bands, layout.pooling.shape[1]))
        nearest = sum_votes(values[some], values, alike, some, ones, 1, kernel).distances[..., 0]
        levels = (nearest[:, :, layout.levels == level] for level in range(ones.shape[1]))
        units = np.column_stack([np.median(each, axis=(0, 2)) for each in levels])
        found.append(Weighted(form, np.maximum(units, _LEAST_UNIT), 0 * ones))
    return found


def _weighed(blank: Views, features: Floats, labels: Ints) -> tuple[Views, np.ndarray]:
    """Fit the weights to each view's scores[N,B·V,K]. Returns which series come out wrong too."""
    known, own, counts = np.unique(labels, return_inverse=True, return_counts=True)
    weights, biases = np.full(features.shape[1], 1 / features.shape[1]), blank.biases.copy()
    is_shared = counts > 1  # a series that is alone in its class has no other to be known by
    if is_shared.sum() > 1:
        usable = features[is_shared[own]][..., known[is_shared]]
        penalties = _SHORTLIST_PENALTIES if blank.shortlist else _PENALTIES
        weights, offsets = _regress(
            usable, np.cumsum(is_shared)[own[is_shared[own]]] - 1, *penalties
        )
        biases[:] = offsets.min()
        biases[known[is_shared]] = offsets
    is_wrong = (weights @ features + biases).argmax(axis=1) != labels
    return replace(with_weights(blank, weights), biases=biases), is_wrong


def with_weights(blank: Views, weights: Floats) -> Views:
    """Give the views their weights[B·V], and drop the forms that have none."""
    ends = np.cumsum([each.units.shape[1] for each in blank.forms])
    parts = np.split(weights.reshape(-1, ends[-1]), ends[:-1], axis=1)
    weighted = [each._replace(weights=w) for each, w in zip(blank.forms, parts, strict=True)]
    kept = [each for each in weighted if each.weights.any()] or weighted[:1]
    return replace(blank, forms=kept)


def _regress(
    features: Floats, labels: Ints, penalty: float, bias_penalty: float
) -> tuple[Floats, Floats]:
    """Fit weights[V] and biases[K] to features[N,V,K]."""
    count, views, classes = features.shape
    centred = features - features.mean(axis=2, keepdims=True)
    spreads = np.sqrt((centred**2).mean(axis=(0, 2))) + 1e-6
    design = (centred / spreads[:, None]).transpose(0, 2, 1).reshape(-1, views)
    truth = np.eye(classes)[labels]
    penalties = np.r_[np.full(views, penalty * views), np.full(classes, bias_penalty)]

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        logs = log_softmax(
            (design @ coefficients[:views]).reshape(count, classes) + coefficients[views:], axis=1
        )
        errors = np.exp(logs) - truth
        slope = np.r_[errors.ravel() @ design, errors.sum(axis=0)] + penalties * coefficients
        return float(penalties @ coefficients**2 / 2 - (logs * truth).sum()), slope

    bounds = [(0, None)] * views + [(None, None)] * classes
    options = {"ftol": 1e-14, "gtol": 1e-8, "maxiter": 500}
    start = np.zeros(views + classes)
    coefficients = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    return coefficients[:views] / spreads, coefficients[views:]
