"""The text summary of a nightly run."""

from collections.abc import Container, Mapping, Sequence
from datetime import date

from lsm_spark.detection.headlines import Headline
from lsm_spark.report.text import one_line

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
    day: date, share: float, facts: Sequence[str], lines: Sequence[str], model: str
) -> str:
    """Put the `facts` of a `share` of a day above the `lines` of its stories or alerts."""
    minutes = round(share * 24 * 60)
    until = f" until {minutes // 60:02}:{minutes % 60:02}" if share < 1 else ""
    title = f"lsm-spark digest for {day}{until} (UTC), model {model}"
    return "\n".join([title, *facts, "", *lines]).rstrip() + "\n"


def list_headlines(
    headlines: Sequence[Headline], new: Container[tuple[str, int]], total: int
) -> list[str]:
    """List the strongest of so many, first those whose topic and time are `new`."""
    ranked = sorted(
        headlines, key=lambda each: ((each.topic, each.time) not in new, -each.strength)
    )
    lines = []
    for each in ranked[:_LISTED]:
        lines.append(f"{'new' * ((each.topic, each.time) in new):3} {each.line}")
        lines += [f"      “{one_line(example.text)}”" for example in each.examples[:1]]
    return lines + [f"… and {total - _LISTED:,} more in the day's table"] * (total > _LISTED)
