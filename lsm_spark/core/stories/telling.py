"""Going through moments in time, and making a few stories a day of the strongest.

A moment *opens* a story if its strength reaches the threshold, and neither its topic nor a
companion has been in one for a day. Otherwise it may *join* that story, at half the threshold.

So a moment opens a story at just those thresholds that lie between its strength and the highest
that it and its companions had in the day before. Counting that for a ladder of thresholds shows
which would have given the wanted stories in the last four weeks. No later moment has a say.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lsm_spark.core.stories.moments import USUAL_DAYS

_LOWEST, _STEP, _RUNGS = 0.25, 1.04, 500
_JOINS_AT, _AGAIN_AT = 0.5, 3  # times the threshold; times a topic's last alert
_LEAST_SURPRISE = 12  # to open a story, however dull the log


class Told(NamedTuple):
    """What became of a moment. `story` is None unless it raised an alert."""

    threshold: float
    story: str | None = None
    opens: bool = False


class Teller:
    """Takes moments in order of time, and within a bucket the strongest first.

    Topics are hashes. Time is in buckets, of which a `day` has so many, from the log's `first`.
    """

    def __init__(self, per_day: float, day: int, first: int, memory: dict[str, Any] | None) -> None:
        self._per_day, self._day, self._first = per_day, day, first
        stored = {name: dict(pairs) for name, pairs in (memory or {}).items()}
        # By topic: the (bucket, strength) that none later has passed; the same of its last alert;
        # and its (bucket, strength, story), if it is strong enough to draw others into that story.
        self._peaks: dict[int, list[tuple[int, float]]] = stored.get("peaks", {})
        self._alerts: dict[int, tuple[int, float]] = stored.get("alerts", {})
        self._members: dict[int, tuple[int, float, str]] = stored.get("members", {})
        # By day: the stories that each rung would have opened.
        self._opened = {
            n: np.pad(own, (0, _RUNGS - len(own))) for n, own in stored.get("opened", {}).items()
        }
        self._bucket: int | None = None
        self._total, self._threshold = np.zeros(_RUNGS), math.inf

    def take(
        self,
        bucket: int,
        topic: int,
        companions: Sequence[int],
        strength: float,
        surprise: float,
        name: str,
    ) -> Told:
        """`name` is what to call a story, should this moment open one."""
        if bucket != self._bucket:
            self._move_to(bucket)
        near, since, threshold = [topic, *companions], bucket - self._day, self._threshold
        can_open = surprise >= _LEAST_SURPRISE
        highest = max((s for t in near for b, s in self._peaks.get(t, ()) if b > since), default=0)
        if can_open and strength > highest:
            rungs = slice(_rungs_up_to(highest), _rungs_up_to(strength))
            self._opened[bucket // self._day][rungs] += 1
            self._total[rungs] += 1
        if can_open:
            higher = [(b, s) for b, s in self._peaks.get(topic, ()) if b > since and s > strength]
            self._peaks[topic] = [*higher, (bucket, strength)]

        stories = [own[1:] for t in near if (own := self._members.get(t)) and own[0] > since]
        if strength < (_JOINS_AT if stories else 1) * threshold or not (stories or can_open):
            return Told(threshold)
        story = max(stories)[1] if stories else name
        if strength >= threshold:
            last, peak, _ = self._members.get(topic, (since, 0, ""))
            self._members[topic] = bucket, max(strength, peak * (last > since)), story
        last, alerted_at = self._alerts.get(topic, (since, 0))
        is_news = not stories or last <= since or strength >= _AGAIN_AT * alerted_at
        self._alerts[topic] = bucket, strength if is_news else alerted_at
        return Told(threshold, story, not stories) if is_news else Told(threshold)

    def memory(self) -> dict[str, Any]:
        """All that later moments depend on, as JSON holds it."""
        opened = {
            n: np.trim_zeros(own, "b").astype(int).tolist() for n, own in self._opened.items()
        }
        parts: dict[str, dict[int, Any]] = {
            "peaks": self._peaks,
            "alerts": self._alerts,
            "members": self._members,
            "opened": opened,
        }
        return {name: sorted(part.items()) for name, part in parts.items()}

    def _move_to(self, bucket: int) -> None:
        today, since = bucket // self._day, bucket - self._day
        if self._bucket is None or today != self._bucket // self._day:
            self._peaks = {t: own for t, own in self._peaks.items() if own[-1][0] > since}
            self._alerts = {t: own for t, own in self._alerts.items() if own[0] > since}
            self._members = {t: own for t, own in self._members.items() if own[0] > since}
            kept = {n: own for n, own in self._opened.items() if n >= today - USUAL_DAYS}
            self._opened = {today: np.zeros(_RUNGS)} | kept
            self._total = np.sum(list(self._opened.values()), axis=0)
        days = (bucket - max(self._first, (today - USUAL_DAYS) * self._day)) / self._day
        enough = np.flatnonzero(self._total >= self._per_day * max(days, 1))
        self._bucket, self._threshold = bucket, _LOWEST * _STEP ** int(enough.max(initial=0))


def _rungs_up_to(strength: float) -> int:
    return math.floor(math.log(strength / _LOWEST, _STEP)) + 1 if strength >= _LOWEST else 0
