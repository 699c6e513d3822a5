"""Cards: a notice with what has become of it. A state carries them, and each step adds to them.

The page, the feed, the digest, the terminal and the messages all show these.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct, convert
from msgspec.structs import replace
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.voices import stored_topic
from lsm_spark.detection.headlines import ExamplePost
from lsm_spark.settings.durations import DAY, HOUR
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.rates import counts_near
from lsm_spark.stages.references import TREND
from lsm_spark.stages.signals import Rates
from lsm_spark.stories.moments import SHORT, Totals, is_hidden, needed_to_come_true
from lsm_spark.stories.telling import Kind
from lsm_spark.stories.volumes import Volumes

KEPT, IN_FULL = 2000, 200  # the latest. The others lose their charts and their posts' texts.
HOURS = DAY // HOUR  # of a chart, on either side of the notice

_TOPICS, _RESEMBLED = 12, 3
_LEAST_PAST = 20  # stories whose outcome is known, to find some that are alike among


class Past(Struct, frozen=True):
    """An earlier story, or else a reference of the model."""

    name: str
    time: int
    came_true: bool


class Card(Struct, frozen=True, omit_defaults=True):
    """The first fields are those of the table `notices`, with `time` in epoch seconds.

    Later alerts add to `topics`. `hourly` and `hourly_expected` are the voices of the first topic,
    from a day before `time` to a day after it, as far as they are known. `peak` and `total` are of
    those from `count`'s first hour on, and `latest` is of the last hour. Once that day `is_over`,
    `came_true` is set, unless an outage hid it. `values` are its channels.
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
    kind: Kind = "story"
    headline: str = ""  # which format 3 lacks
    group: str | None = None
    examples: tuple[ExamplePost, ...] = ()
    came_true: bool | None = None
    is_over: bool = False
    peak: int | None = None
    total: int | None = None
    latest: int = 0
    resembles: tuple[Past, ...] = ()
    usual: float = 0
    values: tuple[float, ...] = ()
    hourly: tuple[int, ...] = ()
    hourly_expected: tuple[float, ...] = ()

    @property
    def is_settled(self) -> bool:
        return self.is_over or self.came_true is not None or self.kind == "routine"

    @property
    def key(self) -> str:
        """What names it in a page and a feed."""
        return self.story if self.kind == "story" else f"{self.story}-{self.time}"


def follow_cards(
    earlier: Sequence[Card],
    notices: DataFrame,
    alerts: DataFrame,
    rates: Rates,
    volumes: Volumes,
    since: int,
    settings: Settings,
) -> list[Card]:
    """Add a step, which begins at bucket `since`, to the `earlier` cards. The oldest is first.

    `alerts` have (story, time, topic, strength, nearest). `rates` reach a day further back.
    """
    cards = [*earlier, *(new := _fetch(notices))][-KEPT:]
    if due := [card for card in cards if not card.is_settled]:
        cards = _with_charts(cards, due, rates, volumes, since)
    if cards:
        cards = _with_alerts(cards, alerts)
    for position in range(len(cards) - min(len(new), IN_FULL), len(cards)):
        past = cards[max(position - IN_FULL, 0) : position]
        cards[position] = _with_resembled(cards[position], past, settings.vote.weights)
    return [*map(_in_brief, cards[:-IN_FULL]), *cards[-IN_FULL:]]


def _fetch(notices: DataFrame) -> list[Card]:
    latest = notices.orderBy(F.desc("time"), F.desc("strength"), "story").limit(KEPT)
    rows = latest.withColumn("time", F.unix_seconds("time")).drop("came_true").collect()
    return [
        convert(row.asDict(True) | {"values": np.frombuffer(row["values"]).tolist()}, Card)
        for row in reversed(rows)
    ]


