"""Learning the views' weights from a bounded sample of the training series.

Each series of the sample is voted on by all the others. The weights are those of a multinomial
logistic regression on the views' log shares, kept non-negative, so most views end with none.
"""

import hashlib
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.kernels.distances import Kernel
from lsm_spark.core.views.forms import Form, forms_for
from lsm_spark.core.views.layout import BANDS, layout_of
from lsm_spark.core.views.votes import Views, Weighted, log_shares
from lsm_spark.core.views.windows import sum_votes

_MOST_SERIES, _MOST_VALUES = 1000, 8_000_000
_QUERIES_FOR_UNITS, _QUERIES_PER_PASS = 16, 64
_LEAST_UNIT = 1e-6
_PENALTY, _BIAS_PENALTY = 0.1, 0.3


def sample_size(most_values: int) -> int:
    """How many series are learned from, if the largest has so many values."""
    return int(np.clip(_MOST_VALUES // most_values, 20, _MOST_SERIES))


def sample_key(values: Floats, label: int) -> int:
    """The sample is the series with the least keys, so it is the same in any order of rows."""
    digest = hashlib.blake2b(values.tobytes(), digest_size=7, salt=b"%d" % label).digest()
    return int.from_bytes(digest)


def choose_views(series: Sequence[Floats], labels: Ints, label_count: int, kernel: Kernel) -> Views:
    """Learn from the sample: series [L(,C)] and their labels, counted from 0."""
    forms = forms_for(series)
    known, own, counts = np.unique(labels, return_inverse=True, return_counts=True)
    measured = [_leave_one_out(form, series, own, counts, kernel) for form in forms]
    features = np.concatenate([scores for _, scores in measured], axis=2)

    # A series that is alone in its class has no other to be recognised by.
    is_shared = counts > 1
    weights = np.full(features.shape[1:3], 1 / features[0, ..., 0].size)
    biases = np.zeros(label_count)
    if is_shared.sum() > 1:
        rows = is_shared[own]
        usable = features[rows][..., is_shared].reshape(rows.sum(), weights.size, -1)
        learned, offsets = _regress(usable, np.cumsum(is_shared)[own[rows]] - 1)
        weights, biases[:] = learned.reshape(weights.shape), offsets.min()
        biases[known[is_shared]] = offsets

    parts = np.split(weights, np.cumsum([units.shape[1] for units, _ in measured])[:-1], axis=1)
    weighted = [Weighted(f, m[0], w) for f, m, w in zip(forms, measured, parts, strict=True)]
    return Views([each for each in weighted if each.weights.any()] or weighted[:1], biases)


def _leave_one_out(
    form: Form, series: Sequence[Floats], labels: Ints, counts: Ints, kernel: Kernel
) -> tuple[Floats, Floats]:
    """Give a form's units[B,V], its median nearest distances, and its scores[N,B,V,K]."""
    values, layout, rows = form.of(series), layout_of(form.steps), np.arange(len(series))
    units = np.ones((len(BANDS), layout.pooling.shape[1]))
    some, alike = rows[:_QUERIES_FOR_UNITS], np.zeros_like(labels)
    nearest = sum_votes(values[some], values, alike, some, units, 1, kernel).distances[..., 0]
    for level in range(units.shape[1]):
        median = np.median(nearest[:, :, layout.levels == level], axis=(0, 2))
        units[:, level] = np.maximum(median, _LEAST_UNIT)

    scores = []
    for some in np.array_split(rows, -(-len(rows) // _QUERIES_PER_PASS)):
        votes = sum_votes(values[some], values, labels, some, units, len(counts), kernel).votes
        voters = counts - (labels[some, None] == np.arange(len(counts)))
        logs = log_shares(votes, voters[:, None, None])
        scores.append(np.einsum("qbwk,wv->qbvk", logs, layout.pooling, optimize=True))
    return units, np.concatenate(scores)


def _regress(features: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """Fit weights[V] and biases[K] to features[N,V,K]."""
    count, views, classes = features.shape
    centred = features - features.mean(axis=2, keepdims=True)
    spreads = np.sqrt((centred**2).mean(axis=(0, 2))) + 1e-6
    design = (centred / spreads[:, None]).transpose(0, 2, 1).reshape(-1, views)
    truth = np.eye(classes)[labels]
    penalties = np.r_[np.full(views, _PENALTY * views), np.full(classes, _BIAS_PENALTY)]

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
