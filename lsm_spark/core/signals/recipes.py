"""Recipes that turn a topic's counts into its signal. All are causal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lsm_spark.core.arrays import Floats, trailing_sum
from lsm_spark.core.signals.coverage import FOREVER


@dataclass(frozen=True)
class Recipe:
    """How to make a signal. Lengths are in buckets; a `baseline` of None is the whole past."""

    name: str
    smooth: int
    alpha: float
    baseline: int | None
    floor: float

    channels: ClassVar[int] = 1

    @property
    def memory(self) -> int:
        """How many earlier buckets the smoothing of one value reaches back to."""
        return self.smooth if self.name == "paper" else self.smooth - 1

    @property
    def history(self) -> int:
        """How many more a value depends on, other than through their total."""
        return 0 if self.name == "level" else self.baseline or 0

    @property
    def fades_after(self) -> int:
        """For how many buckets a post keeps the signal from being that of silence."""
        if self.name != "lift":
            return self.memory
        return max(self.memory, self.baseline - 1) if self.baseline else FOREVER

    @property
    def past_needed(self) -> int:
        """For how many buckets a log's start still looks like the birth of every topic."""
        return 2 * self.smooth + 1 if self.name == "paper" else 0

    def signal(self, counts: Floats, age: int = 0) -> Floats:
        """Map counts[M] to the signal, [M].

        The topic has no posts before counts[0], which lies `age` buckets after the log's first
        (a negative age is before it).
        """
        return _RECIPES[self.name](self, counts, age)


def paper_steps(recipe: Recipe, counts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The paper's four steps: ρ_b, ρ_bs, ρ_bsc and ρ_bscl."""
    totals = trailing_sum(counts, recipe.baseline)
    relative = np.divide(counts, totals, out=np.zeros(len(counts)), where=totals > 0)
    spikes = np.abs(np.diff(relative, prepend=0.0)) ** recipe.alpha
    smoothed = trailing_sum(spikes, recipe.smooth)
    return relative, spikes, smoothed, np.log(smoothed + recipe.floor)


def _paper(recipe: Recipe, counts: Floats, age: int) -> Floats:
    return paper_steps(recipe, counts)[-1]


def _level(recipe: Recipe, counts: Floats, age: int) -> Floats:
    """Recent volume: log(1 + trailing sum)."""
    return np.log1p(trailing_sum(counts, recipe.smooth))


def _lift(recipe: Recipe, counts: Floats, age: int) -> Floats:
    """Recent volume against the usual: log((1 + trailing mean) / (1 + mean over the baseline))."""
    seen = np.maximum(age + np.arange(1, len(counts) + 1), 1)

    def log_mean(length: int | None) -> Floats:
        buckets = seen if length is None else np.minimum(seen, length)
        return np.log1p(trailing_sum(counts, length) / buckets)

    return log_mean(recipe.smooth) - log_mean(recipe.baseline)


_RECIPES: dict[str, Callable[[Recipe, Floats, int], Floats]] = {
    "paper": _paper,
    "level": _level,
    "lift": _lift,
}
