"""The small chart of a story or an alert, as the parts of an SVG drawing."""

import math
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from lsm_spark.core.arrays import Floats
from lsm_spark.settings.durations import DAY, HOUR

WIDTH, HEIGHT = 336, 64

_BARS, _TICKS = 70, 5
_TICK_STEPS = [60 * n for n in (1, 5, 15, 30)] + [HOUR * n for n in (1, 3, 6, 12)]
_TICK_STEPS += [DAY * n for n in (1, 2, 7, 14, 28, 91, 364)]


class Chart(NamedTuple):
    """Paths of the counts `before` the `mark` and `after` it, and of the `expected` level.

    `ticks` are the time axis, as positions and labels. The drawing's top stands for `peak`.
    """

    before: str
    after: str
    expected: str
    mark: int
    ticks: list[tuple[int, str]]
    peak: float
    size: tuple[int, int] = WIDTH, HEIGHT


def chart_of(
    counts: Floats, expected: Floats, seen: int, size: int, time: int, step: int, zone: tzinfo = UTC
) -> Chart:
    """Draw what is known of `size` counts, each of `step` seconds. Number `seen` begins at `time`.

    Where they are too many, a bar is the highest of several.
    """
    group, scale = math.ceil(size / _BARS), WIDTH / size
    peak = max(counts.max(), expected.max(initial=0), 1e-9)

    def outline(values: Floats, first: int, stop: int) -> str:
        starts = np.arange(first, stop, group)
        tops = HEIGHT * (1 - np.maximum.reduceat(values[:stop], starts) / peak)
        ends = np.minimum(starts + group, stop) * scale
        is_last = np.append(np.diff(tops.round()) != 0, True)
        steps = zip(tops[is_last], ends[is_last], strict=True)
        return f"M{first * scale:.0f} {HEIGHT}" + "".join(f"V{y:.0f}H{x:.0f}" for y, x in steps)

    return Chart(
        f"{outline(counts, 0, seen)}V{HEIGHT}",
        f"{outline(counts, seen, len(counts))}V{HEIGHT}" if len(counts) > seen else "",
        outline(expected, 0, len(expected)) if len(expected) else "",
        round(seen * scale),
        _ticks(time - seen * step, size * step, zone),
        float(counts.max()),
    )


def _ticks(start: int, span: int, zone: tzinfo) -> list[tuple[int, str]]:
    """Mark round times, but none so near an edge that its label would be cut."""
    step = next((each for each in _TICK_STEPS if span / each <= _TICKS), span // _TICKS)
    ticks = []
    offset = datetime.fromtimestamp(start, zone).utcoffset() or timedelta()
    start += int(offset.total_seconds())
    for second in range(-(-start // step) * step, start + span, step):
        time, position = datetime.fromtimestamp(second, UTC), round((second - start) / span * WIDTH)
        if 18 <= position <= WIDTH - 18:
            ticks.append((position, f"{time:%H:%M}" if second % DAY else f"{time.day} {time:%b}"))
    return ticks
