"""A row's time, from all that its table says: a date, a time of day, a finer stamp and a zone."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cached_property

from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import (
    PERIOD_NAMES,
    TIME_NAMES,
    ZONE_NAMES,
    is_about_time,
    plain,
    plain_without_zone,
)
from lsm_spark.read.files.outcomes import BrokenRecordError, Record
from lsm_spark.read.files.times.clocks import time_of_day
from lsm_spark.read.files.times.parser import Instant, Stamp, TimeParser
from lsm_spark.read.files.times.zones import AMBIGUOUS, zone_in_cell, zone_in_header, zone_named
from lsm_spark.read.files.values import is_missing
from lsm_spark.settings.durations import DAY

_DATES = ("date", "dt", "ds", "day")
_HOURS = ("hour", "hourofday", "hr", "hh")
_CLOCKS = ("time", "timeofday", "clock", *_HOURS)
_MINUTES = ("minute", "minutes", "min")
_HALVES = ("ampm", "meridiem")

_MINUTE = r"\s*[0-5]?\d(\.0)?\s*"
_TIME_LIKE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?:\d\d")
_IN_UTC = re.compile(
    r"(date|time|datetime|created|createdat|)(unix|epoch|utc|gmt|timestamp)\w{0,9}"
)
_SPAN = re.compile(r"\d{4}-\d\d-\d\d ?([-–/ ]|to) ?\d{4}-\d\d-\d\d|(today|now) \d+-[dmyH]")
OF_ANOTHER = re.compile(r"user|author|account|profile|retweet|quote|repl|edit|updated")


class TimeColumns:
    """Reads times from the rows of one header. `main` is the column that the time's role found.

    With no `main`, the time is `fallback`, from the file's path. That also dates a time of day.
    `sample` gives the file's first rows, for what one row cannot show.
    """

    def __init__(
        self,
        names: Sequence[str],
        main: str | None,
        aliases: Sequence[str],
        parser: TimeParser,
        zone_column: str,
        fallback: str | None,
        sample: Callable[[], Sequence[Record]],
    ) -> None:
        # Beside onset_date, onset_time is the time of day. So is start_time beside any date.
        stem = re.sub("(date|time|day)$", "", plain_without_zone(main or ""))
        by_plain = {
            plain_without_zone(name).removeprefix(prefix): name
            for prefix in ("start", stem, "")
            for name in reversed(names)
            if not name.startswith("#") or name == main
        }

        def among(wanted: Sequence[str]) -> list[str]:
            return [by_plain[a] for a in dict.fromkeys(wanted) if by_plain.get(a, main) != main]

        self._main, self._parser, self._fallback = main, parser, fallback
        self._sample, self._bare_zone = sample, zone_column == "auto" and by_plain.get("zone")
        self._is_clock = main is not None and main in map(by_plain.get, _CLOCKS)
        self._hours = set(map(by_plain.get, _HOURS))
        self._stamps = among([*aliases, *TIME_NAMES, *PERIOD_NAMES] if len(aliases) > 1 else _DATES)
        self._clocks, self._minutes = among(_CLOCKS), among(_MINUTES)[:1]
        self._halves = among(_HALVES)[:1]
        parts = [by_plain[part] for part in ("year", "month", "day") if part in by_plain]
        self._parts = parts if "year" in by_plain and "month" in by_plain else []
        self._zones = among(ZONE_NAMES if zone_column == "auto" else [plain(zone_column)])[:1]
        others = self._stamps or self._clocks or self._minutes or self._parts or self._zones
        self._is_alone = main is not None and not (others or (self._is_clock and fallback))
        self._header_zone = main and zone_in_header(main)[1]
        self.used = dict.fromkeys([main] if main else [])  # in order
        self.unread_zone: str | None = None  # the column, once it has held what is no zone

    @property
    def candidates(self) -> set[str]:
        """The columns that may be a part of the time."""
        parts = self._stamps, self._clocks, self._minutes, self._halves, self._parts, self._zones
        return set(self.used).union(*parts)

    def instant(self, record: Record) -> Instant:
        if self._is_alone:
            return self._parser.instant(record[self._main or ""], self._header_zone)
        return self._parser.instant(self._stamp(record), self._zone(record))

    def end(self, record: Record, name: str) -> Instant:
        """Read the end of a row's period, in the zone of its start and perhaps on its day."""
        value = record[name]
        if ":" in str(value) and time_of_day(str(value)):
            start = self._stamp(record)
            value = self._with_clock(start, [name], record)
            if value.time <= start.time:
                value = value._replace(time=value.time + timedelta(days=1))
        return self._parser.instant(value, zone_in_header(name)[1] or self._zone(record))

    def in_utc(self, record: Record) -> str | None:
        """Find a column that gives the moment itself, where the main one gives a local time."""
        own = self._stamp(record)
        for name in record if own.unit == "second" and not own.time.tzinfo else ():
            if _IN_UTC.fullmatch(plain(name)) and (other := self._try(record[name])):
                is_utc = other.time.tzinfo or zone_in_header(name)[1]
                apart = (own.time - other.time.replace(tzinfo=None)).total_seconds()
                if (
                    name != self._main
                    and is_utc
                    and abs(apart) <= 14 * 3600
                    and (apart + 1) % 900 < 2
                ):
                    return name
        return None

    def unused(self, record: Record, taken: Sequence[str], instant: Instant) -> list[str]:
        """List the columns that look like a time or a zone, and might have changed this one."""

        def repeats(name: str) -> bool:
            stamp = self._try(record[name])
            if stamp is None:
                finer = (*self._clocks, *self._minutes) if instant.unit == "second" else ()
                return name in (*finer, *self._parts)
            return abs(stamp.time.replace(tzinfo=None) - moment) < timedelta(days=2)

        moment = datetime(1970, 1, 1) + timedelta(seconds=instant.seconds)  # noqa: DTZ001
        known = {*taken, *self.used, *self._zones}
        free = (n for n in record if n not in known and not OF_ANOTHER.match(plain(n)))
        return [
            name
            for name in free
            if looks_like_time(name, record[name])
            and not (name in self.candidates and repeats(name))
        ]

    def _stamp(self, record: Record) -> Stamp:
        value = record[self._main] if self._main else self._fallback
        clocks = self._clocks
        if self._main and (self._is_clock or ":" in str(value)) and self._clock(record, self._main):
            day, clocks = self._day(record), [self._main, *clocks]
        elif self._main in self._parts and len(str(value)) < 5:
            day = self._day(record)
        else:
            day = self._parser.stamp(value)
            if day.unit == "second" and not self._is_only_a_date(day):
                is_hour = self._minutes and not day.time.minute and self._grain >= 3600
                return day._replace(time=day.time + self._past(record)) if is_hour else day
            for name in self._stamps:
                if name not in clocks or not self._clock(record, name):
                    finer = self._try(record[name])
                    if finer and _refines(finer, day):
                        self.used[name] = None
                        if finer.unit == "second":
                            return finer
                        day = finer
        return self._with_clock(day, clocks, record)

    def _is_only_a_date(self, stamp: Stamp) -> bool:
        """A spreadsheet writes a date as its midnight."""
        may_be = not stamp.time.tzinfo or plain_without_zone(self._main or "") in _DATES
        return may_be and not _since_midnight(stamp) and self._grain == DAY

    @cached_property
    def _grain(self) -> int:
        """Whether the main column keeps to whole days or hours, in seconds."""
        stamps = filter(None, (self._try(row.get(self._main or "")) for row in self._sample()))
        return math.gcd(DAY, *map(_since_midnight, stamps))

    @cached_property
    def _digits(self) -> dict[str, int]:
        """How long each column's whole numbers get: among 930 and 1500, 15 is 00:15."""
        cells = (cell for row in self._sample() for cell in row.items())
        lengths = {(len(str(value)), name) for name, value in cells if str(value).isdecimal()}
        return {name: length for length, name in sorted(lengths)}

    def _clock(self, record: Record, name: str) -> tuple[timedelta, str | None] | None:
        text = str(record[name]).strip()
        if text.isdecimal() and len(text) < 5 and (digits := self._digits.get(name, 0)) > 2:
            text = text.zfill(6 if digits > 4 else 4)
        if name in self._hours and re.fullmatch(r"\d+\.0*[1-9]\d*", text):
            return None  # 9.25 could be 09:15 or 09:25
        return time_of_day(" ".join([text, *(str(record[half]) for half in self._halves)]))

    def _past(self, record: Record) -> timedelta:
        self.used |= dict.fromkeys(self._minutes)
        cells = (record[name] for name in self._minutes)
        return timedelta(minutes=sum(float(c) for c in cells if re.fullmatch(_MINUTE, str(c))))

    def _day(self, record: Record) -> Stamp:
        for name in self._stamps:
            if (
                name not in self._clocks
                and (day := self._try(record[name]))
                and day.unit != "month"
            ):
                self.used[name] = None
                return day
        if self._parts:
            self.used |= dict.fromkeys(self._parts)
            parts = (str(record[name]).strip().removesuffix(".0").zfill(2) for name in self._parts)
            return self._parser.stamp("-".join(parts))
        if self._fallback:
            return self._parser.stamp(self._fallback)
        raise BrokenRecordError(
            "a time of day with no date; set input.time_column to the date's column"
        )

    def _with_clock(self, day: Stamp, clocks: list[str], record: Record) -> Stamp:
        for name in clocks:
            if is_missing(record[name]):
                continue
            if not (found := self._clock(record, name)):
                raise BrokenRecordError("unreadable time of day", record[name])
            since, zone = found
            self.used |= dict.fromkeys([name, *self._halves])
            if not since.seconds % 3600:
                since += self._past(record)
            midnight = day.time.replace(hour=0, minute=0, second=0, microsecond=0)
            return Stamp(midnight + since, "second", zone or day.zone)
        return day

    def _zone(self, record: Record) -> str | None:
        """A header speaks of its own column, so it comes before a column of zones."""
        header = next(filter(None, (zone_in_header(name)[1] for name in self.used)), None)
        if header and header not in AMBIGUOUS and zone_named(header):
            return header
        for name in self._zones:
            text = str(record[name]).strip()
            # A column called just "zone" may be of regions or fares: 3, West.
            is_zone = name != self._bare_zone or re.search(r"[/+-]|^[A-Z]{3,4}$", text)
            if is_zone and (zone := zone_in_cell(text)):
                self.used[name] = None
                return zone
            if not is_missing(text):
                self.unread_zone = name
        return header

    def _try(self, value: object) -> Stamp | None:
        with suppress(BrokenRecordError, InputError):
            stamp = self._parser.stamp(value)
            return stamp if stamp.time.year > 1971 else None  # a small number is no epoch time
        return None


def is_span(value: object) -> bool:
    return isinstance(value, str) and bool(_SPAN.fullmatch(value))


def looks_like_time(name: str, value: object) -> bool:
    if isinstance(value, dict | list | bool) or is_missing(value):
        return False
    return is_about_time(name) or bool(_TIME_LIKE.match(str(value)))


def _refines(finer: Stamp, coarser: Stamp) -> bool:
    units = ("second", "day", "month")
    gap = finer.time.replace(tzinfo=None) - coarser.time.replace(tzinfo=None)
    is_inside = -1 <= gap.days <= (31 if coarser.unit == "month" else 1)
    return is_inside and (
        finer.unit == "second" or units.index(finer.unit) < units.index(coarser.unit)
    )


def _since_midnight(stamp: Stamp) -> int:
    return stamp.time.hour * 3600 + stamp.time.minute * 60 + stamp.time.second
