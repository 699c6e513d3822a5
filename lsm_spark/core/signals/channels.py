"""A signal of several channels: how large a topic is, how unusual, and how near the top.

Every channel is causal, and constant once a topic has been silent for long enough, so that silence
can be skipped. docs/trends.md defines each in words.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from scipy.ndimage import maximum_filter1d

from lsm_spark.core.arrays import Floats, delayed, trailing_sum
from lsm_spark.core.signals.leaders import share, standing
from lsm_spark.core.signals.surprise import root_deviations

OwnChannel = Literal[
    "level", "recent", "usual", "lift", "z", "spread", "surprise", "step", "over_peak", "record"
]
ClockChannel = Literal[
    "season", "rank", "climb", "day_rank", "best_rank", "record_rank", "rank_season", "rank_ahead",
    "share",
]  # fmt: skip
Channel = Literal[OwnChannel, ClockChannel]

OWN_CHANNELS: tuple[Channel, ...] = get_args(OwnChannel)
CLOCK_CHANNELS: tuple[Channel, ...] = get_args(ClockChannel)  # need all topics on one clock

_BY_STEP = {"usual", "lift", "surprise", "step", "climb"}
_BY_PERIOD = {
    "over_peak", "record", "season", "day_rank", "best_rank", "record_rank", "rank_season",
    "rank_ahead",
}  # fmt: skip
_RECENT_STEPS = 4
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class ChannelRecipe:
    """How to make the channels `names`. Lengths are in buckets.

    A *step* is `smooth` buckets, and `period` is that of the rhythm: a day, or a week.
    """

    names: tuple[Channel, ...]
    smooth: int
    baseline: int
    period: int

    @property
    def channels(self) -> int:
        return len(self.names)

    @property
    def needs_leaders(self) -> bool:
        return any(name in CLOCK_CHANNELS and name != "season" for name in self.names)

    @property
    def memory(self) -> int:
        return self.smooth - 1

    @property
    def history(self) -> int:
        baselines = 2 if {"record", "record_rank"} & set(self.names) else 1
        period = self.period if set(CLOCK_CHANNELS) & set(self.names) else 0
        return max(baselines * self.baseline, period, _RECENT_STEPS * self.smooth) + self.smooth

    @property
    def fades_after(self) -> int:
        return self.memory + self.history

    @property
    def past_needed(self) -> int:
        """For how many buckets some channel compares a count with the time before the log."""
        names = set(self.names)
        if names & _BY_PERIOD:
            return self.period + self.smooth
        steps = _RECENT_STEPS if "recent" in names else 2 if names & _BY_STEP else 0
        return steps * self.smooth

    def signal(self, counts: Floats, age: int = 0, leaders: Floats | None = None) -> Floats:
        """Map counts[M], and the leaders' counts[M,R], to [M(,C)]. `age` is as for `Recipe`."""
        topic = _Topic(self, counts, age, leaders)
        columns = [_CHANNELS[name](topic) for name in self.names]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]


class _Topic:
    """The series that several channels are made from, each computed once."""

    def __init__(
        self, recipe: ChannelRecipe, counts: Floats, age: int, leaders: Floats | None
    ) -> None:
        self.step, self.baseline, self.period = recipe.smooth, recipe.baseline, recipe.period
        self._counts, self._leaders = counts, leaders
        self._seen = np.maximum(age + np.arange(1, len(counts) + 1), 1)
        self.count = trailing_sum(counts, self.step)
        self.level = np.log1p(self.count)

    def mean(self, values: Floats, length: int) -> Floats:
        return np.asarray(trailing_sum(values, length) / np.minimum(self._seen, length))

    def peak(self, values: Floats, length: int) -> Floats:
        """The highest of `length` values, the last of which is a step ago."""
        peaks = maximum_filter1d(values, length, origin=(length - 1) // 2, mode="constant")
        return delayed(peaks, self.step)

    def rate(self, length: int) -> Floats:
        """The mean count of a step, over `length` buckets."""
        return self.step * self.mean(self._counts, length)

    @cached_property
    def recent(self) -> Floats:
        return trailing_sum(self._counts, _RECENT_STEPS * self.step)

    @cached_property
    def usual(self) -> Floats:
        return delayed(self.rate(self.baseline), self.step)

    @cached_property
    def mean_level(self) -> Floats:
        return self.mean(self.level, self.baseline)

    @cached_property
    def spread(self) -> Floats:
        variance = self.mean(self.level**2, self.baseline) - self.mean_level**2
        return np.asarray(np.sqrt(variance + _LEAST_SPREAD**2))

    @cached_property
    def leaders(self) -> Floats:
        if self._leaders is None:
            raise ValueError("This channel needs the leaders' counts.")
        return trailing_sum(self._leaders, self.step)

    @cached_property
    def rank(self) -> Floats:
        return standing(self.count, self.leaders)


_CHANNELS: dict[Channel, Callable[[_Topic], Floats]] = {
    "level": lambda t: t.level,
    "recent": lambda t: np.log1p(t.recent),
    "usual": lambda t: np.log1p(t.usual),
    "lift": lambda t: np.log1p(t.rate(_RECENT_STEPS * t.step)) - np.log1p(t.usual),
    "z": lambda t: (t.level - t.mean_level) / t.spread,
    "spread": lambda t: t.spread,
    "surprise": lambda t: np.arcsinh(root_deviations(t.count, t.usual)),
    "step": lambda t: t.level - delayed(t.level, t.step),
    "over_peak": lambda t: t.level - t.peak(t.level, t.baseline),
    "record": lambda t: t.level - t.peak(t.level, 2 * t.baseline),
    "season": lambda t: t.level - delayed(t.level, t.period),
    "rank": lambda t: t.rank,
    "climb": lambda t: t.rank - delayed(t.rank, t.step),
    "day_rank": lambda t: t.peak(t.rank, t.period),
    "best_rank": lambda t: t.peak(t.rank, t.baseline),
    "record_rank": lambda t: t.peak(t.rank, 2 * t.baseline),
    "rank_season": lambda t: t.rank - delayed(t.rank, t.period),
    "rank_ahead": lambda t: delayed(t.rank, max(t.period - t.step, 0)) - delayed(t.rank, t.period),
    "share": lambda t: share(t.count, t.leaders),
}
