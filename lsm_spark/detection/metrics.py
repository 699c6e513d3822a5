"""Detection rates and leads, with their confidence intervals."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from lsm_spark.core.arrays import Floats
from lsm_spark.detection.traces import FPR_GRID, Traces
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.references import TREND

RESAMPLES = 1000
VOTE, CHOSEN = "vote", "chosen"  # the detector, and the operating point that was set beforehand
Measured = tuple[Mapping[str, float], pd.DataFrame]  # figures, and their bootstrap samples


def operating_rates(target: float) -> dict[str, float]:
    """The false-positive rates at which the report shows how early alarms come."""
    return {"aggressive": min(4 * target, 1), "in-between": target, "conservative": target / 4}


def measure_traces(
    traces: dict[str, Traces],
    alert_rules: dict[str, tuple[float, int]],
    real_ratio: float,
    settings: Settings,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Measured]]:
    """Give the metrics and the ROC curves of detectors, and their figures at the target FPR.

    Each one's alert rule is its threshold, and its count of consecutive scores.
    """
    rows: list[dict[str, Any]] = []
    curves = []
    at_target = dict[str, Measured]()
    target = settings.evaluate.target_fpr
    for name, (chosen, consecutive) in alert_rules.items():
        confirmed, rates = traces[name].confirmed(consecutive), sorted({0.01, 0.04, 0.1, target})
        points = {point_of(fpr): confirmed.threshold_for(fpr) for fpr in rates}
        for point, threshold in {CHOSEN: chosen, **points}.items():
            outcomes = traces[name].outcomes(threshold, consecutive, settings.vote.cooldown)
            figures = measure(outcomes, real_ratio)
            samples = resampled(outcomes, real_ratio, settings.references.seed)
            naming = {"detector": name, "operating_point": point, "threshold": threshold}
            rows.append(naming | figures | intervals(figures, samples))
            if point == point_of(target):
                at_target[name] = figures, samples
        curves.append(
            pd.DataFrame({"detector": name, "fpr": FPR_GRID, "early_tpr": confirmed.roc()})
        )
    return pd.DataFrame(rows), pd.concat(curves), at_target


def point_of(fpr: float) -> str:
    return f"{fpr * 100:g}% FPR"


def measure(outcomes: pd.DataFrame, real_ratio: float | None = None) -> dict[str, float]:
    """Sum up outcomes. A figure is NaN where nothing was there to measure.

    `tpr` counts alarms after the onset too, as the paper does, and `share_early` is the early part
    of those. Leads are over the early alarms. `precision` is at `real_ratio` non-trends a trend.
    """
    figures = _figures(outcomes, np.ones((1, len(outcomes))), real_ratio)
    trends = int((outcomes["label"] == TREND).sum())
    sizes = {"trends": trends, "non_trends": len(outcomes) - trends}
    return sizes | {name: float(values[0]) for name, values in figures.items()}


def resampled(outcomes: pd.DataFrame, real_ratio: float | None, seed: int) -> pd.DataFrame:
    """Measure bootstrap samples of the topics. The same cases and seed give the same samples."""
    tables = (_figures(outcomes, w, real_ratio) for w in _weights(outcomes["topic"], seed))
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def intervals(figures: dict[str, float], samples: pd.DataFrame) -> dict[str, float]:
    """Give each figure's 95% interval as NAME_low and NAME_high.

    The bootstrap has no width where all cases end alike, so a rate's is at least Wilson's.
    """
    cases = {"tpr": figures["trends"], "early_tpr": figures["trends"], "fpr": figures["non_trends"]}
    bounds: dict[str, float] = {}
    for name in samples.columns:
        low, high = samples[name].quantile([0.025, 0.975])
        if n := cases.get(name):
            least, most = wilson(round(figures[name] * n), int(n))
            low, high = min(low, least), max(high, most)
        bounds |= {f"{name}_low": low, f"{name}_high": high}
    return bounds


def wilson(hits: int, cases: int) -> tuple[float, float]:
    """Give Wilson's 95% interval for the share of cases that are hits."""
    low, high = binomtest(hits, cases).proportion_ci(method="wilson")
    return float(low), float(high)


def _weights(topics: pd.Series, seed: int) -> Iterator[Floats]:
    which, names = pd.factorize(topics)
    return (drawn[:, which].astype(float) for drawn in _draws(len(names), seed))


@lru_cache(maxsize=1)
def _draws(topics: int, seed: int) -> list[np.ndarray]:
    """Say how often each topic is drawn, for a hundred samples at a time."""
    random, chances = np.random.default_rng(seed), np.full(topics, 1 / topics)
    batches = range(RESAMPLES // 100)
    return [random.multinomial(topics, chances, size=100).astype(np.uint8) for _ in batches]


def _figures(
    outcomes: pd.DataFrame, weights: Floats, real_ratio: float | None
) -> dict[str, Floats]:
    """Measure the outcomes under each row of weights[R,C]."""
    kind, is_trend = outcomes["outcome"].to_numpy(), outcomes["label"].to_numpy() == TREND
    is_early = kind == "early"
    early, late, false = (weights @ (kind == name) for name in ("early", "late", "false alarm"))
    trends, others = weights @ is_trend, weights @ ~is_trend
    leads = outcomes["lead_hours"].to_numpy()[is_early]
    alerts, days = (weights @ (outcomes[n].to_numpy() * ~is_trend) for n in ("alerts", "days"))
    with np.errstate(invalid="ignore", divide="ignore"):
        tpr, fpr = (early + late) / trends, false / others
        return {
            "early_tpr": early / trends,
            "tpr": tpr,
            "fpr": fpr,
            "share_early": early / (early + late),
            "false_alerts_per_topic_day": alerts / days,
            "precision": tpr
            / (tpr + fpr * (others / trends if real_ratio is None else real_ratio)),
            "mean_lead_hours": weights[:, is_early] @ leads / early,
            "median_lead_hours": _medians(leads, weights[:, is_early]),
        }


def _medians(values: Floats, weights: Floats) -> Floats:
    """Give the median of values[N], each repeated as a row of weights[R,N] says."""
    order = values.argsort()
    reached, half = weights[:, order].cumsum(axis=1), weights.sum(axis=1, keepdims=True) / 2
    below, above = (reached < half).sum(axis=1), (reached <= half).sum(axis=1)
    padded = np.append(values[order], np.nan)
    return np.asarray((padded[below] + padded[above]) / 2)
