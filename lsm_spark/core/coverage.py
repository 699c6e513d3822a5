"""Where a topic's signal is known: the stretches of it that rest on observed counts alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lsm_spark.core.arrays import Floats, Ints


class Transform(Protocol):
    """What makes a signal of counts: a recipe, or a baseline."""

    @property
    def memory(self) -> int: ...

    def signal(self, counts: Floats, age: int = 0) -> Floats: ...


@dataclass(frozen=True)
class Coverage:
    """The numbers of a log's first and last buckets, and of each outage's."""

    first: int
    last: int
    outages: tuple[tuple[int, int], ...] = ()

    def observed(self, first: int, last: int) -> Ints:
        """List the buckets from `first` to `last` that lie in no outage."""
        is_observed = np.ones(last - first + 1, bool)
        for start, stop in self.outages:
            is_observed[max(start - first, 0) : max(stop - first + 1, 0)] = False
        return first + np.flatnonzero(is_observed)

    def age(self, bucket: int) -> int:
        """Count the observed buckets before this one. Before the log begins it is negative."""
        lost = sum(max(min(stop + 1, bucket) - start, 0) for start, stop in self.outages)
        return bucket - self.first - lost

    def settled(self, memory: int) -> Iterator[tuple[int, int]]:
        """Yield the first and last buckets whose `memory` reaches into no unobserved time."""
        starts = [self.first, *(stop + 1 for _, stop in self.outages)]
        stops = [*(start - 1 for start, _ in self.outages), self.last]
        return ((start + memory, stop) for start, stop in zip(starts, stops, strict=True))


class Stretch(NamedTuple):
    """A topic's signal from bucket `start` on. The topic was first seen in bucket `born`."""

    born: int
    start: int
    values: Floats


def stretches(
    buckets: Ints, counts: Floats, recipe: Transform, log: Coverage, span: str, lead: int
) -> Iterator[Stretch]:
    """Turn a topic's counts[n] in buckets[n] into its signal.

    The signal begins `lead` silent buckets before the topic does, so that windows show its birth.
    With span "topic" it ends at the topic's last row, and means count from its birth, so that the
    log's own start does not matter. With span "log" it runs to the log's end.
    Outages are then cut out of time, so that no baseline takes them for silence, and the buckets
    just after them or after the log's start are left out: smoothing makes all look new there.
    """
    born = int(buckets.min())
    start = born - lead
    last = int(buckets.max()) if span == "topic" else log.last
    dense = np.bincount(buckets - start, weights=counts, minlength=last - start + 1).astype(float)
    if span == "topic":
        yield Stretch(born, start, recipe.signal(dense, age=-lead))
        return

    observed = log.observed(start, last) - start
    dense[observed] = recipe.signal(dense[observed], log.age(start))
    for first, stop in log.settled(recipe.memory):
        if (known_from := max(first, start)) <= stop:
            yield Stretch(born, known_from, dense[known_from - start : stop - start + 1])
