"""What a user would build in place of the vote, for it to be measured against. All are causal."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from scipy.linalg.blas import dtbsv

from lsm_spark.core.arrays import Floats, delayed, trailing_sum
from lsm_spark.core.signals.channels import ChannelRecipe
from lsm_spark.core.signals.surprise import deviance

Name = Literal["volume", "z-score", "surprise"]

_BINS = 255


@dataclass(frozen=True)
class Baseline:
    """Scores the sum of the last `smooth` buckets.

    "volume" is that sum. "z-score" sets it against the exponentially weighted mean and deviation of
    earlier sums, with a span of `history` buckets. "surprise" is about -log P(as many or more),
    were posts a Poisson process at the rate of the `history` buckets before.
    """

    name: Name
    smooth: int
    history: int = 0

    @property
    def memory(self) -> int:
        return self.smooth - 1

    def signal(self, counts: Floats, age: int = 0) -> Floats:
        recent = trailing_sum(counts, self.smooth)
        if self.name == "volume":
            return recent
        if self.name == "z-score":
            mean, variance = _moving_moments(delayed(recent, self.smooth), self.history)
            # The 1 keeps a silent past from making the first post infinitely unusual.
            return np.asarray((recent - mean) / np.sqrt(variance + 1))
        seen = np.clip(age + np.arange(1, len(counts) + 1) - self.smooth, 1, self.history)
        usual = (delayed(trailing_sum(counts, self.history), self.smooth) + 1) / seen * self.smooth
        return deviance(recent, usual)


@dataclass(frozen=True, eq=False)
class Boosting:
    """Gradient-boosted trees on the latest value of each channel."""

    name: ClassVar[str] = "boosting"
    recipe: ChannelRecipe
    edges: tuple[Floats, ...]
    trees: Any

    @classmethod
    def fit(cls, recipe: ChannelRecipe, trends: Floats, others: Floats, weights: Floats) -> Self:
        """Learn from trends[N,C], with their weights[N], and others[M,C]."""
        from sklearn.ensemble import HistGradientBoostingClassifier  # slow to import

        # Small, slow-learning trees, since trends are few.
        trees = HistGradientBoostingClassifier(
            learning_rate=0.05, max_iter=120, max_depth=4, l2_regularization=5, min_samples_leaf=40,
            early_stopping=False, random_state=0,
        )  # fmt: skip
        is_trend = np.arange(len(trends) + len(others)) < len(trends)
        every_weight = np.append(weights / weights.max(), np.ones(len(others)))
        rows = np.vstack([trends, others])
        edges = tuple(_bin_edges(channel, every_weight) for channel in rows.T)
        return cls(recipe, edges, trees.fit(_binned(rows, edges), is_trend, every_weight))

    def score(self, signal: Floats) -> Floats:
        """Give the log odds of a trend at each step of signal[M·C]."""
        rows = _binned(signal.reshape(-1, self.recipe.channels), self.edges)
        return np.asarray(self.trees.decision_function(rows))


def _moving_moments(values: Floats, span: int) -> tuple[Floats, Floats]:
    """Give the exponentially weighted mean and variance of values[M], by West's update."""
    decay = 1 - 2 / (span + 1)
    band = np.full((2, len(values)), -decay, order="F")

    def decayed_sum(terms: Floats) -> Floats:  # solves sum[t] - decay·sum[t-1] = terms[t]
        return np.asarray(dtbsv(1, band, terms, lower=1, diag=1))

    weights = decayed_sum(np.ones(len(values)))
    mean = decayed_sum(values) / weights
    return mean, decayed_sum((values - delayed(mean, 1)) * (values - mean)) / weights


def _bin_edges(values: Floats, weights: Floats) -> Floats:
    """Cut as the trees would. Given weights, scikit-learn sorts anew for every one of its edges."""
    distinct, which = np.unique(values, return_inverse=True)
    if len(distinct) <= _BINS:
        return np.asarray((distinct[:-1] + distinct[1:]) / 2)
    totals = np.cumsum(np.bincount(which, weights))
    return np.unique(distinct[np.searchsorted(totals, totals[-1] * np.arange(1, _BINS) / _BINS)])


def _binned(rows: Floats, edges: tuple[Floats, ...]) -> Floats:
    columns = [np.searchsorted(own, channel) for own, channel in zip(edges, rows.T, strict=True)]
    return np.column_stack(columns).astype(float)
