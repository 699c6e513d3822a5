"""Learning a vote's metric, and drawing the non-trends that matter, from a sample in memory.

Trends and non-trends each weigh 1 in all, so log Λ estimates the log ratio of their densities. The
channels' weights minimise its logistic loss, each window being voted on without its own topic. The
non-trends are then drawn again, mostly from those that score high, each weighing 1 / its chance of
being drawn. That keeps their vote unbiased, and makes it precise where false alarms arise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from lsm_spark.core.arrays import Floats, Ints, flat
from lsm_spark.core.voting.metric import Metric

Singles = NDArray[np.float32]  # enough for a gradient, at twice the speed

_ODDS = 100  # of a non-trend, in the loss. They aim it at low false-positive rates.
_PENALTY = 0.002  # on the weights' sum
_FEW_TRENDS = 3.5  # n trends put a further penalty of (this / n)² on all but the best channel
_NEGLIGIBLE = 0.02  # a weight, for a channel of variance 1

_TRENDS_IN_FIT = 1500
_NON_TRENDS_IN_FITS = (500, 1500, 1500)
_EVALUATIONS = 20
_HARD_SHARE, _HARD_RANKS = 0.8, 0.002
_QUERIES_PER_TILE = 64


@dataclass(frozen=True)
class Sample:
    """windows[N,T,C] of one class, the numbers of their topics[N], and their weights[N]."""

    windows: Floats
    topics: Ints
    weights: Floats

    def draw(
        self, count: int, chances: Floats, random: np.random.Generator
    ) -> tuple[Ints, "Sample"]:
        """Draw `count` rows without replacement, by priority sampling. Returns them, reweighted."""
        priorities = chances / (1 - random.random(len(chances)))
        order = np.argsort(-priorities, kind="stable")
        rows, cutoff = np.sort(order[:count]), priorities[order[count:]].max(initial=0)
        weights = self.weights[rows] * np.maximum(cutoff / chances[rows], 1)
        return rows, Sample(self.windows[rows], self.topics[rows], weights / weights.sum())


class Learned(NamedTuple):
    """The metric, and which of the non-trends vote with what weights."""

    metric: Metric
    rows: Ints
    weights: Floats


def best_channel(trends: Sample, others: Sample) -> int:
    """Find the channel on whose last value a threshold, high or low, catches the most trends."""
    rates = np.array([0.0025, 0.005, 0.01, 0.02, 0.04])
    caught = []
    for sign in (1, -1):
        bars = np.quantile(sign * others.windows[:, -1], 1 - rates, axis=0)
        caught.append(trends.weights @ (sign * trends.windows[:, -1, None] > bars).sum(axis=1))
    return int(np.max(caught, axis=0).argmax())


def learn(
    trends: Sample, others: Sample, given: Metric, count: int, seed: int, single: bool = False
) -> Learned:
    """Complete the `given` metric, and draw `count` non-trends. `single` uses one channel alone."""
    random, metric = np.random.default_rng(seed), given
    if not metric.scales:
        low, centres, high = np.quantile(trends.windows[:, -1], [0.25, 0.5, 0.75], axis=0)
        scales = np.maximum(high - low, 0.1 * others.windows[:, -1].std(axis=0)) + 0.01
        metric = replace(metric, centres=tuple(centres.tolist()), scales=tuple(scales.tolist()))

    best, chances = best_channel(trends, others), np.ones(len(others.topics))
    used = np.array([best]) if single else np.arange(metric.channels)
    penalties = _PENALTY + (used != best) * (_FEW_TRENDS / _events_in(trends)) ** 2

    _, trends = trends.draw(_TRENDS_IN_FIT, trends.weights, random)
    _, plain = others.draw(len(trends.topics), chances, random)
    both = metric.warp(np.concatenate([trends.windows, plain.windows]))
    mean, deviation = both.mean(axis=(0, 1)), both.std(axis=(0, 1)) + 1e-3
    trends, others = (
        replace(each, windows=((metric.warp(each.windows) - mean) / deviation)[..., used])
        for each in (trends, others)
    )

    weights = np.where(used == best, 1, 2 / len(used)) / trends.windows.shape[1]
    if given.weights:
        weights = (np.array(given.weights) * deviation**2)[used]
    for size in _NON_TRENDS_IN_FITS:
        vote = Vote(trends, others.draw(size, chances, random)[1])
        if not given.weights:
            weights = vote.fit(weights, penalties)
        ranks = np.argsort(np.argsort(-vote.log_ratios(others, weights), kind="stable"))
        hardness = 1 / (ranks + 1 + _HARD_RANKS * len(ranks))
        chances = _HARD_SHARE * hardness / hardness.sum() + (1 - _HARD_SHARE) / len(ranks)

    if not given.weights:
        every = np.zeros(metric.channels)
        every[used] = np.where(weights >= min(_NEGLIGIBLE, weights.max()), weights, 0)
        metric = replace(metric, weights=tuple((every / deviation**2).tolist()))
    rows, drawn = others.draw(count, chances, random)
    return Learned(metric, rows, drawn.weights)


def _events_in(trends: Sample) -> int:
    """Each trend lends several windows, of which the last weighs most."""
    return int((trends.weights == trends.weights.max()).sum())


class Vote:
    """The vote at one shift, with its gradient. In its loss, non-trends weigh `odds` in all.

    A window leaves out the references of its own topic, and of those within `reach` of its number.
    """

    def __init__(self, trends: Sample, others: Sample, odds: float = _ODDS, reach: int = 0) -> None:
        self._odds, self._reach = odds, reach
        self._windows = flat(np.concatenate([trends.windows, others.windows])).astype(np.float32)
        self._topics = np.concatenate([trends.topics, others.topics]).astype(np.int32)
        self._weights = np.concatenate([trends.weights, others.weights])
        self._trends, self._steps = len(trends.topics), trends.windows.shape[1]

    def log_ratios(self, queries: Sample, weights: Floats) -> Floats:
        windows, factors = flat(queries.windows).astype(np.float32), self._factors(weights)
        tiles = _tiles(len(windows))
        return np.concatenate(
            [self._terms(windows[rows], queries.topics[rows], factors)[0] for rows in tiles]
        )

    def fit(self, weights: Floats, penalties: Floats) -> Floats:
        """Minimise the loss over the weights' logarithms, and an intercept."""
        start = np.append(np.log(weights), 0.0)
        options = {"bounds": [(-12, 6)] * len(start), "options": {"maxfun": _EVALUATIONS}}
        found = minimize(self.loss, start, (penalties,), "L-BFGS-B", jac=True, **options)
        return np.asarray(np.exp(found.x[:-1]))

    def loss(self, point: Floats, penalties: Floats) -> tuple[float, Floats]:
        weights, windows = np.exp(point[:-1]), self._windows
        signs = np.where(np.arange(len(windows)) < self._trends, 1, -1)
        importance = self._weights * np.where(signs > 0, 1, self._odds)
        factors, moments = self._factors(weights), np.hstack([windows, windows**2])
        penalties = penalties * self._steps
        loss, by_value, by_intercept = float(penalties @ weights), 0.0, 0.0
        for rows in _tiles(len(windows)):
            log_ratios, terms, totals = self._terms(windows[rows], self._topics[rows], factors)
            margins = signs[rows] * (log_ratios + point[-1] - np.log(self._odds))
            slopes = -signs[rows] * importance[rows] * expit(-margins)
            loss += importance[rows] @ np.logaddexp(0, -margins)
            # ∂ log Λ / ∂w is the non-trends' mean (q - r)² less the trends', by share of the vote.
            trend, other = (
                terms[:, own] @ moments[own] / total[:, None]
                for own, total in zip(self._classes, totals, strict=True)
            )
            means, squares = np.hsplit(other - trend, 2)
            by_value += slopes @ (squares - 2 * windows[rows] * means)
            by_intercept += slopes.sum()
        by_weight = np.reshape(by_value, (self._steps, -1)).sum(axis=0) + penalties
        return loss, np.append(by_weight * weights, by_intercept)

    @property
    def _classes(self) -> tuple[slice, slice]:
        return slice(0, self._trends), slice(self._trends, None)

    def _factors(self, weights: Floats) -> Singles:
        """[q, 1] times these is log weight - d(q, r), but for a term that both classes share."""
        by_value = np.tile(weights, self._steps)
        offsets = np.log(self._weights) - self._windows**2 @ by_value
        return np.vstack([2 * (self._windows * by_value).T, offsets]).astype(np.float32)

    def _terms(
        self, queries: Singles, topics: NDArray[np.integer], factors: Singles
    ) -> tuple[Floats, Singles, list[Singles]]:
        """Give log Λ[q], each reference's vote[q,N] over its class's largest, and their sums."""
        terms = np.column_stack([queries, np.ones(len(queries), np.float32)]) @ factors
        # Not -inf, so that a class with no other topic still has a vote.
        own_topics = topics.astype(np.int32)[:, None]
        is_near = (
            abs(own_topics - self._topics) <= self._reach
            if self._reach
            else own_topics == self._topics
        )
        terms.ravel()[np.flatnonzero(is_near)] -= 1e3
        floor = np.full(terms.shape[1], -60, np.float32)  # exp is slow where it underflows
        log_votes, totals = [], []
        for own in self._classes:
            part = terms[:, own]
            largest = part.max(axis=1)
            part -= largest[:, None]
            totals.append(np.exp(np.maximum(part, floor[own], out=part), out=part).sum(axis=1))
            log_votes.append(np.log(totals[-1], dtype=float) + largest)
        return log_votes[0] - log_votes[1], terms, totals


def _tiles(count: int) -> list[slice]:
    return [slice(n, n + _QUERIES_PER_TILE) for n in range(0, count, _QUERIES_PER_TILE)]
