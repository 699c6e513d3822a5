"""alerts.html: one file that needs no network, of a bounded size."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from statistics import median
from typing import NamedTuple

import numpy as np

from lsm_spark.detection.detector import Detector, NewsPage
from lsm_spark.detection.headlines import LINES, Headline, when
from lsm_spark.errors import InputError
from lsm_spark.jobs.summary import Summary
from lsm_spark.report.chart import Chart, chart_of
from lsm_spark.report.rendering import render
from lsm_spark.settings.durations import HOUR, format_time
from lsm_spark.store.folders import Folder
from lsm_spark.stories.cards import HOURS, IN_FULL, Card
from lsm_spark.stories.chances import StoryFit
from lsm_spark.stories.feeds import render_feed, render_sheet
from lsm_spark.stories.wording import headline_of, quotation_of, standing_of

_LARGE, _SMALL = 3, 0.5  # times the median card's voices


class _Entry(NamedTuple):
    """A card as the page shows it. One that is not a story's first follows the card `first`."""

    card: Card
    said: Headline
    quotation: str
    standing: str
    size: str
    clock: str
    chart: Chart | None
    first: Card | None


def render_stories(
    detector: Detector[StoryFit], page: NewsPage, summary: Summary
) -> tuple[list[Headline], dict[str, bytes]]:
    """Show all the cards by day, the newest first. The summary has the latest of the period."""
    settings, (start, until), zone = detector.settings, page.period, detector.settings.shown_zone()
    marks = settings.stories.marks
    if marks and Folder.at(page.folder.spark, marks).path == (page.folder / "stories.csv").path:
        raise InputError("stories.marks is the stories.csv that this job replaces. Name a copy.")
    cards: list[Card] = [card for card in page.shown if card.kind != "routine"]
    headlines = [headline_of(card, settings) for card in cards]
    latest = [c for c in reversed(cards) if c.time > start and c.kind == "story"][:LINES]
    summary.record(
        latest_stories=[
            {"story": c.story, "time": format_time(c.time), "name": c.name, "chance": c.chance}
            | {"headline": c.headline}
            for c in latest
        ]
    )
    summary.lines = {"latest stories": [headline_of(card, settings).line for card in latest]}

    days: dict[str, tuple[list[_Entry], list[Card]]] = {
        _day_of(card, zone): ([], []) for card in reversed(page.shown)
    }
    for entry in _entries(cards, headlines, zone)[::-1]:
        days[_day_of(entry.card, zone)][0].append(entry)
    for card in (card for card in page.shown if card.kind == "routine"):
        days[_day_of(card, zone)][1].append(card)
    content = render(
        "stories/stories.html.j2",
        days=days,
        total=sum(card.kind == "story" for card in cards),
        is_cut=len(page.shown) > IN_FULL,
        groups=sorted({card.group for card in cards if card.group}),
        until=f"{when(until, zone)} {settings.stories.time_zone}",
        model=detector.about.name,
        notices=page.notices,
    )
    return headlines, {
        "alerts.html": content,
        "stories.atom": render_feed(cards, headlines, until, page.folder.path),
        "stories.csv": render_sheet(cards),
    }


def _entries(cards: Sequence[Card], headlines: Sequence[Headline], zone: tzinfo) -> list[_Entry]:
    firsts = {card.story: card for card in cards if card.kind == "story"}
    usual = median([card.total for card in cards if card.total and card.is_settled] or [np.inf])
    entries = []
    for card, said in zip(cards, headlines, strict=True):
        hourly = np.array(card.hourly, float), np.array(card.hourly_expected)
        chart = chart_of(*hourly, HOURS, 2 * HOURS, card.time, HOUR, zone) if card.hourly else None
        size = _size_of(card, usual)
        first = firsts.get(card.story) if card.kind != "story" else None
        shown = quotation_of(card), standing_of(card), size, when(card.time, zone)[-5:]
        entries.append(_Entry(card, said, *shown, chart, first))
    return entries


def _size_of(card: Card, usual_total: float) -> str:
    ratio = (card.total or 0) / usual_total
    if ratio >= _LARGE:
        return "large"
    return "small" if 0 < ratio < _SMALL and card.is_settled else ""


def _day_of(card: Card, zone: tzinfo) -> str:
    time = datetime.fromtimestamp(card.time, zone)
    return f"{time:%A} {time.day} {time:%B %Y}"
