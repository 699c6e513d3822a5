"""Times of day, as they stand in a column of their own."""

import re
from datetime import timedelta
from functools import lru_cache

from lsm_spark.read.files.times.zones import zone_named

_CLOCK = re.compile(
    r"(?i)(\d\d?)(?:[:h.]?(\d\d)(?::?(\d\d)(?:[.,]\d+)?)?|\.0|h)? ?(?:([ap])\.?m\.?)?"
    r"(?:(?<!:\d\d:\d\d) ?[-–] ?\d\d?:\d\d| ?([A-Z+-][\w/:+-]*))?"  # a range's end, or a zone
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NO_DAY = re.compile(r"^(0 days|1899-12-3[01]|1900-01-01|1970-01-01)[ T]")  # pandas', Excel's


@lru_cache(maxsize=2**14)
def time_of_day(text: str) -> tuple[timedelta, str | None] | None:
    """Read 9, 0930, 9:30:15, 9 PM or 09:30 PDT, as the time since midnight and a zone."""
    text = _NO_DAY.sub("", text.strip())
    if _DATE.match(text):  # which every row of most tables has
        return None
    if re.fullmatch(r"0\.\d{3,}|0\.[1-9]\d?", text):  # a spreadsheet's share of a day
        return timedelta(seconds=round(float(text) * 86_400)), None
    if len(text) > 50 or not (parts := _CLOCK.fullmatch(text)):
        return None
    hours, minutes, seconds = (int(part or 0) for part in parts.groups()[:3])
    if parts[4]:
        hours = hours % 12 + 12 * (parts[4].lower() == "p")
    since = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    is_sound = since <= timedelta(days=1) and max(minutes, seconds) < 60
    zone = parts[5]
    if zone and not (":" in text and (zone.isalpha() or zone_named(zone))):  # a date, then
        return None
    return (since, zone) if is_sound else None
