"""Where a topic's signal is known: the stretches of it that rest on observed counts alone."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple, Protocol

import numpy as np

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.signals.channels import ChannelRecipe
from lsm_spark.core.signals.leaders import Leaders

FOREVER = 2**40  # buckets


class Transform(Protocol):
    """What makes a signal of counts: a recipe, or a baseline."""

    @property
    def memory(self) -> int:
        """How many earlier buckets the smoothing of one value reaches back to."""

    @property
    def history(self) -> int:
        """How many more a value depends on, other than through their total."""

    def signal(self, counts: Floats, age: int = 0) -> Floats: ...


@dataclass(frozen=True)
class Coverage:
    """The numbers of a log's first and last buckets, and of each outage's.

    A bucket's *age* counts the observed buckets before it: time with the outages cut out.
    """

    first: int
    last: int
    outages: tuple[tuple[int, int], ...] = ()

    @cached_property
    def _gaps(self) -> tuple[Ints, Ints, Ints]:
        """Each outage's first bucket and its age, and the buckets lost before each and in all."""
        starts, stops = np.array(self.outages, np.int64).reshape(-1, 2).T
        lost = np.concatenate([[0], np.cumsum(stops - starts + 1)])
        return starts, starts - self.first - lost[:-1], lost

    def ages(self, buckets: Ints) -> Ints:
        """A bucket in an outage takes the age of the next observed one."""
        if not self.outages:
            return buckets - self.first
        starts, start_ages, lost = self._gaps
        begun = np.searchsorted(starts, buckets, side="right")
        least = np.append(-FOREVER, start_ages)[begun]
        ages: Ints = np.maximum(buckets - self.first - lost[begun], least)
        return ages

    def buckets(self, ages: Ints) -> Ints:
        if not self.outages:
            return ages + self.first
        _, start_ages, lost = self._gaps
        buckets: Ints = ages + self.first + lost[np.searchsorted(start_ages, ages, side="right")]
        return buckets

    def back_from_end(self, count: int) -> int:
        """The first of the log's last `count` observed buckets."""
        return int(self.buckets(self.ages(np.array(self.last + 1)) - count))

    def settled(self, memory: int) -> list[tuple[int, int]]:
        """List the first and last buckets of each run whose `memory` reaches no unobserved time."""
        starts = [self.first, *(stop + 1 for _, stop in self.outages)]
        stops = [*(start - 1 for start, _ in self.outages), self.last]
        return [(a + memory, b) for a, b in zip(starts, stops, strict=True) if a + memory <= b]


class Stretch(NamedTuple):
    """A topic's signal from bucket `start` on. Scores are due from bucket `first_scored` on."""

    first_scored: int
    start: int
    values: Floats

    def between(self, first: int, last: int, warmup_buckets: int) -> "Stretch":
        """Keep what the windows that end from `first` to `last` need."""
        start = max(first - warmup_buckets, self.start)
        return Stretch(first, start, self.values[start - self.start : last - self.start + 1])


@dataclass(frozen=True)
class SignalMaker:
    """Turns a topic's rows into its signal, where that is wanted.

    It is wanted from each row until `linger` buckets after it, and for `warmup_buckets` before
    that, so that windows show the topic's birth. Silence beyond is never laid out.

    With span "topic" the signal ends at the topic's last row, and means count from its birth. With
    span "log" it runs to the log's end. Outages are then cut out of time, so that no baseline takes
    them for silence, and the buckets just after them or after the log's start are left out:
    smoothing makes every topic look newly born there.
    """

    transform: Transform
    log: Coverage
    span: str
    warmup_buckets: int
    linger: int = FOREVER

    @property
    def lookback(self) -> int:
        """How many buckets of history a score needs. Older counts enter only through their sum."""
        reach = self.warmup_buckets + self.transform.memory + self.transform.history + 2
        return reach if self.linger >= FOREVER else max(reach, self.linger + 1)

    @cached_property
    def _settled(self) -> list[tuple[int, int]]:
        return self.log.settled(self.transform.memory)

    def stretches(
        self, buckets: Ints, counts: Floats, since: int = -FOREVER, leaders: Leaders | None = None
    ) -> Iterator[Stretch]:
        """Cut counts[n] in buckets[n], which are sorted. Nothing before `since` is due."""
        if not len(buckets):
            return
        first_scored = int(buckets[0])
        log = self.log if self.span == "log" else Coverage(first_scored, int(buckets[-1]))
        ages = log.ages(buckets)
        if log.outages:
            is_observed = log.buckets(ages) == buckets
            ages, counts = ages[is_observed], counts[is_observed]
        due, end = log.ages(np.array([max(since, first_scored), log.last + 1])).tolist()
        wanted = _ranges(ages, 0, self.linger, due, end)
        if not wanted:
            return

        # Rows before the timeline enter as one total, early enough to be out of all smoothing.
        before = self.warmup_buckets + self.transform.memory + 2
        after = max(self.linger, self.lookback)
        laid = _ranges(ages, before, after, due - self.lookback, end)
        timeline = np.concatenate([np.arange(*each) for each in laid])
        if self.transform.history:
            counts = np.where(ages < timeline[0], 0, counts)
        dense = np.bincount(np.searchsorted(timeline, ages), counts, len(timeline) + 1)[:-1]
        laid_out = dense.astype(float, copy=False), int(timeline[0])
        if leaders and isinstance(self.transform, ChannelRecipe):
            values = self.transform.signal(*laid_out, leaders.at(log.buckets(timeline)))
        else:
            values = self.transform.signal(*laid_out)
        for first, stop in wanted:
            begin, head, tail = log.buckets(
                np.array([first, first - self.warmup_buckets, stop - 1])
            ).tolist()
            for start, last in self._known(head, tail):
                offset = np.searchsorted(timeline, log.ages(np.array(start)))
                yield Stretch(begin, start, values[offset : offset + last - start + 1])

    def _known(self, first: int, last: int) -> list[tuple[int, int]]:
        if self.span == "topic":
            return [(first, last)]
        low = bisect_left(self._settled, first, key=itemgetter(1))
        high = bisect_right(self._settled, last, key=itemgetter(0))
        return [(max(start, first), min(stop, last)) for start, stop in self._settled[low:high]]


def _ranges(points: Ints, before: int, after: int, low: int, high: int) -> list[tuple[int, int]]:
    """Join the neighbourhoods of sorted points into half-open ranges within [low, high)."""
    if not len(points):
        return []
    (breaks,) = (points[1:] - points[:-1] > before + after + 1).nonzero()
    starts = [int(points[0]), *points[breaks + 1].tolist()]
    stops = [*points[breaks].tolist(), int(points[-1])]
    clipped = (
        (max(a - before, low), min(b + after + 1, high)) for a, b in zip(starts, stops, strict=True)
    )
    return [(start, stop) for start, stop in clipped if start < stop]
