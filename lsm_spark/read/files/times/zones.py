"""Time zones, as values, columns and headers name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

# North American zones as RFC 5322 reads them, and others that have a single meaning.
_HOURS = {
    **{"UTC": 0, "GMT": 0, "Z": 0, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7},
    **{"MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "WET": 0, "WEST": 1},
    **{"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10},
    **{"AEDT": 11, "NZST": 12, "NZDT": 13, "SGT": 8, "HKT": 8, "WIB": 7, "BRT": -3, "SAST": 2},
}
_REGIONS = {
    **dict.fromkeys(["ET", "EASTERN", "EASTERN TIME"], "America/New_York"),
    **dict.fromkeys(["CT", "CENTRAL TIME"], "America/Chicago"),
    **dict.fromkeys(["MT", "MOUNTAIN TIME"], "America/Denver"),
    **dict.fromkeys(["PT", "PACIFIC", "PACIFIC TIME"], "America/Los_Angeles"),
    **{"INDIA TIME": "Asia/Kolkata", "CHINA TIME": "Asia/Shanghai", "JAPAN TIME": "Asia/Tokyo"},
}
AMBIGUOUS = ("CST", "CDT", "IST", "BST", "AST", "SST", "GST")  # each is several zones' name

_HALF_HOURS = (-9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75)
_OFFSET = re.compile(r"(?:[A-Z]{2,5} ?)?([-+−]) ?(\d\d?)(?::?([0-5]\d)|(\.\d+))?")


@lru_cache(maxsize=1024)
def zone_named(name: str) -> tzinfo | None:
    """Read an offset, an IANA name or an abbreviation. "GMT+2" is ahead of UTC, as people mean it.

    >>> zone_named("GMT+5:30"), zone_named("asia/tokyo").key, zone_named("IST")
    (datetime.timezone(datetime.timedelta(seconds=19800)), 'Asia/Tokyo', None)
    """
    name = name.strip().upper()
    if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) <= 14:
        size = timedelta(hours=int(offset[2]) + float(offset[4] or 0), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name])) if _HOURS[name] else UTC
    region = _REGIONS.get(re.sub("STANDARD |DAYLIGHT ", "", name))
    known = region or (_iana_names().get(name) if "/" in name else None)
    return ZoneInfo(known) if known else None


@lru_cache(maxsize=1024)
def zone_in_cell(text: str) -> str | None:
    """Name the zone in a column of zones. One that could be several is named as it is written.

    A number may be hours, minutes, or what a spreadsheet makes of +0800.

    >>> [zone_in_cell(text) for text in ("5.5", "-480", "800", "300", "Quito")]
    ['+5.5', '-8', '+8', '300 (hhmm or minutes)', None]
    """
    if not re.fullmatch(r"-?(0|[1-9]\d{0,3})(\.\d+)?", text):
        return text if zone_named(text) or text.upper() in AMBIGUOUS else None
    number = float(text)
    hundreds = int(number / 100)
    readings = {number} if abs(number) < 15 else {number / 60}
    if hundreds and abs(number) % 100 < 60:
        readings.add(hundreds + (number - 100 * hundreds) / 60)
    real = readings & {*range(-12, 15), *_HALF_HOURS}
    if len(real) > 1:
        return f"{text} (hhmm or minutes)"
    return f"{real.pop():+g}" if real else None


@lru_cache(maxsize=2**14)
def zone_in_header(header: str) -> tuple[str, str | None]:
    """Split a column's name from the name of a zone, which may be one that is not known.

    >>> zone_in_header("Time (UTC+8)"), zone_in_header("created_at_ist"), zone_in_header("Last")
    (('Time', 'UTC+8'), ('created_at', 'IST'), ('Last', None))
    """
    if bracket := re.fullmatch(r"(.*?)\s*[(\[](?:in )?([^()\[\]]{1,60})[)\]]\s*", header):
        note = bracket[2].strip()
        city = re.sub(" TIME$", "", note.upper()).replace(" ", "_")
        is_zone = re.fullmatch(r"[A-Z]{2,3}T|(?i:(?!local|start|end).* time)", note)
        if zone_named(note):
            return bracket[1], note
        return bracket[1], _cities().get(city) or (note if is_zone else None)
    for gap in re.finditer(r"[ _.]+", header[:60]):
        rest = header[gap.end() :]
        if gap.start() and (zone_named(rest) or rest.upper() in AMBIGUOUS):
            return header[: gap.start()], rest if "/" in rest else rest.upper()
    return header, None


def is_called(zone: tzinfo, name: str) -> bool:
    """Whether a zone goes by an abbreviation, in winter or in summer."""
    return any(datetime(2024, month, 1, tzinfo=zone).tzname() == name for month in (1, 7))


@cache
def _cities() -> dict[str, str]:
    continents = ("AFRICA/", "AMERICA/", "ASIA/", "AUSTRALIA/", "EUROPE/", "PACIFIC/")
    names = sorted(_iana_names().items())
    return {key.rpartition("/")[2]: name for key, name in names if key.startswith(continents)}


@cache
def _iana_names() -> dict[str, str]:
    return {name.upper(): name for name in available_timezones()}
