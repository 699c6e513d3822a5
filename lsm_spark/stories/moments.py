"""Moments at which a topic is surprisingly common, their channels, and what became of them.

Every figure is a difference of running sums over sparse rows, for many topics at once. So silence
costs nothing. docs/stories.md defines each in words.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.core.signals.surprise import deviance

# A new channel goes at the end, since an older model compares only the first few.
CHANNELS = ("size", "lift", "rise", "season", "pace", "reach", "tag", "variety", "company")
SHORT, LONG = 8, 16  # buckets, in the window that surprises and in the one that gives context
BLIND_BUCKETS = 2 * LONG  # at a log's start, in which nothing is usual yet
USUAL_DAYS = 28
BASELINE_DAYS = 3  # at a log's start, in which the channels are too rough to vote on

LEAST_COUNT = 3
LEAST_LIFT = 2
LEAST_SURPRISE = 8
_TRUE_COUNT, _TRUE_LIFT = 10, 3
_PRIOR_COUNT, _PRIOR_VOLUME = 0.5, 200  # which give a word never seen before a small usual share
_DAYS_LIKE_TOMORROW = np.array([1, 7, 14])  # ago
_DENSE = 8  # Keys that lie this close on average, as a volume's do, are looked up without a search.


class Totals:
    """Sums of counts[n] over ranges of their sorted keys[n]."""

    def __init__(self, keys: Ints, counts: Floats) -> None:
        self._keys, self._sums = keys, np.append(0, np.cumsum(counts))

    def between(self, start: Ints, stop: Ints) -> Floats:
        return np.asarray(self._before(stop) - self._before(start))

    def highest_since(self, start: int) -> float:
        return float(np.diff(self._sums[self._keys.searchsorted(start) :]).max(initial=0))

    def _before(self, edges: Ints) -> Floats:
        keys = self._keys
        if len(keys) and keys[-1] - keys[0] < _DENSE * len(keys):
            return np.asarray(self._before_each.take(edges - keys[0], mode="clip"))
        return self._sums[keys.searchsorted(edges)]

    @cached_property
    def _before_each(self) -> Floats:
        return self._sums[self._keys.searchsorted(np.arange(self._keys[0], self._keys[-1] + 2))]


class Levels(NamedTuple):
    """A topic's `usual` share of the voices, and its last `SHORT` buckets against that.

    It is a moment if it `passes` all four tests: a past to compare with, count, lift and surprise.
    """

    usual: Floats
    recent: Floats
    expected: Floats
    surprise: Floats
    passes: np.ndarray


def levels_at(
    keys: Ints, buckets: Ints, own: Totals, volume: Totals, log: Coverage, day: int
) -> Levels:
    """Measure topics at the ends of buckets[n], which are keys[n] of their `own` counts."""
    # Whole days, so that a state can add up each of them. A young log has only its first hours.
    now = buckets + 1
    midnight = buckets // day * day
    offsets = keys - buckets
    start = midnight - USUAL_DAYS * day
    stop = np.maximum(midnight - day, np.minimum(now - LONG, log.first + day))
    count, past = own.between(offsets + start, offsets + stop), volume.between(start, stop)
    # The prior only raises a share, or in a young log every common word would surprise.
    usual = np.maximum((count + _PRIOR_COUNT) / (past + _PRIOR_VOLUME), count / np.maximum(past, 1))
    recent = own.between(keys + 1 - SHORT, keys + 1)
    expected = usual * volume.between(now - SHORT, now)
    surprise = deviance(recent, expected)
    has_past = (buckets >= log.first + BLIND_BUCKETS) & (past > 0)
    tests = recent >= LEAST_COUNT, recent >= LEAST_LIFT * expected, surprise >= LEAST_SURPRISE
    return Levels(usual, recent, expected, surprise, np.array([has_past, *tests]))


def needed_to_come_true(before: Floats | float, expected: Floats | float) -> Floats:
    """The voices that the next day must bring, given the day `before` and the `expected` ones."""
    return np.asarray(np.maximum(np.maximum(before, _TRUE_COUNT), _TRUE_LIFT * expected))


def is_hidden(log: Coverage, buckets: Ints, day: int) -> np.ndarray:
    """Whether outages took over a quarter of the day after each bucket."""
    return np.asarray(log.ages(buckets + 1 + day) - log.ages(buckets + 1) < 0.75 * day)


class Moments(NamedTuple):
    """The `rows` that are moments, with those of the `channels` that their counts give, by name.

    The next four figures are those of `Levels`. `before` and `after` count the day on
    either side. `latest` is the moment's own bucket, and `peak` the highest from there for a day.
    The outcome `is_known` once that day is over, unless an outage may have hidden it.
    """

    rows: Ints
    channels: dict[str, Floats]
    usual: Floats
    surprise: Floats
    recent: Floats
    expected: Floats
    before: Floats
    after: Floats
    latest: Floats
    peak: Floats
    came_true: np.ndarray
    is_known: np.ndarray


def find_moments(
    topics: Ints,
    buckets: Ints,
    counts: Floats,
    is_tag: np.ndarray,
    volume: Totals,
    log: Coverage,
    day: int,
    since: int,
) -> Moments:
    """Look at rows that are sorted by topic and bucket. `day` is a day's length in buckets.

    Rows before bucket `since` serve only as history.
    """
    keys = (topics << 32) + buckets
    own = Totals(keys, counts)
    (rows,) = np.nonzero(buckets >= since)
    rows = rows[own.between(keys[rows] + 1 - SHORT, keys[rows] + 1) >= LEAST_COUNT]
    *figures, passes = levels_at(keys[rows], buckets[rows], own, volume, log, day)
    rows = rows[kept := passes.all(axis=0)]
    usual, recent, expected, surprise = (figure[kept] for figure in figures)

    def count(start: int | Ints, stop: int | Ints) -> Floats:
        """The topic's count between two offsets from the end of each row's bucket."""
        return own.between(keys[rows] + 1 + start, keys[rows] + 1 + stop)

    def total(start: int | Ints, stop: int | Ints) -> Floats:
        return volume.between(buckets[rows] + 1 + start, buckets[rows] + 1 + stop)

    def lift(length: int) -> Floats:
        return np.log((count(-length, 0) + 0.5) / (usual * total(-length, 0) + 0.5))

    def share(start: int, stop: int) -> Floats:
        """A window with fewer voices than the present one is no sign of a higher share."""
        voices = total(start, stop)
        prior = 0.5 / (np.maximum(voices, total(-LONG, 0)) + 1)
        return np.asarray(count(start, stop) / (voices + 1) + prior)

    def unobserved(start: int, stop: int) -> Floats:
        """The voices that outages hid, at the mean rate of the last four weeks."""
        if not log.outages:
            return np.zeros(len(rows))
        first, last, past, now = (
            np.maximum(buckets[rows] + 1 + edge, log.first)
            for edge in (start, stop, -USUAL_DAYS * day, 0)
        )
        lost = last - first - (log.ages(last) - log.ages(first))
        observed = np.maximum(log.ages(now) - log.ages(past), 1)
        return np.asarray(lost * volume.between(past, now) / observed)

    days_seen = (
        np.maximum((buckets[rows] + 1 - log.first) // day, 1) >= _DAYS_LIKE_TOMORROW[:, None]
    )
    days = [(-ago * day, (1 - ago) * day) for ago in _DAYS_LIKE_TOMORROW]
    like_tomorrow = [total(*each) + unobserved(*each) for each in days]
    ahead = np.sum(like_tomorrow * days_seen, axis=0) / days_seen.sum(axis=0)
    before, after = count(-day, 0) + usual * unobserved(-day, 0), count(0, day)
    bar = needed_to_come_true(before, usual * ahead)
    channels = {
        "size": np.log1p(count(-LONG, 0)),
        "lift": lift(SHORT // 2),
        "rise": lift(1) - lift(LONG),
        "season": np.log(share(-LONG, 0) / np.maximum(share(-day - LONG, SHORT - day), usual)),
        "pace": np.log((count(-SHORT // 2, 0) + 0.5) / bar),
        "reach": np.log(share(-LONG, 0) * (ahead + 1) / bar),
        "tag": is_tag[rows],
    }
    came_true = after >= needed_to_come_true(before, usual * total(0, day))
    is_known = (buckets[rows] + day <= log.last) & (came_true | ~is_hidden(log, buckets[rows], day))
    bounds = np.column_stack([rows, keys.searchsorted(keys[rows] + day, "right")]).ravel()
    peak = np.maximum.reduceat(np.append(counts, 0), bounds)[::2] if len(rows) else after
    levels = usual, surprise, recent, expected
    return Moments(rows, channels, *levels, before, after, counts[rows], peak, came_true, is_known)
