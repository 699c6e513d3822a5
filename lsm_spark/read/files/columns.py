"""Finding a table's columns by their usual names, in any case and spacing."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from lsm_spark.errors import InputError
from lsm_spark.read.files.outcomes import BrokenRecordError, Record, listed
from lsm_spark.read.files.times.zones import zone_in_header
from lsm_spark.read.files.values import is_missing
from lsm_spark.settings.sections import InputSettings

TOPIC_NAMES = (
    "topic",
    "hashtag",
    "tag",
    "trend",
    "trendname",
    "phrase",
    "keyword",
    "term",
    "name",
    "trends",
)
TIME_NAMES = ("time", "timestamp", "datetime", "createdat", "bucketstart", "start", "date", "ts")
# Where a table has none of those. Each may also be a part of a time that is split over columns.
PERIOD_NAMES = ("dt", "ds", "day", "week", "month", "hour", "datehour", "period")
ZONE_NAMES = ("timezone", "tz", "zone", "tzname", "utcoffset", "tzoffset", "gmtoffset")

_PARTS = ("year", "month", "day", "hour", "hr", "minute")
_OF_A_FOLDER = ("language", "location", "author", "repost", "by")  # roles that many rows share
_NESTED = {"retweeted_status", "extended_tweet", "referenced_tweets", "note_tweet", "reblog"}
_ABOUT_TIME = re.compile(
    r"time|date|hour|minute|zone|offset|^(tz|ts|dt|ds|hr|hh|min|day|month|year|ampm|meridiem)$"
)
_MAX_REMEMBERED = 1000


@lru_cache(maxsize=2**18)
def plain(name: str) -> str:
    """Reduce a column name to its letters and digits, less a note in brackets.

    >>> plain(" Created_At (UTC) ")
    'createdat'
    """
    return re.sub(r"\([^()]*\)|\[[^][]*\]|[\W_]", "", name).casefold()


@lru_cache(maxsize=2**18)
def plain_without_zone(name: str) -> str:
    return plain(zone_in_header(name)[0]) if len(name) < 100 else ""


def is_about_time(name: str) -> bool:
    """Whether a column's name suggests a time, a part of one, or a zone."""
    return bool(_ABOUT_TIME.search(plain_without_zone(name)))


def zone_fields(wrapper: Record) -> Record:
    """What a page says about the zone of the rows that it holds."""
    return {name: value for name, value in wrapper.items() if plain(name) in ZONE_NAMES}


def is_index(name: str) -> bool:
    """Whether a column is the row numbers that pandas or R wrote."""
    return name.isascii() and plain(name) in ("", "unnamed0", "index", "level0", "indexlevel0")


