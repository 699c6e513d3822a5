"""Learning what turns a vote of past moments into the chance that a new one comes true."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.voting.learning import Sample, Vote
from lsm_spark.core.voting.local import thread_pool
from lsm_spark.core.voting.metric import Metric
from lsm_spark.detection.detector import About

USUAL_CHANCE = 0.3  # stands in where surprise alone decides, so that strengths stay comparable
LEAST_OF_EACH, _LEAST_DAYS = 30, 4

_IN_FIT, _PENALTY = 4000, 0.002
_FREEDOM = np.array([1, 0.4, 1, 0.4])  # the prior deviations of a `ToldCalibration`
_SURE = 8  # a log ratio beyond this rests on one far reference
HIGHEST_CHANCE = 0.95  # a few dozen neighbours that all came true are no certainty


class Calibration(NamedTuple):
    """The log odds of coming true are `offset` + `slope` × the vote's log ratio."""

    offset: float
    slope: float

    def chances(self, log_ratios: Floats) -> Floats:
        log_odds = self.offset + self.slope * np.clip(log_ratios, -_SURE, _SURE)
        return np.asarray(np.minimum(expit(log_odds), HIGHEST_CHANCE))


class ToldCalibration(NamedTuple):
    """Moments that open a story are unlike the rest, so their log odds are calibrated again.

    They become `offset` + `slope` × those, + `tag` for a tag, + `surprise` × its logarithm.
    """

    offset: float = 0
    slope: float = 1
    tag: float = 0
    surprise: float = 0


class StoryFit(About, frozen=True, kw_only=True):
    """What a detector of stories learned from a log that began at second `learned_from`.

    At each of the `epochs`, in epoch seconds, more references begin to vote: those whose day is
    over. From the last on, all vote, as voter 0. Voter n has those of the nth epoch before it.
    With no epochs, surprise alone decides. `usual` has each common word's share of the voices.
    """

    calibration: Calibration = Calibration(0, 1)
    told: ToldCalibration = ToldCalibration()
    learned_from: int = 0
    epochs: tuple[int, ...] = ()
    usual: dict[str, float] = {}
    channels: int = 9  # the first of `CHANNELS` that the references have


def are_enough(came_true: np.ndarray, days: Ints) -> bool:
    """Whether each outcome has enough moments, from enough days, for a vote to be of use."""
    outcomes = (days[came_true], days[~came_true])
    return all(len(own) >= LEAST_OF_EACH and len(set(own)) >= _LEAST_DAYS for own in outcomes)


@thread_pool()  # More of BLAS's threads would change the rounding of a gradient, and the weights.
def learn_chances(
    channels: Floats, came_true: np.ndarray, days: Ints
) -> tuple[Metric, Calibration]:
    """Learn from moments in random order, with their channels[N,C] and the numbers of their days.

    Moments of the same or the next day may be one event, so they do not vote on each other.
    """
    deviations = channels.std(axis=0) + 1e-3
    windows = ((channels - channels.mean(axis=0)) / deviations)[:, None]

    def vote_of(count: int) -> tuple[Vote, float]:
        true, false = (np.flatnonzero(came_true[:count] == outcome) for outcome in (True, False))
        trends, others = (
            Sample(windows[r], days[r], np.full(len(r), 1 / len(r))) for r in (true, false)
        )
        return Vote(trends, others, odds=len(false) / len(true), reach=1), len(false) / len(true)

    few = _IN_FIT if are_enough(came_true[:_IN_FIT], days[:_IN_FIT]) else len(days)
    start = np.full(len(deviations), 2 / len(deviations))
    weights = vote_of(few)[0].fit(start, np.full(len(start), _PENALTY))
    vote, odds = vote_of(len(days))
    ratios = vote.log_ratios(Sample(windows, days, np.ones(len(days))), weights) - np.log(odds)
    clipped, signs = np.clip(ratios, -_SURE, _SURE), np.where(came_true, 1, -1)

    def loss(point: Floats) -> float:
        return float(np.logaddexp(0, -signs * (point[0] + point[1] * clipped)).mean())

    found = minimize(loss, [0.0, 1.0], bounds=[(None, None), (0, 2)])
    return Metric(len(weights), tuple((weights / deviations**2).tolist())), Calibration(
        *found.x.tolist()
    )


def calibrate_told(
    chances: Floats, is_tag: np.ndarray, surprises: Floats, came_true: np.ndarray
) -> ToldCalibration:
    """Fit on the moments that opened stories. With few of them, it stays near no change."""
    if not len(chances):
        return ToldCalibration()
    terms = np.column_stack([logit(chances), is_tag, np.log(surprises)])
    means, signs = terms.mean(axis=0), np.where(came_true, 1, -1)
    centred = np.column_stack([np.ones(len(terms)), terms - means])

    def loss(change: Floats) -> float:
        log_odds = terms[:, 0] + centred @ change
        return float(
            np.logaddexp(0, -signs * log_odds).sum() + ((change / _FREEDOM) ** 2).sum() / 2
        )

    found = minimize(loss, np.zeros(4), bounds=[(None, None), (-1, 1), *[(None, None)] * 2]).x
    offset, slope, tag, surprise = np.round([found[0] - found[1:] @ means, *found[1:]], 4).tolist()
    return ToldCalibration(offset, 1 + slope, tag, surprise)
