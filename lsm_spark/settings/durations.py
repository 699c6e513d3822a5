"""Reading and writing durations and times, for settings and summaries."""

import re
from datetime import UTC, datetime

from lsm_spark.errors import InputError

DAY, HOUR = 86_400, 3_600
_SECONDS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "m": 60, "s": 1}
DURATION = r"^[1-9][0-9]{0,8}[smhdw]$"


def is_duration(value: object) -> bool:
    return isinstance(value, str) and re.match(DURATION, value) is not None


def seconds_in(duration: str) -> int:
    """Read a duration.

    >>> seconds_in("2m")
    120
    """
    return int(duration[:-1]) * _SECONDS[duration[-1]]


def format_duration(seconds: int) -> str:
    """Write a duration in the largest unit that divides it.

    >>> format_duration(5400)
    '90m'
    """
    unit = next(unit for unit, size in _SECONDS.items() if seconds % size == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"


def parse_time(text: str) -> int:
    """Read an ISO date or time as epoch seconds. With no zone it is UTC."""
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a time. Write it as 2024-06-03T12:00Z.") from None
    return int((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())


def format_time(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def duration_in_words(seconds: int) -> str:
    """Spell a duration out.

    >>> duration_in_words(7200), duration_in_words(60)
    ('2 hours', 'a minute')
    """
    short = format_duration(seconds)
    unit = {"w": "week", "d": "day", "h": "hour", "m": "minute", "s": "second"}[short[-1]]
    if short[:-1] == "1":
        return f"{'an' if unit == 'hour' else 'a'} {unit}"
    return f"{short[:-1]} {unit}s"
