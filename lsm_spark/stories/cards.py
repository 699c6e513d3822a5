"""Cards: all that a person is told of a story. A state carries them, and each step adds to them.

The page, the feed, the digest, the terminal and the notifications all show these.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from msgspec import Struct, convert
from msgspec.structs import replace
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.detection.headlines import ExamplePost
from lsm_spark.settings.durations import DAY, HOUR
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.rates import counts_near
from lsm_spark.stages.references import TREND
from lsm_spark.stages.signals import Rates
from lsm_spark.stories.moments import Totals, needed_to_come_true

KEPT, IN_FULL = 2000, 200  # the latest. The others lose their charts and examples.
HOURS = DAY // HOUR  # of a chart, on either side of the story's first alert

_TOPICS, _RESEMBLED = 12, 3
_LEAST_PAST = 20  # stories whose outcome is known, to find some that are alike among


class Past(Struct, frozen=True):
    """An earlier story, or else a reference of the model."""

    name: str
    time: int
    came_true: bool


class Card(Struct, frozen=True, omit_defaults=True):
    """The first fields are those of the table `stories`, with `time` in epoch seconds.

    Later alerts add to `topics`, and `size` is the highest `count` of any. `hourly` and
    `hourly_expected` are the voices of the first topic, from a day before `time` to a day after
    it, as far as they are known. Then `came_true` is set. `values` are its channels.
    """

    story: str
    time: int
    name: str
    topics: tuple[str, ...]
    chance: float | None
    strength: float
    count: int
    expected: float
    authors: int
    log_ratio: float
    size: int = 0
    came_true: bool | None = None
    examples: tuple[ExamplePost, ...] = ()
    resembles: tuple[Past, ...] = ()
    usual: float = 0
    values: tuple[float, ...] = ()
    hourly: tuple[int, ...] = ()
    hourly_expected: tuple[float, ...] = ()


def follow_cards(
    earlier: Sequence[Card],
    first_alerts: DataFrame,
    alerts: DataFrame,
    rates: Rates,
    volume: pd.Series,
    since: int,
    settings: Settings,
) -> list[Card]:
    """Add a step, which begins at bucket `since`, to the `earlier` cards. The oldest is first.

    `alerts` have (story, time, topic, strength, count, nearest). `rates` reach a day further back.
    """
    cards = [*earlier, *(new := _fetch(first_alerts))][-KEPT:]
    in_full = cards[-IN_FULL:]
    unsettled = [card for card in cards[:-IN_FULL] if card.came_true is None]
    if due := unsettled + [card for card in in_full if card.came_true is None or not card.hourly]:
        cards = _with_charts(cards, due, rates, volume, since)
    if cards:
        cards = _with_alerts(cards, alerts, since=in_full[0].time)
    for position in range(len(cards) - min(len(new), IN_FULL), len(cards)):
        past = cards[max(position - IN_FULL, 0) : position]
        cards[position] = _with_resembled(cards[position], past, settings.vote.weights)
    return [*map(_in_brief, cards[:-IN_FULL]), *cards[-IN_FULL:]]


def _fetch(first_alerts: DataFrame) -> list[Card]:
    latest = first_alerts.orderBy(F.desc("time"), F.desc("strength"), "story").limit(KEPT)
    rows = latest.withColumn("time", F.unix_seconds("time")).collect()
    return [
        convert(row.asDict(True) | {"values": np.frombuffer(row["values"]).tolist()}, Card)
        for row in reversed(rows)
    ]


def _with_charts(
    cards: list[Card], due: list[Card], rates: Rates, volume: pd.Series, since: int
) -> list[Card]:
    """Extend the charts of the cards that are `due`, and settle those whose day is over."""
    day, width = rates.settings.period, rates.settings.seconds
    starts = [card.time // width - day for card in due]
    points = counts_near(
        rates.table, rates.settings, [card.topics[0] for card in due], starts, 2 * day
    )
    totals = Totals(volume.index.to_numpy(np.int64), volume.to_numpy(float))
    changed = {}
    for card, start, counts in zip(due, starts, points, strict=True):
        known = np.arange(start, min(start + 2 * day, rates.log.last + 1))
        new = known[known >= since] if card.hourly else known
        hours, size = (new - start) * width // HOUR, (len(known) - 1) * width // HOUR + 1
        hourly, expected = (
            np.bincount(hours, more, size) + np.pad(old, (0, size - len(old)))
            for old, more in (
                (card.hourly, counts[new - start]),
                (card.hourly_expected, card.usual * totals.between(new, new + 1)),
            )
        )
        needed = needed_to_come_true(hourly[:HOURS].sum(), expected[HOURS:].sum())
        changed[card.story] = replace(
            card,
            hourly=tuple(hourly.astype(int).tolist()),
            hourly_expected=tuple(expected.round(4).tolist()),
            came_true=bool(hourly[HOURS:].sum() >= needed) if len(known) == 2 * day else None,
        )
    return [changed.get(card.story, card) for card in cards]


def _with_alerts(cards: list[Card], alerts: DataFrame, since: int) -> list[Card]:
    """Note the topics and sizes of alerts from second `since` on, and what a story resembles."""
    near = F.transform(
        "nearest", lambda n: F.struct(n["topic"], F.unix_seconds(n["end"]), n["label"])
    )
    second = F.unix_seconds("time").alias("second")
    rows = alerts.where(second >= since).select("story", second, "strength", "topic", "count", near)
    by_story = {card.story: card for card in cards}
    for story, time, _, topic, count, nearest in sorted(
        rows.collect(), key=lambda r: (r[1], -r[2], r[3])
    ):
        if card := by_story.get(story):
            topics = tuple(dict.fromkeys([*card.topics, topic]))[:_TOPICS]
            card = replace(card, topics=topics, size=max(card.size, count))
            if (time, topic) == (card.time, topics[0]):
                past = {name: Past(name, end, label == TREND) for name, end, label in nearest}
                card = replace(card, resembles=tuple(past.values())[:_RESEMBLED])
            by_story[story] = card
    return list(by_story.values())


def _with_resembled(card: Card, before: list[Card], weights: Sequence[float]) -> Card:
    """Name the earlier stories that began most like a card's, if enough had ended by then."""
    past = [each for each in before if each.values and each.time + DAY <= card.time]
    if len(past) < _LEAST_PAST:
        return card
    shared = min(len(each.values) for each in (card, *past))  # an older model had fewer channels
    squares = (np.array([each.values[:shared] for each in past]) - card.values[:shared]) ** 2
    distances = (squares * (weights[:shared] or 1)).sum(axis=1)
    nearest = (past[n] for n in np.argsort(distances, kind="stable")[:_RESEMBLED])
    return replace(card, resembles=tuple(Past(c.name, c.time, bool(c.came_true)) for c in nearest))


def _in_brief(card: Card) -> Card:
    if card.came_true is None:
        return card
    return replace(card, examples=(), resembles=(), values=(), hourly=(), hourly_expected=())
