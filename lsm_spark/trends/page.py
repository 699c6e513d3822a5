"""alerts.html: one file that needs no network, of a size that the data does not change."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.headlines import headlines_of
from lsm_spark.report.chart import HEIGHT, WIDTH, chart_of
from lsm_spark.report.rendering import render
from lsm_spark.settings.durations import HOUR, duration_in_words
from lsm_spark.stories.cards import HOURS, IN_FULL, Card
from lsm_spark.trends.highlights import EACH, Highlight


def render_alerts(
    highlights: Sequence[Highlight],
    total: int,
    period: tuple[int, int],
    detector: Detector,
    notices: Sequence[str],
) -> bytes:
    """`total` counts all the alerts of the `period`, which is in epoch seconds."""
    horizon, width = detector.settings.horizon(), detector.settings.rates.seconds
    charts = (
        chart_of(each.counts, np.empty(0), each.seen, each.seen + horizon, each.time, width)
        for each in highlights
    )
    return render(
        "trends/alerts.html.j2",
        rows=list(zip(highlights, headlines_of(highlights, detector), charts, strict=True)),
        total=total,
        each=EACH,
        period=period,
        is_validated=bool(detector.facts.get("validation", {}).get("reliability")),
        unit=f"in {duration_in_words(width)}",
        **_shared(detector, notices),
    )


def render_stories(
    cards: Sequence[Card], until: int, detector: Detector, notices: Sequence[str]
) -> bytes:
    """List the cards by day, the newest first. The log has been scored `until` that second."""
    days: dict[str, list[Any]] = {}
    newest = cards[::-1]
    for card, headline in zip(newest, headlines_of(newest, detector), strict=True):
        counts, expected = np.array(card.hourly, float), np.array(card.hourly_expected)
        chart = (
            chart_of(counts, expected, HOURS, 2 * HOURS, card.time, HOUR) if card.hourly else None
        )
        time = datetime.fromtimestamp(card.time, UTC)
        days.setdefault(f"{time:%A} {time.day} {time:%B %Y}", []).append((card, headline, chart))
    return render(
        "stories/stories.html.j2",
        days=days,
        total=len(cards),
        in_full=IN_FULL,
        until=until,
        **_shared(detector, notices),
    )


def _shared(detector: Detector, notices: Sequence[str]) -> dict[str, Any]:
    return {"model": detector.name, "notices": notices, "size": (WIDTH, HEIGHT)}
