"""Stories in plain words, and alerts.html: one file that needs no network, of a bounded size."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from lsm_spark.detection.detector import Detector, NewsPage
from lsm_spark.detection.headlines import LINES, Headline, against_usual, in_ten, with_noun
from lsm_spark.jobs.summary import Summary
from lsm_spark.report.chart import chart_of
from lsm_spark.report.rendering import render
from lsm_spark.settings.durations import DAY, HOUR, duration_in_words, format_time
from lsm_spark.stories.cards import HOURS, IN_FULL, Card
from lsm_spark.stories.chances import StoryFit
from lsm_spark.stories.feeds import render_feed, render_sheet
from lsm_spark.stories.moments import SHORT

_LIKELIHOODS = {
    0.75: "It will very likely",
    0.55: "It will probably",
    0.25: "It may",
    0: "It is unlikely to",
}


def render_stories(
    detector: Detector[StoryFit], page: NewsPage, summary: Summary
) -> tuple[list[Headline], dict[str, bytes]]:
    """Show all the cards by day, the newest first. The summary has the latest of the period."""
    cards, (start, until) = page.shown, page.period
    headlines = [_headline(card, detector.settings.rates.seconds) for card in cards]
    latest = [card for card in reversed(cards) if card.time > start][:LINES]
    summary.record(
        latest_stories=[
            {"story": c.story, "time": format_time(c.time), "name": c.name, "chance": c.chance}
            for c in latest
        ]
    )
    summary.lines = {"latest stories": [each.line for each in headlines[::-1][: len(latest)]]}
    days: dict[str, list[Any]] = {}
    for card, headline in zip(cards[::-1], headlines[::-1], strict=True):
        hourly = np.array(card.hourly, float), np.array(card.hourly_expected)
        chart = chart_of(*hourly, HOURS, 2 * HOURS, card.time, HOUR) if card.hourly else None
        time = datetime.fromtimestamp(card.time, UTC)
        days.setdefault(f"{time:%A} {time.day} {time:%B %Y}", []).append((card, headline, chart))
    about = {"model": detector.about.name, "notices": page.notices, "until": until}
    return headlines, {
        "alerts.html": render(
            "stories/stories.html.j2", days=days, total=len(cards), in_full=IN_FULL, **about
        ),
        "stories.atom": render_feed(cards, headlines, until),
        "stories.csv": render_sheet(cards),
    }


def _headline(card: Card, width: int) -> Headline:
    authors = with_noun(card.authors, "author")
    rise = f"{authors} in {duration_in_words(SHORT * width)}, {against_usual(card.expected)}."
    chance = "Its chance is unknown, for lack of history."
    if card.chance is not None:
        likelihood = next(word for least, word in _LIKELIHOODS.items() if card.chance >= least)
        chance = f"{likelihood} keep growing: {in_ten(card.chance)} such bursts do."
    outcome = ""
    if card.came_true is not None:
        outcome = "It came true" if card.came_true else "It faded"
        before, after = sum(card.hourly[:HOURS]), sum(card.hourly[HOURS:])
        days = f": {with_noun(after, 'voice')} in the next day, after {before:,} in the day before"
        outcome += f"{days * bool(card.hourly)}."
    figures = card.size, card.strength, card.log_ratio, card.examples, outcome, DAY
    return Headline(card.topics[0], card.time, card.name, rise, chance, *figures)
