"""An evaluation in plain words."""

from collections.abc import Mapping
from typing import Any

from lsm_spark.detection.metrics import Measured

_COUNTS = {"early_tpr": "catches more trends early", "mean_lead_hours": "warns earlier"}
_FEW_TRENDS = 30
_FEW_LEADS = 5  # resampling fewer than these shows no spread


def verdict_of(
    chosen: Mapping[str, Any], vote: Measured, baselines: Mapping[str, Measured], target: float
) -> str:
    """Say how the vote did at its `chosen` threshold, and beside the baselines at equal FPR."""
    if not chosen["trends"]:
        return (
            f"The test part holds no trends, so detection could not be measured. The vote raised a "
            f"false alarm on {chosen['fpr']:.1%} of non-trends."
        )
    lead = (
        f", {chosen['mean_lead_hours']:.1f} hours ahead on average," if chosen["early_tpr"] else ""
    )
    sentences = [
        f"The vote caught {chosen['early_tpr']:.0%} of {chosen['trends']:,} trends early{lead} and "
        f"raised a false alarm on {chosen['fpr']:.1%} of non-trends.",
        f"That is {chosen['alerts_per_day']:,.1f} alerts a day"
        + (f", at a precision of {chosen['precision']:.0%}." if chosen["tpr"] else "."),
        f"At an equal {target * 100:g}% FPR, {_comparison(vote, baselines)}.",
    ]
    if chosen["trends"] < _FEW_TRENDS:
        sentences.append("So few trends allow only rough figures.")
    return " ".join(sentences)


def _comparison(vote: Measured, baselines: Mapping[str, Measured]) -> str:
    wins = [
        f"the {name} baseline {better}"
        for name, baseline in baselines.items()
        for figure, better in _COUNTS.items()
        if _is_ahead(baseline, vote, figure)
        # A longer lead on clearly fewer trends is no win.
        and not _is_ahead(vote, baseline, "early_tpr")
    ]
    if wins:
        return f"{_joined(wins)} than the vote does"

    def strength(name: str) -> list[float]:
        return [baselines[name][0][figure] for figure in _COUNTS]

    name = max(baselines, key=strength)
    best = baselines[name]
    if gains := [better for figure, better in _COUNTS.items() if _is_ahead(vote, best, figure)]:
        return f"the vote {_joined(gains)} than the best baseline, {name}"
    rates = f"{best[0]['early_tpr']:.0%} early, against the vote's {vote[0]['early_tpr']:.0%}"
    return f"the difference from the best baseline, {name} ({rates}), is within the noise"


def _is_ahead(one: Measured, other: Measured, figure: str) -> bool:
    """Whether the paired difference's 95% interval lies above 0."""
    caught = min(figures["early_tpr"] * figures["trends"] for figures, _ in (one, other))
    if figure == "mean_lead_hours" and caught < _FEW_LEADS:
        return False
    return bool((one[1][figure] - other[1][figure]).quantile(0.025) > 0)


def _joined(phrases: list[str]) -> str:
    return " and ".join(phrases)
