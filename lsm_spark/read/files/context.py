"""The state of reading one file: its columns, its spellings of values, and warnings so far."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice

from lsm_spark.errors import InputError
from lsm_spark.read.files.columnar import BatchParser
from lsm_spark.read.files.columns import Columns, is_about_time, plain
from lsm_spark.read.files.outcomes import BrokenRecordError, Record, listed
from lsm_spark.read.files.paths import has_stray_number, partition_in_path, time_in_path
from lsm_spark.read.files.times.parser import Instant, TimeParser
from lsm_spark.read.files.times.row_time import TimeColumns, is_span
from lsm_spark.read.files.values import NumberParser
from lsm_spark.read.topics.extraction import MAX_TOPIC_LENGTH, fold
from lsm_spark.settings.durations import format_time
from lsm_spark.settings.sections import InputSettings

_MAX_HEADERS = 1000
_IDS_SAMPLED = 1000
_ROWS_SAMPLED = 2000
_TWICE = (
    "some local times come twice, as the clocks go back. A topic's first row at such a time was "
    "taken for the earlier one, and a post always was; write times with offsets to be sure"
)


class FileContext:
    """`others` gives the file's records again, for the evidence that one value may need."""

    def __init__(
        self,
        path: str,
        settings: InputSettings,
        columns: Columns,
        others: Callable[[], Iterable[Record]] = tuple,
    ) -> None:
        self.path, self.settings, self.records = path, settings, others
        self._times = TimeParser(settings, self._other_values)
        self._numbers = NumberParser(settings.thousands, lambda: self._other_values("count"))
        self._time_columns: dict[tuple[str, ...], TimeColumns] = {}
        self._latest: dict[object, int] = {}
        self.parse_batch: BatchParser | None = None  # if the reader has one
        self.delimiter = ""  # set for delimited text
        self.repeated_names: list[str] = []  # in its header
        self.topic_columns: dict[tuple[str, ...], dict[str, str]] = {}  # of a wide table
        self.seen = Counter[object]()  # for what only the order of the records can tell
        self.warnings: set[str] = set()
        self.columns = columns.for_file(lambda: self.sample, self.warnings.add)
        self.understood: dict[str, str] = {}  # the first format, columns and zone
        self.layout = 0  # flags of the reader's own, for the driver to go by

    @cached_property
    def partition(self) -> dict[str, str]:
        return partition_in_path(self.path)

    @cached_property
    def path_time(self) -> str | None:
        return time_in_path(self.path)

    def time(self, value: object) -> int:
        """Read one value as epoch seconds."""
        instant = self._times.instant(value)
        if instant.later is not None or "zone" not in self.understood:
            self._settled(instant, None)  # for what it reports
        return instant.seconds

    def instant(self, value: object) -> Instant:
        return self._settled(self._times.instant(value), None)

    def time_of(self, record: Record, key: object = None, role: str = "time") -> Instant:
        """Read a table row's time from all its columns. Rows of one `key` have distinct times."""
        if (columns := self._time_columns.get(tuple(record))) is None:
            columns = self._understand(record, role)
        instant = columns.instant(record)
        if columns.unread_zone and instant.zone.endswith("input.time_zone"):
            self.warnings.add(
                f"some of {columns.unread_zone!r} is no known zone, and input.time_zone stood in; "
                'if the column is not about these times, set input.zone_column="none"'
            )
        return self._settled(instant, key)

    def time_columns(self, record: Record) -> TimeColumns:
        return self._time_columns.get(tuple(record)) or self._understand(record, "time")

    def known_time_columns(self, names: Iterable[str]) -> TimeColumns | None:
        """The time columns of a header that a sound row has been read under."""
        return self._time_columns.get(tuple(names))

    def check_day_in_path(self) -> None:
        """Call where the path is all that gives the time."""
        if re.fullmatch(r"\d+-\d+-\d+", self.path_time or "") and has_stray_number(self.path):
            self.warnings.add(
                "only a date was read from its path; if the other number in its name is an hour, "
                "write it as in 2024-06-03T09-00"
            )

    def topic(self, value: object) -> str:
        topic = fold(str(value).strip("\0")) if isinstance(value, str | int) else ""
        if not topic:
            raise BrokenRecordError("no topic")
        if len(topic) > MAX_TOPIC_LENGTH:
            raise BrokenRecordError(f"topic over {MAX_TOPIC_LENGTH} characters", topic)
        return topic

    def count(self, value: object) -> float:
        return self._numbers.count(value, self.delimiter)

    def whole_number(self, value: object, name: str) -> int:
        if not isinstance(number := self._numbers.count(value, self.delimiter, name), int):
            raise BrokenRecordError(f"the {name} is not a whole number", value)
        return number

    @cached_property
    def has_unrounded_ids(self) -> bool:
        """Whether some id has over 15 digits that count, so that no spreadsheet cut them."""
        ids = islice(self._other_values("id"), _IDS_SAMPLED)
        return any(re.fullmatch(r"\d{15}0*[1-9]\d*", str(each).strip()) for each in ids)

    @cached_property
    def sample(self) -> list[Record]:
        """The first records, for what one cannot show. They are read only if asked for."""
        return list(islice(self.records(), _ROWS_SAMPLED))

    def _understand(self, record: Record, role: str) -> TimeColumns:
        """Work out a header's time columns, and say how its first sound row was understood."""
        names, roles = list(record), self.columns.match(record)
        if role not in roles and not self.path_time:
            raise self.columns.unknown(names)
        header = tuple(names)
        others = [name for name in names if not is_span(record[name])]
        if roles.get(role) not in others and role in self.columns.match(others):
            names, roles = (
                others,
                self.columns.match(others),
            )  # that was the span of the whole query

        def columns_from(main: str | None) -> TimeColumns:
            terms = self._times, self.settings.zone_column, self.path_time, lambda: self.sample
            return TimeColumns(names, main, self.columns.required[role], *terms)

        columns, taken = (
            columns_from(roles.get(role)),
            [*roles.values(), *record.keys() - set(names)],
        )
        if role not in self.columns.told and (better := columns.in_utc(record)):
            columns = columns_from(better)
        unused = columns.unused(record, taken, columns.instant(record))
        if not columns.used:
            if unused:  # likelier to be the time than the file's name is
                raise self.columns.unknown(names)
            self.check_day_in_path()
        if unused:
            self.warnings.add(
                f"{listed(unused)} may hold a time or a zone, and went unused; if it matters, set "
                f"input.{role}_column or input.zone_column"
            )
        if (zone := self.settings.zone_column) not in ("auto", "none") and plain(zone) not in map(
            plain, names
        ):
            self.warnings.add(f"input.zone_column is {zone!r}, and there is no such column")
        named = {r: repr(name) for r, name in roles.items()}
        named[role] = " + ".join(map(repr, columns.used)) or "the file's name"
        self.understood.setdefault("columns", ", ".join(f"{r} from {n}" for r, n in named.items()))
        if len(self._time_columns) < _MAX_HEADERS:
            self._time_columns[header] = columns
        return columns

    def _settled(self, instant: Instant, key: object) -> Instant:
        """Choose between the two readings of a time in the hour that comes twice in autumn."""
        if "zone" not in self.understood:
            self.understood["zone"] = f"zone {instant.zone}"
        if instant.later is None:
            if key is not None and "/" in instant.zone:  # only a region's clocks go back
                self._latest[key] = instant.seconds
            return instant
        self.warnings.add(_TWICE)
        if key is None:
            return instant
        self.seen[key, instant.seconds] += 1
        if (times := self.seen[key, instant.seconds]) > 2:
            raise InputError(
                f"the local time of {format_time(instant.seconds)} comes twice as the clocks go "
                f"back, and {key!r} has over two rows at it. Write times with offsets, or in UTC."
            )
        runs_backwards = self._latest.get(key, instant.seconds) > instant.later
        return (
            instant._replace(seconds=instant.later) if (times == 2) != runs_backwards else instant
        )

    def _other_values(self, role: str | None = None) -> Iterator[object]:
        """The values of a role's column or, in a table with none, of those that could be it."""
        for record in self.records():
            found = self.columns.match(record)
            if role in found:
                yield record[found[role]]
            elif role != "id":
                own = {found.get("time"), found.get("onset")}
                is_time = role is None
                yield from (
                    v for n, v in record.items() if (n in own or is_about_time(n)) == is_time
                )
