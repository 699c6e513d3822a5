"""Stories and alerts in plain words, for wherever a person reads of them."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from lsm_spark.detection.detector import Detector
from lsm_spark.report.text import one_line
from lsm_spark.settings.durations import duration_in_words
from lsm_spark.stories.cards import HOURS, Card, Example
from lsm_spark.stories.moments import SHORT
from lsm_spark.trends.highlights import Highlight

_LIKELIHOODS = {
    0.75: "It will very likely",
    0.55: "It will probably",
    0.25: "It may",
    0: "It is unlikely to",
}


class Headline(NamedTuple):
    """A story or an alert about a `topic`, at `time` in epoch seconds, with its latest `size`."""

    topic: str
    time: int
    title: str
    rise: str
    chance: str
    size: float
    strength: float
    examples: Sequence[Example] = ()
    outcome: str = ""

    @property
    def line(self) -> str:
        """All that matters, for a terminal or a digest."""
        said = self.outcome or self.chance
        return one_line(f"{when(self.time)}  {self.title[:80]}: {self.rise} {said}")


def headlines_of(shown: Sequence[Card] | Sequence[Highlight], detector: Detector) -> list[Headline]:
    width, levels = detector.settings.rates.seconds, detector.facts.get("validation", {})
    return [
        _of_story(each, width)
        if isinstance(each, Card)
        else _of_alert(each, width, levels.get("reliability", []))
        for each in shown
    ]


def when(second: int) -> str:
    return f"{datetime.fromtimestamp(second, UTC):%Y-%m-%d %H:%M}"


def so_many(count: float, noun: str) -> str:
    """Give a rounded count with its noun.

    >>> so_many(1.2, "voice"), so_many(1200, "voice")
    ('1 voice', '1,200 voices')
    """
    return f"{count:,.0f} {noun}{'s' * (round(count) != 1)}"


def _of_story(card: Card, width: int) -> Headline:
    authors = so_many(card.authors, "author")
    rise = f"{authors} in {duration_in_words(SHORT * width)}, {_against(card.expected)}."
    chance = "Its chance is unknown, for lack of history."
    if card.chance is not None:
        likelihood = next(word for least, word in _LIKELIHOODS.items() if card.chance >= least)
        chance = f"{likelihood} keep growing: {_in_ten(card.chance)} such bursts do."
    outcome = ""
    if card.came_true is not None:
        outcome = "It came true" if card.came_true else "It faded"
        before, after = sum(card.hourly[:HOURS]), sum(card.hourly[HOURS:])
        days = f": {so_many(after, 'voice')} in the next day, after {before:,} in the day before"
        outcome += f"{days * bool(card.hourly)}."
    figures = card.size, card.strength, card.examples, outcome
    return Headline(card.topics[0], card.time, card.name, rise, chance, *figures)


def _of_alert(alert: Highlight, width: int, levels: Sequence[Mapping[str, float]]) -> Headline:
    count, usual = float(alert.counts[alert.seen - 1]), float(np.median(alert.counts[: alert.seen]))
    rise = f"{count:,.0f} in {duration_in_words(width)}, {_against(usual)}."
    chance = ""
    if reached := [level for level in levels if alert.log_ratio >= level["log_ratio"] - 1e-9]:
        level = reached[-1]
        chance = (
            f"Of {level['alerts']:,} past alerts this strong, {_in_ten(level['early'])} came "
            f"before a real trend, and {_in_ten(level['late'])} just after one began."
        )
    return Headline(alert.topic, alert.time, alert.topic, rise, chance, count, alert.log_ratio)


def _against(usual: float) -> str:
    return f"where {usual:,.0f} would be usual" if usual > 0.5 else "where none would be usual"


def _in_ten(share: float) -> str:
    """Round a share to tenths, in words.

    >>> _in_ten(0.68), _in_ten(0.02), _in_ten(0.97)
    ('about 7 in 10', 'under 1 in 10', 'over 9 in 10')
    """
    if 0.05 < share < 0.95:
        return f"about {share * 10:.0f} in 10"
    return "under 1 in 10" if share < 0.5 else "over 9 in 10"