def _with_charts(
    cards: list[Card], due: list[Card], rates: Rates, volumes: Volumes, since: int
) -> list[Card]:
    """Extend the charts of the cards that are `due`, and settle those whose day is over."""
    day, width, log = rates.settings.period, rates.settings.seconds, rates.log
    starts = [card.time // width - day for card in due]
    topics = [stored_topic(card.group, card.topics[0]) for card in due]
    points = counts_near(rates.table, rates.settings, topics, starts, 2 * day)
    changed = {}
    for card, start, counts in zip(due, starts, points, strict=True):
        known = np.arange(start, min(start + 2 * day, log.last + 1))
        new = known[known >= since] if card.hourly else known
        hours, size = (new - start) * width // HOUR, (len(known) - 1) * width // HOUR + 1
        volume = volumes.get(card.group) or Totals(new[:0], counts[:0])
        hourly, expected = (
            np.bincount(hours, more, size) + np.pad(old, (0, size - len(old)))
            for old, more in (
                (card.hourly, counts[new - start]),
                (card.hourly_expected, card.usual * volume.between(new, new + 1)),
            )
        )
        came_true = hourly[HOURS:].sum() >= needed_to_come_true(
            hourly[:HOURS].sum(), expected[HOURS:].sum()
        )
        is_over = len(known) == 2 * day
        is_known = is_over and (came_true or not is_hidden(log, known[day - 1 : day], day)[0])
        own = hourly[HOURS - max(SHORT * width // HOUR, 1) :]
        changed[card.key] = replace(
            card,
            hourly=tuple(hourly.astype(int).tolist()),
            hourly_expected=tuple(expected.round(4).tolist()),
            came_true=bool(came_true) if is_known else None,
            is_over=is_over,
            peak=int(own.max()),
            total=int(own.sum()),
            latest=0 if is_over else int(counts[: len(known)][-HOUR // width :].sum()),
        )
    return [changed.get(card.key, card) for card in cards]


def _with_alerts(cards: list[Card], alerts: DataFrame) -> list[Card]:
    """Add each alert's topic to its story's latest card, and what a first alert resembles."""
    near = F.transform(
        "nearest", lambda n: F.struct(n["topic"], F.unix_seconds(n["end"]), n["label"])
    )
    second = F.unix_seconds("time").alias("second")
    is_in_full = second >= cards[-IN_FULL:][0].time
    rows = alerts.where(second >= cards[0].time).select(
        "story", second, "strength", "topic", F.when(is_in_full, near)
    )
    by_story: dict[str, list[int]] = {}
    for position, card in enumerate(cards := cards.copy()):
        by_story.setdefault(card.story, []).append(position)
    for story, time, _, topic, nearest in sorted(rows.collect(), key=lambda r: (r[1], -r[2], r[3])):
        for position in [n for n in by_story.get(story, ()) if cards[n].time <= time][-1:]:
            card = cards[position]
            card = replace(card, topics=tuple(dict.fromkeys([*card.topics, topic]))[:_TOPICS])
            if nearest and (time, topic) == (card.time, card.topics[0]):
                past = {name: Past(name, end, label == TREND) for name, end, label in nearest}
                card = replace(card, resembles=tuple(past.values())[:_RESEMBLED])
            cards[position] = card
    return cards


def _with_resembled(card: Card, before: list[Card], weights: Sequence[float]) -> Card:
    """Name the earlier stories that began most like a card's, if enough had ended by then."""
    ended = (each for each in before if each.came_true is not None and each.time + DAY <= card.time)
    past = [each for each in ended if each.values and each.kind == "story"]
    if len(past) < _LEAST_PAST:
        return card
    shared = min(len(each.values) for each in (card, *past))  # an older model had fewer channels
    squares = (np.array([each.values[:shared] for each in past]) - card.values[:shared]) ** 2
    distances = (squares * (weights[:shared] or 1)).sum(axis=1)
    nearest = (past[n] for n in np.argsort(distances, kind="stable")[:_RESEMBLED])
    return replace(card, resembles=tuple(Past(c.name, c.time, bool(c.came_true)) for c in nearest))


def _in_brief(card: Card) -> Card:
    if not card.is_settled:
        return card
    links = tuple(ExamplePost("", each.link) for each in card.examples if each.link)
    return replace(card, examples=links, resembles=(), values=(), hourly=(), hourly_expected=())
