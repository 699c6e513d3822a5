"""What validation found of a trend detector: how often alerts of a given strength came true."""

import math

import numpy as np
from msgspec import Struct

from lsm_spark.detection.detector import About
from lsm_spark.detection.traces import Traces
from lsm_spark.settings.sections import VoteSettings

_QUANTILES = (0.5, 0.75, 0.9)
_LEAST_ALERTS = 10


class Level(Struct, frozen=True):
    """The `alerts` of at least a `log_ratio`, and the shares that were `early` and `late`."""

    log_ratio: float
    alerts: int
    early: float
    late: float


class Validated(Struct, frozen=True):
    trends: int
    non_trends: int
    early_tpr: float
    reliability: tuple[Level, ...] = ()


class TrendFit(About, frozen=True, kw_only=True):
    validation: Validated | None = None


def validated(traces: Traces, threshold: float, vote: VoteSettings) -> Validated:
    """Sum up the cases' first alerts at a `threshold`, for which `vote.theta` stands in scoring.

    A sampled case stands for its share of the class that it was drawn from.
    """
    confirmed, cases = traces.confirmed(vote.consecutive), traces.cases
    firsts, alerted = (confirmed.scores >= threshold).argmax(axis=1), confirmed.peaks >= threshold
    excesses = traces.scores[np.arange(len(cases)), firsts] - threshold
    weights = (cases["population"] / cases.groupby("label")["label"].transform("size")).to_numpy()
    leads = confirmed.leads(threshold)
    trends = int(traces.is_trend.sum())
    levels = list[Level]()
    steps = {0.0, *np.quantile(excesses[alerted], _QUANTILES).tolist()} if alerted.any() else ()
    for excess in sorted(steps):
        own = alerted & (excesses >= excess)
        if own.sum() >= _LEAST_ALERTS or not levels:
            early, late = np.average([leads[own] >= 0, leads[own] < 0], 1, weights[own]).tolist()
            levels.append(Level(math.log(vote.theta) + excess, int(own.sum()), early, late))
    early_tpr = int((leads >= 0).sum()) / max(trends, 1)
    return Validated(trends, len(cases) - trends, early_tpr, tuple(levels))
