"""The usual spellings of a time become seconds since the Unix epoch."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import islice
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from dateutil import parser

from lsm_spark.errors import InputError
from lsm_spark.read.files.outcomes import BrokenRecordError
from lsm_spark.read.files.times.zones import AMBIGUOUS, is_called, zone_named
from lsm_spark.settings.sections import InputSettings

Unit = Literal["second", "day", "month"]

_MAX_LENGTH = 100
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_TWITTER = re.compile(rf"\w{{3}} ({'|'.join(_MONTHS)}) (\d\d) ([\d:]{{8}}) ([+-]\d{{4}}) (\d{{4}})")
_YEAR_LAST = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_NUMBER = re.compile(r"-?\d+(\.\d*)?(e\+?\d+)?", re.IGNORECASE)
# Year, month, day and perhaps more, with any marks or none: 2024010109, 2024_01_01-09h05.
_YEAR_FIRST = re.compile(
    r"((?:19|20)\d\d)([-_./]?)(\d\d)\2(\d\d)"
    r"(?:[-T_ ./]?(\d\d)(?:([-_:.h]?)(\d\d)"
    r"(?:[_:.m]?(\d\d)(?:\d{3})?|(?<=-\d\d)-(\d\d))?)?)?(?:\.0)?"
)
_AS_A_FLOAT = re.compile(r"\d\.\d{6,}[eE]\+?\d\d?")
_MONTH = re.compile(r"(?:19|20)\d\d[-/M]?(?:0[1-9]|1[0-2])")
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d) ?(?:[-–/]|to) ?\d{4}-\d\d-\d\d")
_ZONE_AT_END = re.compile(
    r"(?<=[\dMm]) ?(?:((?:(?![AP]M)[A-Z]{2,5}) ?[+-]\d[\d:]*)(?: \(.*\))?"  # GMT+2 (CEST)
    r"|\[?([A-Z][A-Za-z]+/[\w/+-]+)\]?"  # Europe/Paris
    r"|(?<= )(?![AP]M)([A-Z][A-Za-z. ]+ Time))$"  # India Standard Time
)
_ZONE_WORD = re.compile(r"(?:(?<=[\dMm] )|(?<=:\d\d))(?![AP]M\b)[A-Z]{2,5}(?=( \d{4})?$)")
_SHORT_WORD = re.compile(r"\b[A-Za-z]{3,4}\b")
_SPREADSHEET_DAYS = (20_000, 80_000)  # 1954 to 2119, counted from the last days of 1899
_PATTERN_LETTERS = {
    **{"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d"},
    **{"d": "%d", "HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "mm": "%M", "ss": "%S", "a": "%p"},
    **{"SSS": "%f", "SSSSSS": "%f", "EEE": "%a", "EEEE": "%A", "Z": "%z", "X": "%z", "XXX": "%z"},
}


class Stamp(NamedTuple):
    """A time as it was written: with or without an offset, and perhaps with a zone's name."""

    time: datetime
    unit: Unit = "second"
    zone: str | None = None


class Instant(NamedTuple):
    """`later` is the other reading of a local time that comes twice as the clocks go back."""

    seconds: int
    unit: Unit
    later: int | None
    zone: str


