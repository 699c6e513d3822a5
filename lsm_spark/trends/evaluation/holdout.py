"""Scoring the test part, once, with all that was chosen before it."""

import math
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import functions as F

from lsm_spark.detection.metrics import VOTE, measure_traces, operating_rates
from lsm_spark.detection.traces import Traces
from lsm_spark.errors import InputError
from lsm_spark.settings.durations import DAY
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.trends.detector import TrendDetector
from lsm_spark.trends.evaluation.baselines import Baseline, Boosting
from lsm_spark.trends.evaluation.case_scores import CaseScorer
from lsm_spark.trends.evaluation.cases import sample_cases
from lsm_spark.trends.evaluation.history import History
from lsm_spark.trends.evaluation.split import find_cases
from lsm_spark.trends.evaluation.verdict import verdict_of


@dataclass(frozen=True)
class TunedBaseline:
    """A baseline, with the alert rule that was chosen for it."""

    baseline: Baseline | Boosting
    consecutive: int
    threshold: float


@dataclass(frozen=True)
class Holdout:
    """`metrics` has a row for each detector and `operating_point`: the chosen threshold, or an FPR.

    `outcomes` and `traces` are the vote's. `by_threshold` has its outcomes at the three
    thresholds of `operating_rates`.
    """

    metrics: pd.DataFrame
    roc: pd.DataFrame
    outcomes: pd.DataFrame
    by_threshold: dict[str, pd.DataFrame]
    traces: Traces
    alerts_per_day: float
    verdict: str


def score_test_part(
    history: History,
    first: int,
    detector: TrendDetector,
    thresholds: list[float],
    baselines: list[TunedBaseline],
) -> Holdout:
    """Measure from bucket `first` on. `thresholds` are the detector's for `operating_rates`."""
    settings, target = detector.settings, detector.settings.evaluate.target_fpr
    cases, real_ratio = _cases(history, first, settings)
    traces = _traces(history, cases, detector, [tuned.baseline for tuned in baselines])
    alert_rules = {VOTE: (math.log(settings.vote.theta), settings.vote.consecutive)}
    alert_rules |= {
        tuned.baseline.name: (tuned.threshold, tuned.consecutive) for tuned in baselines
    }

    metrics, roc, at_target = measure_traces(traces, alert_rules, real_ratio, settings)

    def outcomes_at(threshold: float) -> pd.DataFrame:
        return traces[VOTE].outcomes(threshold, settings.vote.consecutive, settings.vote.cooldown)

    by_threshold = dict(zip(operating_rates(target), map(outcomes_at, thresholds), strict=True))
    outcomes = outcomes_at(alert_rules[VOTE][0]).drop(columns="split")
    stands_for = outcomes["population"] / outcomes.groupby("label")["label"].transform("size")
    days = (history.log.last + 1 - first) * settings.rates.seconds / DAY
    per_day = float(outcomes["alerts"] @ stands_for / days)
    chosen = {**metrics.iloc[0], "alerts_per_day": per_day}
    verdict = verdict_of(chosen, at_target.pop(VOTE), at_target, target)
    return Holdout(metrics, roc, outcomes, by_threshold, traces[VOTE], per_day, verdict)


def _cases(history: History, first: int, settings: Settings) -> tuple[pd.DataFrame, float]:
    """Sample the cases, and count how many non-trends there really are for each trend."""
    every = find_cases(history, first, settings).withColumn("split", F.lit(0))
    cases = sample_cases(every, settings)
    sizes = cases.groupby("label")["population"].first()
    if NON_TREND not in sizes:
        raise InputError(
            "The test part has no non-trends with activity. Give a longer log, move "
            'evaluate.test_from, shorten evaluate.horizon, or set evaluate.protocol="paper".'
        )
    return cases, sizes[NON_TREND] / sizes.get(TREND, math.nan)


def _traces(
    history: History,
    cases: pd.DataFrame,
    detector: TrendDetector,
    baselines: list[Baseline | Boosting],
) -> dict[str, Traces]:
    scorer = CaseScorer(history.rates, [detector.settings], detector.prepared)
    strips, width = scorer.scores(cases, baselines).toPandas(), detector.settings.rates.seconds
    return {
        name: Traces.of(cases, strips[strips["detector_id"] == number], width)
        for number, name in enumerate([VOTE, *(each.name for each in baselines)])
    }
