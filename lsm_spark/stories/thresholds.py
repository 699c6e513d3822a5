"""The strength that would have given the wanted number of stories in the last four weeks."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from lsm_spark.stories.moments import USUAL_DAYS

_LOWEST, _STEP, _RUNGS = 0.05, 1.04, 500

Counts = list[tuple[int, list[int]]]


class Ladder:
    """Counts, for each day and each rung of strength, the stories that reached that rung."""

    def __init__(self, stored: Iterable[tuple[int, Sequence[int]]] = ()) -> None:
        self._days = {day: np.pad(own, (0, _RUNGS - len(own))) for day, own in stored}
        self._total = np.zeros(_RUNGS)
        self._today = -1

    def move_to(self, today: int) -> None:
        kept = {day: own for day, own in self._days.items() if day >= today - USUAL_DAYS}
        self._days = {today: np.zeros(_RUNGS)} | kept
        self._today, self._total = today, np.sum([*self._days.values()], axis=0)

    def climb(self, before: float, after: float) -> None:
        """Note that a story's highest strength has risen."""
        if after > before:
            rungs = slice(_rungs_up_to(before), _rungs_up_to(after))
            self._days[self._today][rungs] += 1
            self._total[rungs] += 1

    def threshold_for(self, stories: float) -> float:
        (enough,) = (self._total >= stories).nonzero()
        return _LOWEST * _STEP ** (int(enough[-1]) if len(enough) else 0)

    def stored(self) -> Counts:
        days = sorted(self._days.items())
        return [(day, np.trim_zeros(own, "b").astype(int).tolist()) for day, own in days]


def _rungs_up_to(strength: float) -> int:
    return math.floor(math.log(strength / _LOWEST, _STEP)) + 1 if strength >= _LOWEST else 0