class TimeParser:
    """Reads the times of one file.

    `others` gives the file's other values. It is called only if a date could be read day first or
    month first, to look for one that cannot.
    """

    def __init__(
        self, settings: InputSettings, others: Callable[[], Iterable[object]] = tuple
    ) -> None:
        self._settings, self._others = settings, others
        self._zone = _zone_of_setting(settings.time_zone)
        self._format = None if settings.time_format == "auto" else _strptime(settings.time_format)
        self._from_text = lru_cache(maxsize=2**14)(self._parse_text)
        self._instant = lru_cache(maxsize=2**14)(self._locate)

    def instant(self, value: object, zone: str | None = None) -> Instant:
        """Read a time, rounded down to the second. `zone` is what the file says elsewhere."""
        if isinstance(value, (str, int, float)):
            return self._instant(value, zone)
        return self._locate(value, zone)

    def stamp(self, value: object) -> Stamp:
        if isinstance(value, str):
            return self._from_text(value)
        if isinstance(value, Stamp):
            return value
        if isinstance(value, int | float):
            return self._from_text(repr(value))
        if isinstance(value, datetime):
            return Stamp(value)
        if isinstance(value, date):
            return self._from_text(value.isoformat())
        raise BrokenRecordError("no time")

    def _locate(self, value: object, elsewhere: str | None) -> Instant:
        time, unit, named = self.stamp(value)
        if not self._settings.earliest_year <= time.year <= self._settings.latest_year:
            reason = "stray time (see input.earliest_year and input.latest_year)"
            raise BrokenRecordError(reason, str(value.time if isinstance(value, Stamp) else value))
        if time.tzinfo:
            return Instant(math.floor(time.timestamp()), unit, None, "as each time says")
        # A zone's name in the value comes first, unless it is unclear and the file has a better.
        is_clear = named and named not in AMBIGUOUS and zone_named(named)
        name = named if is_clear or not elsewhere else elsewhere
        zone = self._zone_for(name) if name else self._zone
        first, second = (math.floor(time.replace(tzinfo=zone, fold=n).timestamp()) for n in (0, 1))
        said = f"{zone}, as the file says" if name else f"{zone}, by input.time_zone"
        return Instant(first, unit, second if second > first else None, said)

    def _zone_for(self, name: str) -> tzinfo:
        known = zone_named(name)
        is_told = self._settings.time_zone != "UTC" and (not known or is_called(self._zone, name))
        if is_told and (not known or name in AMBIGUOUS):
            return self._zone
        if not known:
            reason = "unknown or ambiguous time zone; say which it is with input.time_zone"
            raise BrokenRecordError(reason, name)
        return known

    def _parse_text(self, text: str) -> Stamp:
        if not (text := text.strip()):
            raise BrokenRecordError("no time")
        try:
            if len(text) <= _MAX_LENGTH:
                return self._parse(text)
        except InputError:
            raise
        except (ValueError, ArithmeticError, OSError):
            pass
        raise BrokenRecordError("unreadable time (input.time_format can describe it)", text)

    def _parse(self, text: str) -> Stamp:
        if self._format:
            with suppress(ValueError):  # the job's other files may spell times another way
                time = datetime.strptime(text, self._format)  # noqa: DTZ007
                return Stamp(time, _unit_of(self._format))
        if twitter := _TWITTER.fullmatch(text):
            month, day, clock, offset, year = twitter.groups()
            iso = f"{year}-{_MONTHS.index(month) + 1:02}-{day}T{clock}{offset}"
            return Stamp(datetime.fromisoformat(iso))
        if days := _RANGE.fullmatch(text):
            text = days[1]
        if _AS_A_FLOAT.fullmatch(text):  # which may hold a stamp such as 2024010109
            text = format(Decimal(text).normalize(), "f")
        with suppress(ValueError):  # if it is no date, ten digits are epoch seconds
            if parts := _YEAR_FIRST.fullmatch(text):
                y, _, m, d, hour, _, minute, second, dashed = parts.groups("00")
                is_day_end = (hour, minute) == ("24", "00")
                clock = "00:00" if is_day_end else f"{hour}:{minute}:{max(second, dashed)}"
                time = datetime.fromisoformat(f"{y}-{m}-{d}T{clock}") + timedelta(is_day_end)
                return Stamp(time, "second" if parts[5] else "day")
        if _MONTH.fullmatch(text):
            return Stamp(datetime(int(text[:4]), int(text[-2:]), 1), "month")  # noqa: DTZ001
        if _NUMBER.fullmatch(text):
            time = _from_number(text)
            return Stamp(time, "day" if text.isdecimal() and not time.tzinfo else "second")
        with suppress(ValueError):
            return Stamp(datetime.fromisoformat(text), "second" if len(text) > 10 else "day")
        return self._parse_words(text)

    def _parse_words(self, text: str) -> Stamp:
        zone, text = None, text.replace(" @ ", " ")
        text = _SHORT_WORD.sub(lambda w: w[0].upper() if zone_named(w[0]) else w[0], text)
        if found := _ZONE_AT_END.search(text) or _ZONE_WORD.search(text):
            zone = next((name for name in found.groups()[:3] if name and name[0] != " "), found[0])
            text = f"{text[: found.start()]} {text[found.end() :]}".strip()
            with suppress(ValueError):
                return Stamp(datetime.fromisoformat(text), zone=zone)

        def refuse_names(name: str | None, offset: int | None) -> int | None:
            if name and offset is None:
                raise ValueError("a zone in an unusual place")
            return offset

        # What differs between the two was not in the text.
        one, other = (
            parser.parse(
                text, default=default, dayfirst=self._is_day_first(text), tzinfos=refuse_names
            )
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3, 3))  # noqa: DTZ001
        )
        if (one.year, one.month) != (other.year, other.month):
            raise ValueError("the date is incomplete")
        one.utcoffset()  # which raises if it is out of range
        unit: Unit = "month" if one.day != other.day else "day" if one != other else "second"
        return Stamp(one, unit, zone)

    def _is_day_first(self, text: str) -> bool:
        if not (parts := _YEAR_LAST.match(text)):
            return False
        one, other = int(parts[1]), int(parts[3])
        if len(parts[4]) == 2 and self._may_be_year_first:
            raise InputError(
                f'"{text}" could have its year first or last. Set input.time_format, for example '
                '"yy/MM/dd HH:mm:ss".'
            )
        if parts[2] == "." or max(one, other) > 12 or one == other:
            return other <= 12
        if self._format and "%d" in self._format and "%m" in self._format:
            return self._format.index("%d") < self._format.index("%m")
        if self._file_is_day_first is None:
            raise InputError(
                f'"{text}" could be {_MONTHS[one - 1]} {other} or {_MONTHS[other - 1]} {one}. '
                'Set input.time_format, for example "dd/MM/yyyy HH:mm".'
            )
        return self._file_is_day_first

    @cached_property
    def _may_be_year_first(self) -> bool:
        """Whether the file's dates differ more often in their last part than in their first."""
        texts = (
            value.strip() for value in islice(self._others(), 100_000) if isinstance(value, str)
        )
        dates = {parts.group(1, 3, 4) for parts in map(_YEAR_LAST.match, texts) if parts}
        is_possible = all(
            len(y) == len(d) == 2 and int(m) <= 12 and int(d) <= 31 for y, m, d in dates
        )
        return (
            is_possible
            and len({d for _, _, d in dates}) > len({y for y, _, _ in dates})
            and not self._format
        )

    @cached_property
    def _file_is_day_first(self) -> bool | None:
        orders = set()
        for value in self._others():
            parts = _YEAR_LAST.match(value.strip()) if isinstance(value, str) else None
            if parts and (int(parts[1]) > 12) != (int(parts[3]) > 12):
                orders.add(int(parts[1]) > 12)
        return orders.pop() if len(orders) == 1 else None


