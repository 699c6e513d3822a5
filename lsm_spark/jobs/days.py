"""Days as the jobs take them: ranges, times of day, and patterns in paths."""

import re
import time
from datetime import UTC, date, datetime, timedelta

from lsm_spark.errors import InputError
from lsm_spark.settings.durations import DAY, parse_time


def days_named(text: str) -> list[date]:
    """Read DAY or FIRST..LAST, both ends included.

    >>> [str(day) for day in days_named("2024-02-28..2024-03-01")]
    ['2024-02-28', '2024-02-29', '2024-03-01']
    """
    first, last = _day(text.partition("..")[0]), _day(text.rpartition("..")[2])
    if last < first:
        raise InputError(f"--date {text} runs backwards. Put the earlier day first.")
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def midnight(day: date) -> int:
    """The day's start in epoch seconds."""
    return (day - date(1970, 1, 1)).days * DAY


def end_named(text: str, day: date) -> int:
    """Read --until: "now", a UTC time of day or a whole time. It is at most the day's end."""
    if text in ("now", "24:00"):
        seconds = int(time.time()) if text == "now" else midnight(day) + DAY
    else:
        seconds = parse_time(f"{day}T{text}" if re.match(r"\d\d:\d\d", text) else text)
    if seconds <= midnight(day):
        raise InputError(f"--until {text} is not after the start of {day}. Give a later time.")
    return min(seconds, midnight(day) + DAY)


def dated(path: str, day: date) -> str:
    """Fill in {date} or {date:FORMAT}. A path with a bare %Y is a strftime format as a whole.

    >>> dated("logs/{date:%Y/%m}/{date}-*.{gz,bz2}", date(2024, 6, 3))
    'logs/2024/06/2024-06-03-*.{gz,bz2}'
    """
    filled = re.sub(r"\{date(?::([^{}]*))?\}", lambda match: format(day, match[1] or ""), path)
    return day.strftime(filled) if "%Y" in filled else filled


def _day(text: str) -> date:
    if (back := {"today": 0, "yesterday": 1}.get(text)) is not None:
        return datetime.now(UTC).date() - timedelta(days=back)
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date {text} is not a day. Write 2024-06-03, or FIRST..LAST.") from None
