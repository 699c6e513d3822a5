"""alerts.html: one file that needs no network, of a size that the data does not change."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.highlights import EACH, Highlight
from lsm_spark.report.templates import render
from lsm_spark.settings.durations import format_duration

_BARS, _WIDTH, _HEIGHT = 70, 210, 40


def render_alerts(
    highlights: Sequence[Highlight],
    total: int,
    period: tuple[int, int],
    detector: Detector,
    notices: Sequence[str],
) -> bytes:
    """`total` counts all the alerts of the `period`, which is in epoch seconds."""
    settings = detector.settings
    levels = detector.facts.get("validation", {}).get("reliability", [])
    horizon, width = settings.horizon(), settings.rates.seconds

    def row_of(alert: Highlight) -> dict[str, Any]:
        reached = [level for level in levels if alert.strength >= level["log_ratio"] - 1e-9]
        plot = _plot(alert, alert.seen + horizon)
        return {"alert": alert, "level": reached[-1] if reached else None, **plot}

    return render(
        "alerts.html.j2",
        rows=[row_of(alert) for alert in highlights],
        total=total,
        are_stories=settings.tells_stories,
        each=EACH,
        period=period,
        model=detector.name,
        is_validated=bool(levels),
        bucket=settings.rates.bucket,
        before=format_duration(highlights[0].seen * width) if highlights else None,
        threshold=math.log(settings.vote.theta),
        notices=notices,
        size=(_WIDTH, _HEIGHT),
    )


def _plot(alert: Highlight, buckets: int) -> dict[str, Any]:
    """Outline the counts before the alert and after it, as SVG paths. Bars are maxima."""
    group, peak, scale = math.ceil(buckets / _BARS), alert.counts.max(), _WIDTH / buckets

    def outline(first: int, stop: int) -> str:
        if stop <= first:
            return ""
        starts = np.arange(first, stop, group)
        tops = _HEIGHT * (1 - np.maximum.reduceat(alert.counts[:stop], starts) / (peak or 1))
        ends = np.minimum(starts + group, stop) * scale
        steps = "".join(f"V{top:.0f}H{end:.0f}" for top, end in zip(tops, ends, strict=True))
        return f"M{first * scale:.0f} {_HEIGHT}{steps}V{_HEIGHT}Z"

    paths = outline(0, alert.seen), outline(alert.seen, len(alert.counts))
    count = alert.counts[alert.seen - 1]
    return {"paths": paths, "mark": round(alert.seen * scale), "peak": peak, "count": count}
