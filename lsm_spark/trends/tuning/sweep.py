"""Rating candidate detectors by their scores on the validation cases."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from lsm_spark.detection.traces import Traces
from lsm_spark.errors import InputError
from lsm_spark.settings.schema import Settings
from lsm_spark.trends.evaluation.case_scores import CaseScorer
from lsm_spark.trends.tuning.candidates import CONSECUTIVE, SHARPNESS

VARIED = ("signal.recipe", "signal.smooth", "vote.window", "references.length")

_CASES_FOR_SCALE = 20
_LEAD_WEIGHT = 0.25
_RATED = (
    "detector_id long, column long, consecutive long, merit double, threshold double, "
    "early_tpr double, roc array<double>"
)


def sweep_detectors(
    scorer: CaseScorer, cases: pd.DataFrame, fixed: Collection[str], tries_gammas: bool
) -> tuple[Settings, pd.DataFrame]:
    """Find the best detector, γ and count of consecutive scores. The table has all, best first."""
    detectors, settings = scorer.detectors, scorer.detectors[0]
    gammas: list[tuple[float, ...]] = [(each.vote.gamma,) for each in detectors]
    if tries_gammas:
        scales = scorer.typical_distances(_some(cases, _CASES_FOR_SCALE))
        gammas = [tuple(sharpness / scale for sharpness in SHARPNESS) for scale in scales]
    few = _some(cases, settings.tune.max_cases)
    consecutives = (settings.vote.consecutive,) if "vote.consecutive" in fixed else CONSECUTIVE
    scores = scorer.scores(few, gammas=gammas)
    rated = rate_candidates(scores, few, consecutives, settings, len(gammas[0]))

    values = pd.DataFrame([detector.flat(*VARIED) for detector in detectors])[list(VARIED)]
    sweep = rated.join(values, on="detector_id").rename(columns={"consecutive": "vote.consecutive"})
    sweep["vote.gamma"] = [
        gammas[g][c] for g, c in zip(rated["detector_id"], rated["column"], strict=True)
    ]
    best = require_scores(sweep).iloc[0]
    options = {
        "vote.gamma": float(best["vote.gamma"]),
        "vote.consecutive": int(best["vote.consecutive"]),
    }
    return detectors[best["detector_id"]].changed(options), sweep


def _some(cases: pd.DataFrame, count: int) -> pd.DataFrame:
    """Keep at most `count` cases of each class, at random."""
    return cases.sample(frac=1, random_state=0).groupby("label").head(count).sort_index()


def require_scores(table: pd.DataFrame) -> pd.DataFrame:
    if table.empty:
        raise InputError(
            "No validation case could be scored. Shorten signal.smooth and vote.window."
        )
    return table


def rate_candidates(
    scores: DataFrame,
    cases: pd.DataFrame,
    consecutives: Sequence[int],
    settings: Settings,
    columns: int = 1,
) -> pd.DataFrame:
    """Rate each detector's scores on the executors: a row for each column and consecutive count.

    Each bucket has `columns` scores, one for each γ. `threshold` meets the target FPR. The best
    is first.
    """
    width, target = settings.rates.seconds, settings.evaluate.target_fpr

    def rate_detector(rows: pd.DataFrame) -> pd.DataFrame:
        rated = []
        for number in range(columns):
            raw = Traces.of(cases, rows, width, number, columns)
            for consecutive in consecutives:
                traces = raw.confirmed(consecutive)
                threshold = traces.threshold_for(target)
                early = (traces.leads(threshold) >= 0).sum() / max(traces.is_trend.sum(), 1)
                figures = _merit(traces, target), threshold, early, traces.roc()
                rated.append((rows["detector_id"].iloc[0], number, consecutive, *figures))
        return pd.DataFrame(rated)

    table = scores.groupBy("detector_id").applyInPandas(rate_detector, _RATED).toPandas()
    order = ["merit", "consecutive", "detector_id", "column"]
    return table.sort_values(order, ascending=[False, True, True, True], ignore_index=True)


def _merit(traces: Traces, target: float) -> float:
    """Each early alarm earns 1, and up to a quarter more for its share of the possible lead.

    It is averaged over three thresholds, since one alone would be decided by a few non-trends.
    """
    trends = traces.where(traces.is_trend)
    if not len(trends.cases):
        return 0.0
    room = (
        trends.cases["onset"].to_numpy() - trends.cases["first"].to_numpy() * trends.bucket_seconds
    )
    leads = np.array([trends.leads(traces.threshold_for(target * n)) for n in (0.5, 1, 1.5)])
    earned = np.where(leads >= 0, 1 + _LEAD_WEIGHT * leads * 3600 / max(room.mean(), 1), 0)
    return round(float(earned.mean()), 9)
