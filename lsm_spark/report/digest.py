"""The text summary of a nightly run."""

from collections.abc import Mapping, Sequence
from datetime import date

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.report.text import printable
from lsm_spark.settings.durations import format_time

_LISTED = 20
_FAR = 3
_FAR_FROM_ONSETS = 10  # alerts outnumber onsets even on a good day
_LEAST_ALERTS = 10


def drift_warnings(usual: Mapping[str, float], share: float, count: int, alerts: int) -> list[str]:
    """Compare a `share` of a day with the `usual` day of the model's training data."""
    warnings = []
    if not 1 / _FAR <= (ratio := count / max(usual["count"] * share, 1)) <= _FAR:
        warnings.append(
            f"Volume is {ratio:.2g} times that of training. Check the collector, or retrain."
        )
    name, far = ("alerts", _FAR) if "alerts" in usual else ("onsets", _FAR_FROM_ONSETS)
    low, high = sorted([alerts, usual[name] * share])
    if high >= _LEAST_ALERTS and high > far * low:
        warnings.append(
            f"The alert rate is far from training: {alerts:,} alerts, where that had "
            f"{usual[name] * share:,.0f} {name} in as long. Look at them, and consider retraining."
        )
    return warnings


def render_digest(
    marked: DataFrame,
    day: date,
    share: float,
    count: int,
    alerts: int,
    new: int,
    model: str,
    warnings: Sequence[str],
) -> str:
    """List the strongest of the `marked` headlines, those that are new (`is_new`) first."""
    kind = "stories" if "topics" in marked.columns else "alerts"
    minutes = round(share * 24 * 60)
    until = f" until {minutes // 60:02}:{minutes % 60:02}" if share < 1 else ""
    lines = [
        f"lsm-spark digest for {day}{until} (UTC), model {model}",
        f"{alerts:,} {kind}, {new:,} of them new in this run. Total count: {count:,}.",
        *(f"Warning: {warning}" for warning in warnings),
        "",
    ]
    strongest = marked.orderBy(F.desc_nulls_last("is_new"), F.desc("strength"), "topic").limit(
        _LISTED
    )
    for row in strongest.withColumn("time", F.unix_seconds("time")).collect():
        if kind == "stories":
            what = ", ".join(row.topics)[:90] + (
                "" if row.chance is None else f"  ({row.chance:.0%} chance)"
            )
        else:
            what = (
                f"{row.topic[:60]}  (like {', '.join(near.topic[:40] for near in row.nearest[:3])})"
            )
        mark, time = "new" if row.is_new else "", format_time(row.time)[11:16]
        lines.append(printable(f"{mark:3} {time}  {row.strength:8.1f}  {what}"))
    if alerts > _LISTED:
        lines.append(f"… and {alerts - _LISTED:,} more in {kind}/day={day}")
    return "\n".join(lines).rstrip() + "\n"
