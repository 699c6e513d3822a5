"""Durations as settings spell them: a whole number and a unit."""

import re

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1}
DURATION = r"^[1-9][0-9]{0,8}[smhdw]$"


def is_duration(value: object) -> bool:
    return isinstance(value, str) and re.match(DURATION, value) is not None


def seconds_in(duration: str) -> int:
    """Read a duration.

    >>> seconds_in("2m")
    120
    """
    return int(duration[:-1]) * _SECONDS[duration[-1]]


def spell(seconds: int) -> str:
    """Write a duration in the largest unit that divides it.

    >>> spell(5400)
    '90m'
    """
    unit = next(unit for unit, size in _SECONDS.items() if seconds % size == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"
