"""Showing stories or alerts: the page, the feed, the spreadsheet and the terminal's few lines."""

from collections.abc import Sequence

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.headlines import Headline, headlines_of
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import format_time
from lsm_spark.stories.cards import Card
from lsm_spark.stories.feeds import render_feed, render_sheet
from lsm_spark.trends.highlights import Highlight
from lsm_spark.trends.page import render_alerts, render_stories

_FEW = 5
_OF_STORIES = ("stories.atom", "stories.csv")


def show_stories(
    job: Job,
    detector: Detector,
    cards: Sequence[Card],
    buckets: tuple[int, int],
    notices: Sequence[str] = (),
) -> list[Headline]:
    """Show all the cards. Returns their headlines. The job has scored a range of `buckets`."""
    start, until = _seconds(buckets, detector)
    own, headlines = [card for card in cards if card.time > start], headlines_of(cards, detector)
    _record_top(job, [(c.strength, c.topics[0], c.time, c.log_ratio) for c in own])
    latest = [
        {"story": c.story, "time": format_time(c.time), "name": c.name, "chance": c.chance}
        for c in own[::-1][:_FEW]
    ]
    job.summary.record(latest_stories=latest)
    job.summary.lines = {"latest stories": [each.line for each in headlines[::-1][: len(latest)]]}
    job.write_page("alerts.html", render_stories(cards, until, detector, notices))
    contents = render_feed(cards, until, detector), render_sheet(cards)
    for name, content in zip(_OF_STORIES, contents, strict=True):
        job.write_page(name, content)
    return headlines


def show_alerts(
    job: Job,
    detector: Detector,
    highlights: Sequence[Highlight],
    total: int,
    buckets: tuple[int, int],
    notices: Sequence[str] = (),
) -> list[Headline]:
    """Show the highlights of so many alerts in a range of `buckets`. Returns their headlines."""
    headlines = headlines_of(highlights, detector)
    _record_top(job, [(a.log_ratio, a.topic, a.time, a.log_ratio) for a in highlights])
    strongest = sorted(headlines, key=lambda each: -each.strength)[:_FEW]
    job.summary.lines = {"strongest alerts": [each.line for each in strongest]}
    said = [each for each in (*notices, detector.facts.get("labels")) if each]
    page = render_alerts(highlights, total, _seconds(buckets, detector), detector, said)
    job.write_page("alerts.html", page)
    for name in _OF_STORIES:
        job.write_page(name, None)
    return headlines


def _seconds(buckets: tuple[int, int], detector: Detector) -> tuple[int, int]:
    width = detector.settings.rates.seconds
    return buckets[0] * width, (buckets[1] + 1) * width


def _record_top(job: Job, alerts: list[tuple[float, str, int, float]]) -> None:
    """Take (strength, topic, time, log_ratio)."""
    top = [
        {"topic": topic, "time": format_time(time), "log_ratio": log_ratio}
        for _, topic, time, log_ratio in sorted(alerts, key=lambda alert: -alert[0])[:_FEW]
    ]
    job.summary.record(top_alerts=top)
