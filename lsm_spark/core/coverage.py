"""Where a topic's signal is known: the stretches of it that rest on observed counts alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.signals import Recipe


@dataclass(frozen=True)
class Coverage:
    """The numbers of a log's first and last buckets."""

    first: int
    last: int


class Stretch(NamedTuple):
    """A topic's signal from bucket `start` on. The topic was first seen in bucket `born`."""

    born: int
    start: int
    values: Floats


def stretches(
    buckets: Ints, counts: Floats, recipe: Recipe, log: Coverage, span: str, lead: int
) -> Iterator[Stretch]:
    """Turn a topic's counts[n] in buckets[n] into its signal.

    The signal begins `lead` silent buckets before the topic does, so that windows show its birth.
    With span "topic" it ends at the topic's last row. With span "log" it runs to the log's end, and
    leaves out the log's first buckets: smoothing makes every topic look newly born there.
    """
    born = int(buckets.min())
    start = born - lead
    last = int(buckets.max()) if span == "topic" else log.last
    dense = np.bincount(buckets - start, weights=counts, minlength=last - start + 1)
    values = recipe.signal(dense.astype(np.float64, copy=False), age=start - log.first)

    known_from = start if span == "topic" else max(start, log.first + recipe.memory)
    if known_from <= last:
        yield Stretch(born, known_from, values[known_from - start :])
