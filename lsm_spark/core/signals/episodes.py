"""Episodes: runs of high scores, each of which raises at most one alert."""

from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Ints


class Episode(NamedTuple):
    """An open episode: its last `run` of high scores, the `quiet` scores since, and its alert."""

    run: int
    quiet: int
    alerted: bool


def follow(
    is_high: np.ndarray, consecutive: int, cooldown: int, earlier: Episode | None = None
) -> tuple[Ints, Episode | None]:
    """Follow scores in order. Returns the positions of their alerts, and the episode left open.

    An episode opens with a high score, and closes after `cooldown` low ones in a row. Its alert is
    the score that first makes `consecutive` high ones in a row.

    >>> follow(np.array([1, 0, 1, 1, 1, 0]), consecutive=2, cooldown=2)
    (array([3]), Episode(run=2, quiet=1, alerted=True))
    """
    highs = np.flatnonzero(is_high)
    if earlier:
        highs = np.concatenate([np.arange(-earlier.run, 0) - earlier.quiet, highs])
    if not len(highs):
        return highs, None
    steps = np.diff(highs, prepend=highs[0] - cooldown - 1)
    episodes, positions = np.cumsum(steps > cooldown), np.arange(len(highs))
    runs = positions - np.maximum.accumulate(np.where(steps > 1, positions, 0)) + 1

    confirmed = np.flatnonzero((runs >= consecutive) & (highs >= 0))
    alerted, firsts = np.unique(episodes[confirmed], return_index=True)
    done = [1] if earlier and earlier.alerted else []
    alerts = highs[confirmed[firsts[~np.isin(alerted, done)]]]

    quiet = len(is_high) - 1 - int(highs[-1])
    has_alerted = bool(episodes[-1] in (*alerted[-1:], *done))
    left = Episode(min(int(runs[-1]), consecutive), quiet, has_alerted)
    return alerts, left if quiet < cooldown else None
