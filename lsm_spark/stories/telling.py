"""Going through moments in time, and making a few stories a day of the strongest.

A topic is *related* to its companions, and to the topics that lately had it as theirs. A moment
*opens* a story if its strength reaches the threshold, and neither its topic nor a related one has
been in a story for a day. Otherwise it may *join* that story, at half the threshold. But if that
story is a day old, an alert that beats its record opens a new one: the news has moved on.

So a moment opens a story at just those thresholds that lie between its strength and the highest
at which it or a relation is in one already. Counting that for a ladder of thresholds shows which
would have given the wanted stories in the last four weeks. No later moment has a say.
"""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np

from lsm_spark.stories.moments import LONG, USUAL_DAYS

_LOWEST = 0.05
_STEP = 1.04
_RUNGS = 500
_MATTERS_AT, _JOINS_AT, _ANEW_AT = 0.25, 0.5, 3  # times the threshold
_AGAIN_AT = 3  # times the strength of a topic's last alert
_BESIDE = 0.2  # times the strength of the story, so that a large one does not alert on every word
OPENING_SURPRISE = 12  # to open a story, however dull the log
_WEAK, _WEAK_FILL = 3.0, 2 / 3  # Stories under this strength fill at most this share of the wanted.

Story = tuple[int, int]  # the bucket and the topic of its first alert


class Told(NamedTuple):
    """The `step` at which a moment ended, and the `story` that it belongs to, if any.

    It raises an alert if it "opened" or "joined" one. It is "covered" if it adds too little to its
    story, "weak" under the threshold, and "dull" with too little surprise to open a story.
    """

    threshold: float
    step: Literal["opened", "joined", "covered", "weak", "dull", "muted"]
    story: Story | None = None