@dataclass(frozen=True)
class Columns:
    """The names that each role may go by, best first. `input.ROLE_column` overrides them.

    A table may lack one of the `implied` roles, which its reader then finds in another way.
    `headerless` may name the columns of a well-known layout, given the file's first row.
    `check` may correct the roles that were guessed for a header, from a `sample` of its rows.
    """

    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    implied: Sequence[set[str]] = ()
    headerless: Callable[[list[str]], list[str] | None] | None = None
    check: "Callable[[Guess], None] | None" = None
    sample: Callable[[], Sequence[Record]] | None = None
    warn: Callable[[str], None] = lambda _: None
    told: frozenset[str] = frozenset()
    _found: dict[tuple[str, ...], dict[str, str]] = field(default_factory=dict)

    def with_settings(self, settings: InputSettings) -> "Columns":
        def named(roles: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
            chosen = {role: getattr(settings, f"{role}_column", "auto") for role in roles}
            return {r: roles[r] if name == "auto" else [plain(name)] for r, name in chosen.items()}

        required = named(self.required)
        told = {role for role in required if required[role] is not self.required[role]}
        implied = [roles for roles in self.implied if not roles & told]
        optional = named(self.optional)
        told |= {role for role in optional if optional[role] is not self.optional[role]}
        return replace(
            self,
            required=required,
            optional=optional,
            implied=implied,
            told=frozenset(told),
            _found={},
        )

    def for_file(
        self, sample: Callable[[], Sequence[Record]], warn: Callable[[str], None]
    ) -> "Columns":
        return replace(self, sample=sample, warn=warn, _found={})

    def named_as(self, role: str, names: Iterable[str]) -> list[str]:
        """List all the columns that could have a role, the best first."""
        by_plain = {plain(name): name for name in names}
        return [by_plain[a] for a in {**self.required, **self.optional}[role] if a in by_plain]

    def match(self, names: Iterable[str]) -> dict[str, str]:
        """Map roles to names, as far as they go."""
        key = tuple(names)
        if key not in self._found:
            if len(self._found) > _MAX_REMEMBERED:
                self._found.clear()
            is_tag = [name.startswith(("#", "$")) for name in key]
            is_of_tags = len(key) > 2 and not is_tag[0] and all(is_tag[1:])
            usable = key[:1] if is_of_tags else key[::-1]  # a column may be about #time or #name
            by_plain = {form(name): name for form in (plain_without_zone, plain) for name in usable}
            found = {
                role: by_plain[alias]
                for role, aliases in {**self.required, **self.optional}.items()
                for alias in reversed(aliases)
                if alias in by_plain
            }
            if self.check and self.sample and found.keys() >= self.required.keys():
                self.check(Guess(found, key, self))
            self._found[key] = found
        return self._found[key]

    def find(self, names: Iterable[str]) -> dict[str, str] | None:
        """Map roles to names, or return None if a required role has no column."""
        found = self.match(names)
        return found if found.keys() >= self.required.keys() else None

    def may_do(self, names: Iterable[str]) -> bool:
        """Whether the columns lack only what can be implied."""
        lacking = self.required.keys() - self.match(names).keys()
        return not lacking or lacking in self.implied

    def from_folders(self, names: Iterable[str], partition: Mapping[str, str]) -> dict[str, str]:
        """Choose the `key=value` folders that add to a table's own columns. None replaces one."""
        own = self.match(names)
        roles = [role for role in (*self.required, *_OF_A_FOLDER) if role not in own]
        wanted = set(map(self.match(partition).get, roles))
        if plain_without_zone(own.get("time", "")) in _PARTS:  # an hour needs its date
            wanted |= {"date", "dt", "ds"}
        return {
            key: value
            for key, value in partition.items()
            if key in wanted or plain(key) in (*_PARTS, "timezone", "tz")
        }

    def find_named(
        self, names: Sequence[str], settings: InputSettings, table: str
    ) -> dict[str, str]:
        """Do as `find`, but insist on the optional columns that the settings name."""
        found = self.find(names) or {}
        for role in self.optional.keys() - found.keys():
            if (name := getattr(settings, f"{role}_column", "auto")) != "auto":
                among = f" among {listed(names)}" if names else ""
                raise InputError(
                    f"{table} has no column {name!r}{among}. Correct input.{role}_column."
                )
        return found

    def needed(self, names: Sequence[str], settings: InputSettings) -> list[str]:
        """Choose the columns of a table that are worth reading.

        A table of nested API records needs them all. So does one that lacks a column, and one
        with titles, whose text may go by many names.
        """
        found = self.find(names)
        if (
            found is None
            or self.optional.keys() & {"title"} & set(map(plain, names))
            or plain(found.get("topic", "")) == "name"
            or _NESTED.intersection(names)
        ):
            return list(names)
        wanted = {*map(plain, found.values()), plain(settings.zone_column)}
        wanted.update(self.required.get("time", ()), self.optional.get("id", ()))
        return [name for name in names if plain(name) in wanted or is_about_time(name)]

    def pick(self, record: Record) -> dict[str, Any] | None:
        """A record's values by role, or None if it lacks a required one."""
        found = self.find(record)
        return found and {role: record[name] for role, name in found.items()}

    def unknown(self, names: Sequence[str], records: int = 1) -> BrokenRecordError:
        """Say which roles have no column, and list the columns that there are."""
        lacking = [role for role in self.required if role not in self.match(names)]
        aliases = [self.required[role] for role in lacking]
        roles = " or ".join(
            a[0] if len(a) == 1 else r for r, a in zip(lacking, aliases, strict=True)
        )
        settings = " and ".join(f"input.{role}_column" for role in lacking)
        reason = f"not a known format, and no column for {roles}; rename one, or set {settings}"
        return BrokenRecordError(reason, records=records, columns=names)


@dataclass(frozen=True)
class Guess:
    """The `roles` that a header's `names` suggest. A check changes them in place, or refuses."""

    roles: dict[str, str]
    names: Sequence[str]
    columns: Columns

    def doubts(self, role: str, *aliases: str) -> bool:
        """Whether a role went to a column of one of these names, with no word from the user."""
        return role not in self.columns.told and plain(self.roles.get(role, "")) in aliases

    def values(self, *names: str) -> list[tuple[str, ...]]:
        """Give some columns of the file's first rows, as text. A missing value is empty."""
        rows = (row for row in (self.columns.sample or tuple)() if row.keys() >= set(names))
        return [tuple("" if is_missing(row[n]) else str(row[n]) for n in names) for row in rows]
