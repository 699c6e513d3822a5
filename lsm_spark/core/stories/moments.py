"""Moments at which a topic is surprisingly common, their channels, and what became of them.

Every figure is a difference of running sums over sparse rows, for many topics at once. So silence
costs nothing. docs/stories.md defines each in words.
"""

from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.detection.coverage import Coverage
from lsm_spark.core.detection.surprise import deviance

CHANNELS = ("size", "lift", "rise", "season", "pace", "reach", "tag", "variety", "company")
SHORT, LONG = 8, 16  # buckets, in the window that surprises and in the one that gives context
BLIND_BUCKETS = 2 * LONG  # at a log's start, in which nothing is usual yet
USUAL_DAYS = 28
BASELINE_DAYS = 3  # at a log's start, in which the channels are too rough to vote on

_LEAST_COUNT, _LEAST_LIFT, _LEAST_SURPRISE = 3, 2, 8
_TRUE_COUNT, _TRUE_LIFT = 10, 3
_PRIOR_COUNT, _PRIOR_VOLUME = 0.5, 200  # which give a word never seen before a small usual share
_DAYS_LIKE_TOMORROW = np.array([1, 7, 14])  # ago


class Totals:
    """Sums of counts[n] over ranges of their sorted keys[n]."""

    def __init__(self, keys: Ints, counts: Floats) -> None:
        self._keys, self._sums = keys, np.append(0, np.cumsum(counts))

    def between(self, start: Ints, stop: Ints) -> Floats:
        first, last = (self._sums[self._keys.searchsorted(edge)] for edge in (start, stop))
        return np.asarray(last - first)


class Moments(NamedTuple):
    """The `rows` that are moments. `channels`[n,7] are all but the last two of `CHANNELS`.

    `recent` and `expected` are of the last `SHORT` buckets. `before` and `after` count the day on
    either side. `latest` is the moment's own bucket, and `peak` the highest from there for a day.
    """

    rows: Ints
    channels: Floats
    surprise: Floats
    recent: Floats
    expected: Floats
    before: Floats
    after: Floats
    latest: Floats
    peak: Floats
    came_true: np.ndarray


def find_moments(
    topics: Ints,
    buckets: Ints,
    counts: Floats,
    is_tag: np.ndarray,
    volume: Totals,
    log: Coverage,
    day: int,
) -> Moments:
    """Look at rows that are sorted by topic and bucket. A `day` has so many buckets."""
    keys = (topics << 32) + buckets
    own = Totals(keys, counts)
    rows = np.flatnonzero(own.between(keys + 1 - SHORT, keys + 1) >= _LEAST_COUNT)
    rows = rows[buckets[rows] >= log.first + BLIND_BUCKETS]

    def count(start: int | Ints, stop: int | Ints) -> Floats:
        """The topic's count between two offsets from the end of each row's bucket."""
        return own.between(keys[rows] + 1 + start, keys[rows] + 1 + stop)

    def total(start: int | Ints, stop: int | Ints) -> Floats:
        return volume.between(buckets[rows] + 1 + start, buckets[rows] + 1 + stop)

    # Whole days, so that a state can add up each of them. A young log has only its first hours.
    now, midnight = buckets[rows] + 1, buckets[rows] // day * day
    past = (
        midnight - USUAL_DAYS * day - now,
        np.maximum(midnight - day, np.minimum(now - LONG, log.first + day)) - now,
    )
    usual = (count(*past) + _PRIOR_COUNT) / (total(*past) + _PRIOR_VOLUME)
    recent, expected = count(-SHORT, 0), usual * total(-SHORT, 0)
    surprise = deviance(recent, expected)
    kept = (recent >= _LEAST_LIFT * expected) & (surprise >= _LEAST_SURPRISE)
    kept &= total(*past) > 0  # after weeks of silence nothing is usual either
    rows = rows[kept]
    usual, recent, expected, surprise = (a[kept] for a in (usual, recent, expected, surprise))

    def lift(length: int) -> Floats:
        return np.log((count(-length, 0) + 0.5) / (usual * total(-length, 0) + 0.5))

    def share(start: int, stop: int) -> Floats:
        return (count(start, stop) + 0.5) / (total(start, stop) + 1)

    days_seen = (
        np.maximum((buckets[rows] + 1 - log.first) // day, 1) >= _DAYS_LIKE_TOMORROW[:, None]
    )
    like_tomorrow = [total(-ago * day, (1 - ago) * day) for ago in _DAYS_LIKE_TOMORROW]
    ahead = np.sum(like_tomorrow * days_seen, axis=0) / days_seen.sum(axis=0)
    before, after = count(-day, 0), count(0, day)
    needed = np.maximum(before, _TRUE_COUNT)
    bar = np.maximum(needed, _TRUE_LIFT * usual * ahead)
    channels = [
        np.log1p(count(-LONG, 0)),
        lift(SHORT // 2),
        lift(1) - lift(LONG),
        np.log(share(-LONG, 0) / np.maximum(share(-day - LONG, SHORT - day), usual)),
        np.log((count(-SHORT // 2, 0) + 0.5) / bar),
        np.log(share(-LONG, 0) * (ahead + 1) / bar),
        is_tag[rows],
    ]
    came_true = after >= np.maximum(needed, _TRUE_LIFT * usual * total(0, day))
    bounds = np.column_stack([rows, keys.searchsorted(keys[rows] + day, "right")]).ravel()
    peak = np.maximum.reduceat(np.append(counts, 0), bounds)[::2] if len(rows) else after
    return Moments(
        rows,
        np.column_stack(channels),
        surprise,
        recent,
        expected,
        before,
        after,
        counts[rows],
        peak,
        came_true,
    )
