"""Alerts in plain words, and alerts.html: one file that needs no network, of a bounded size."""

from collections.abc import Sequence

import numpy as np

from lsm_spark.detection.detector import Detector, NewsPage
from lsm_spark.detection.headlines import LINES, Headline, against_usual, in_ten
from lsm_spark.jobs.summary import Summary
from lsm_spark.report.chart import chart_of
from lsm_spark.report.rendering import render
from lsm_spark.settings.durations import duration_in_words
from lsm_spark.trends.highlights import EACH, Highlight
from lsm_spark.trends.reliability import Level, TrendFit


def render_alerts(
    detector: Detector[TrendFit], page: NewsPage, summary: Summary
) -> tuple[list[Headline], dict[str, bytes]]:
    about = detector.about
    horizon = detector.settings.horizon()
    width = detector.settings.rates.seconds
    levels = about.validation.reliability if about.validation else ()
    headlines = [_headline(each, width, levels) for each in page.shown]
    strongest = sorted(headlines, key=lambda each: -each.strength)[:LINES]
    summary.lines = {"strongest alerts": [each.line for each in strongest]}
    charts = (
        chart_of(
            np.array(each.counts), np.empty(0), each.seen, each.seen + horizon, each.time, width
        )
        for each in page.shown
    )
    content = render(
        "trends/alerts.html.j2",
        rows=list(zip(page.shown, headlines, charts, strict=True)),
        total=page.alerts,
        each=EACH,
        period=page.period,
        is_validated=bool(levels),
        unit=f"in {duration_in_words(width)}",
        model=about.name,
        notices=[*page.notices, *filter(None, [about.labels])],
    )
    return headlines, {"alerts.html": content}


def _headline(alert: Highlight, width: int, levels: Sequence[Level]) -> Headline:
    count, usual = float(alert.counts[alert.seen - 1]), float(np.median(alert.counts[: alert.seen]))
    rise = f"{count:,.0f} in {duration_in_words(width)}, {against_usual(usual)}."
    chance = ""
    if reached := [level for level in levels if alert.log_ratio >= level.log_ratio - 1e-9]:
        level = reached[-1]
        chance = (
            f"Of {level.alerts:,} past alerts this strong, {in_ten(level.early)} came "
            f"before a real trend, and {in_ten(level.late)} just after one began."
        )
    figures = alert.log_ratio, alert.log_ratio
    return Headline(alert.topic, alert.time, alert.topic, rise, chance, *figures, key=alert.topic)