class Teller:
    """Takes moments in order of time, and within a bucket the strongest first.

    Topics are hashes. Time is in buckets: `day` is a day's length, and `first` the log's start.
    """

    def __init__(self, per_day: float, day: int, first: int, memory: dict[str, Any] | None) -> None:
        self._per_day = per_day
        self._day = day
        self._first = first
        stored = {name: dict(pairs) for name, pairs in (memory or {}).items()}
        # By topic, each with the bucket in which it lapses. The thresholds that had it in a story:
        self._peaks: dict[int, list[tuple[int, float]]] = stored.get("peaks", {})
        # The strength of its last alert:
        self._alerts: dict[int, tuple[int, float]] = stored.get("alerts", {})
        # Its highest strength in its story, and that story:
        self._members: dict[int, tuple[int, float, int, int]] = stored.get("members", {})
        # The strength and the topic of the strongest moment that had it as a companion:
        self._claims: dict[int, tuple[int, float, int]] = stored.get("claims", {})
        # By day, the stories that each rung would have opened:
        self._opened = {
            n: np.pad(own, (0, _RUNGS - len(own))) for n, own in stored.get("opened", {}).items()
        }
        self._bucket: int | None = None
        self._total, self._threshold = np.zeros(_RUNGS), math.inf

    def take(
        self, bucket: int, topic: int, companions: Sequence[int], strength: float, surprise: float
    ) -> Told:
        if bucket != self._bucket:
            self._move_to(bucket)
        threshold, tomorrow = self._threshold, bucket + self._day
        if strength < _MATTERS_AT * threshold:
            return Told(threshold, "weak")
        related = self._relate(bucket, topic, companions, strength)
        can_open = surprise >= OPENING_SURPRISE
        self._count(bucket, topic, related, strength, can_open)

        members = [own for each in related if (own := self._members.get(each)) and own[0] > bucket]
        if strength < (_JOINS_AT if members else 1) * threshold:
            return Told(threshold, "weak")
        if not (members or can_open):
            return Told(threshold, "dull")
        strongest = max(members, key=itemgetter(1), default=(0, 0, bucket, topic))
        lapses, alerted_at = self._alerts.get(topic, (bucket, 0))
        is_news = strength >= max(
            _AGAIN_AT * alerted_at * (lapses > bucket), _BESIDE * strongest[1]
        )
        is_old = bucket - strongest[2] >= self._day
        breaks_anew = is_old and is_news and strength >= max(strongest[1], _ANEW_AT * threshold)
        opens = not members or breaks_anew
        story = (bucket, topic) if opens else (strongest[2], strongest[3])
        ends, peak, *_ = self._members.get(topic, (bucket, 0))
        self._members[topic] = tomorrow, max(strength, peak * (ends > bucket)), *story
        if is_news or opens:
            self._alerts[topic] = tomorrow, strength
        elif lapses > bucket:
            self._alerts[topic] = tomorrow, alerted_at
        return Told(threshold, "opened" if opens else "joined" if is_news else "covered", story)

    def memory(self) -> dict[str, Any]:
        """All that later moments depend on, as JSON holds it."""
        opened = {
            n: np.trim_zeros(own, "b").astype(int).tolist() for n, own in self._opened.items()
        }
        parts: dict[str, dict[int, Any]] = {"peaks": self._peaks, "alerts": self._alerts}
        parts |= {"members": self._members, "claims": self._claims, "opened": opened}
        return {name: sorted(part.items()) for name, part in parts.items()}

    def _relate(
        self, bucket: int, topic: int, companions: Sequence[int], strength: float
    ) -> list[int]:
        """Note a moment's companions. Returns its topic and the related ones."""
        for each in companions:
            lapses, strongest, holder = self._claims.get(each, (bucket, 0, topic))
            if lapses <= bucket or strength > strongest or holder == topic:
                self._claims[each] = bucket + LONG, strength, topic
        lapses, _, holder = self._claims.get(topic, (bucket, 0, topic))
        return [topic, *companions, *[holder] * (lapses > bucket)]

    def _count(
        self, bucket: int, topic: int, related: list[int], strength: float, can_open: bool
    ) -> None:
        """Add a story to each rung at which a moment would open one."""
        peaks = (
            peak
            for each in related
            for lapses, peak in self._peaks.get(each, ())
            if lapses > bucket
        )
        highest, opens_below = max(peaks, default=0), strength * can_open
        rungs = slice(_rungs_up_to(highest), _rungs_up_to(opens_below))
        self._opened[bucket // self._day][rungs] += 1
        self._total[rungs] += 1
        peak = max(opens_below, min(highest, strength / _JOINS_AT))
        higher = [own for own in self._peaks.get(topic, ()) if own[0] > bucket and own[1] > peak]
        self._peaks[topic] = [*higher, (bucket + self._day, peak)]

    def _move_to(self, bucket: int) -> None:
        today = bucket // self._day
        if self._bucket is None or today != self._bucket // self._day:
            self._peaks = {t: own for t, own in self._peaks.items() if own[-1][0] > bucket}
            self._alerts = {t: own for t, own in self._alerts.items() if own[0] > bucket}
            self._members = {t: own for t, own in self._members.items() if own[0] > bucket}
            self._claims = {t: own for t, own in self._claims.items() if own[0] > bucket}
            kept = {n: own for n, own in self._opened.items() if n >= today - USUAL_DAYS}
            self._opened = {today: np.zeros(_RUNGS)} | kept
            self._total = np.sum(list(self._opened.values()), axis=0)
        days = (bucket - max(self._first, (today - USUAL_DAYS) * self._day)) / self._day
        wanted = self._per_day * max(days, 1)
        every, most = (self._threshold_for(share * wanted) for share in (1, _WEAK_FILL))
        self._bucket, self._threshold = bucket, max(every, min(_WEAK, most))

    def _threshold_for(self, stories: float) -> float:
        return _LOWEST * _STEP ** int(np.flatnonzero(self._total >= stories).max(initial=0))


def _rungs_up_to(strength: float) -> int:
    return math.floor(math.log(strength / _LOWEST, _STEP)) + 1 if strength >= _LOWEST else 0
