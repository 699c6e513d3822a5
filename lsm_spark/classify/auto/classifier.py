"""A fitted classifier, and how it answers. Its time for a series is bounded by its sources."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lsm_spark.classify.auto.features import Features
from lsm_spark.classify.auto.sources import Sources
from lsm_spark.classify.auto.spaces import Space, points_in
from lsm_spark.classify.auto.training import Block
from lsm_spark.classify.auto.validation import Validation
from lsm_spark.classify.views.view_votes import Views, ViewVote
from lsm_spark.core.arrays import Floats, Ints, Singles, log_sum_exp
from lsm_spark.core.kernels.distances import usable_kernel
from lsm_spark.core.voting.decisions import decide
from lsm_spark.core.voting.local import vote_in_memory
from lsm_spark.core.voting.neighbours import SHOWN, Neighbours
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.errors import InputError

_QUERIES_AT_ONCE = 256


class Answers(NamedTuple):
    """For Q series: log probabilities[Q,K], the winning labels, the training series behind them
    as nearest[Q,count], and whether each series resembles nothing in the training set.
    """

    log_votes: Floats
    winners: Ints
    nearest: Neighbours
    strangers: np.ndarray


@dataclass(frozen=True)
class Classifier:
    """Features place a series in the spaces, where the sources vote. Each voter has a weight.

    A small training set is `kept` whole, and its series may vote by `views` as well.
    A stranger's remoteness from the sources exceeds one of the `stranger_limits`. So should that
    of `stranger_share` of the series that are like the training set.
    """

    class_count: int
    features: Features
    spaces: list[Space]
    sources: Sources
    weights: Floats
    views: Views | None
    kept: Block | None
    stranger_limits: Floats
    stranger_share: float
    validation: Validation

    def answer(
        self, series: References, neighbours: int, theta: float, pool: Executor | None = None
    ) -> Answers:
        """Classify one or more series. The last label must reach θ times any other's vote."""
        check_numba()

        def from_row(first: int) -> Answers:
            return self._answer(series[first : first + _QUERIES_AT_ONCE], neighbours, theta)

        parts = (pool.map if pool else map)(from_row, range(0, len(series.ids), _QUERIES_AT_ONCE))
        return Answers(*map(np.concatenate, zip(*parts, strict=True)))

    def renumbered(self) -> "Classifier":
        """Call the exemplars -1, -2 and so on, in the order of `sources.rows`.

        Series that are then added can count their rows from 0.
        """
        old, kept = self.sources.rows, self.kept
        if kept:  # whose series are all exemplars
            order = np.argsort(old)
            rows = -1 - order[old[order].searchsorted(kept.series.ids)]
            kept = kept._replace(series=replace(kept.series, ids=rows))
        sources = replace(self.sources, rows=-1 - np.arange(len(old)))
        return replace(self, sources=sources, kept=kept)

    def _answer(self, series: References, neighbours: int, theta: float) -> Answers:
        points = points_in(self.spaces, self.features.of(series))
        logs, distances, remoteness = self.sources.vote(points, self.spaces, self.class_count)
        votes = (self.weights.astype(np.float32) @ logs).astype(np.float64)
        if self.views and self.kept:
            tally = vote_in_memory(ViewVote(self.views), series.series(), self.kept.series)
            votes += tally.log_votes[:, 0]
        votes -= log_sum_exp(votes, axis=1)[:, None]
        winners = decide(votes, None, "vote", theta)
        strangers = np.asarray((remoteness > self.stranger_limits).any(axis=1))
        return Answers(votes, winners, self._nearest(distances, winners, neighbours), strangers)

    def _nearest(self, distances: Singles, winners: Ints, count: int) -> Neighbours:
        """List the exemplars of the winning class's nearest source, and of the nearest others."""
        labels, queries = self.sources.labels, np.arange(len(winners))
        found = np.zeros((len(winners), min(count, len(labels))), SHOWN)
        for place in range(found.shape[1]):
            allowed = (
                distances if place else np.where(labels == winners[:, None], distances, np.inf)
            )
            sources = allowed.argmin(axis=1)
            found["id"][:, place] = self.sources.rows[sources]
            found["label"][:, place] = labels[sources]
            found["distance"][:, place] = distances[queries, sources]
            distances[queries, sources] = np.inf
        return found


def check_numba() -> None:
    if usable_kernel("numba") != "numba":
        raise InputError(
            'The method "auto" needs Numba, which cannot be imported here. '
            "Install it on the driver and on every executor: pip install numba."
        )