def _from_number(text: str) -> datetime:
    number = float(text)
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        return datetime(1899, 12, 30) + timedelta(seconds=round(number * 86_400))  # noqa: DTZ001
    if re.fullmatch(r"\d\.\d{1,5}E\+\d+", text):
        raise BrokenRecordError("a spreadsheet rounded the time; export it as text", text)
    for _ in ("milliseconds", "microseconds", "nanoseconds"):
        if number >= 1e11:
            number /= 1000
    return datetime.fromtimestamp(math.floor(number), UTC)


def _unit_of(strptime: str) -> Unit:
    if re.search("%[HIXcTs]", strptime):
        return "second"
    return "day" if re.search("%[djxuwaA]", strptime) else "month"


def _zone_of_setting(name: str) -> tzinfo:
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return UTC if name == "UTC" else ZoneInfo(name)
    if zone := zone_named(name):
        return zone
    raise InputError(
        f'input.time_zone cannot be {name!r}. Set it to a name such as "Europe/Paris".'
    )


def _strptime(pattern: str) -> str:
    """Translate a Spark datetime pattern. A strptime format passes as it is."""

    def translate(token: re.Match[str]) -> str:
        if token[1] is None and token[0] not in _PATTERN_LETTERS:
            raise InputError(
                f"input.time_format has {token[0]!r}, which is not one of "
                f"{', '.join(_PATTERN_LETTERS)}. Put plain text in single quotes."
            )
        return token[1] or _PATTERN_LETTERS.get(token[0], "'")

    return pattern if "%" in pattern else re.sub(r"'([^']*)'|([A-Za-z])\2*", translate, pattern)
