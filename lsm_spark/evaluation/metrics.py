"""Outcomes become rates."""

import math

import pandas as pd

from lsm_spark.stages.references import TREND


def measure(outcomes: pd.DataFrame) -> dict[str, float]:
    """Sum up outcomes. A figure is NaN where nothing was there to measure.

    `tpr` counts alarms after the onset too, as the paper does. `share_early` is the early part of
    those. Leads are over the early alarms.
    """
    counts = outcomes["outcome"].value_counts()
    trends = int((outcomes["label"] == TREND).sum())
    early, caught = counts.get("early", 0), counts.get("early", 0) + counts.get("late", 0)
    leads = outcomes.loc[outcomes["outcome"] == "early", "lead_hours"]
    return {
        "trends": trends,
        "non_trends": len(outcomes) - trends,
        "tpr": _ratio(caught, trends),
        "early_tpr": _ratio(early, trends),
        "fpr": _ratio(counts.get("false alarm", 0), len(outcomes) - trends),
        "share_early": _ratio(early, caught),
        "mean_lead_hours": _ratio(leads.sum(), early),
    }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
