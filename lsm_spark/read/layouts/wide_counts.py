"""Tables with many counts in a row: a column for each topic, or a column for each time."""

import math
import re

from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import is_index, plain
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import BrokenRecordError, Notice, Page, Record, listed
from lsm_spark.read.files.paths import topic_in_path
from lsm_spark.read.files.reader import Row
from lsm_spark.read.files.values import is_called_total, is_missing
from lsm_spark.read.layouts.count_periods import LENGTHS, period_of
from lsm_spark.settings.durations import format_time

_CALENDAR = ("year", "quarter", "weekday", "dayofweek", "dow")
_MEASURES = ("y", "tweets", "posts", "hits", "total", "freq", "frequency", "rate", "interest")
_ID = re.compile(r"(?i:(^|[\W_])id)$|[a-z]Id$")
_DATE = re.compile(r"\s*((19|20)\d\d\D?\d|\d\d?\W\d\d?\W\d\d)")


def row_of_topics(record: Record, found: dict[str, str], context: FileContext) -> Page:
    """Read a row with a column for each topic, or with one series that the file's name names."""
    if is_called_total(str(record.get(found.get("time", "")))):
        return Page([Notice("total")])
    start = context.time_of(record, key="a row")
    if (header := tuple(record)) not in context.topic_columns:
        context.topic_columns = {header: _topic_columns(record, found, context)}
    context.seen[start.seconds] += 1
    if "count" not in found and context.seen[start.seconds] > 1:
        raise InputError(
            f"{format_time(start.seconds)} comes twice. Keep one row for each time. If a column "
            f"among {listed(list(record))} tells them apart, set input.topic_column to it, and "
            "input.count_column."
        )
    time, step = period_of(record, found, start, context)
    columns = context.topic_columns[header].items()
    return Page([_cell(topic, time, record[name], step, context) for name, topic in columns])


def row_of_times(
    record: Record, found: dict[str, str], context: FileContext
) -> Page | Notice | None:
    """Read a topic's row, under a header of dates."""
    if len(names := [name for name in record if _DATE.match(name)]) < 2:
        return None
    context.understood["format"] = "a column for each time"
    topic, starts = record[found["topic"]], map(context.instant, names)
    if is_called_total(str(topic)):
        if _sums_rows(record, found["topic"], names, context):
            return Notice("total")
        context.warnings.add(f"{topic!r} counts as a topic; see topics.ignore if it is a sum")
    return Page(
        [
            _cell(topic, start.seconds, record[name], LENGTHS.get(start.unit), context)
            for name, start in zip(names, starts, strict=True)
        ]
    )


def _topic_columns(record: Record, found: dict[str, str], context: FileContext) -> dict[str, str]:
    """Map each column of counts to its topic."""
    times = context.time_columns(record)
    taken = {*times.used, *context.partition, *(n for r, n in found.items() if r != "count")}
    free = [n for n in record if n not in taken and not is_index(n) and plain(n) != "ispartial"]
    names = [
        name
        for name in free
        if name.startswith(("#", "$")) or not (name in times.candidates or plain(name) in _CALENDAR)
    ]
    if calendar := sorted(set(free) - set(names), key=free.index):
        context.warnings.add(f"{listed(calendar)} passed for a part of the time, and not a topic")
    if any(re.match(r"[^\W\d]", str(record[n])) and not is_missing(record[n]) for n in names):
        raise _no_topic(record)
    if context.repeated_names:
        raise InputError(f"the header repeats {listed(context.repeated_names)}. Keep one of each.")
    if len(names) == 1 and (names[0] == found.get("count") or names[0].lower() in _MEASURES):
        context.understood["format"] = "one series, which the file's name names"
        return {names[0]: topic_in_path(context.path)}
    if "count" in found or not names or any(map(_ID.search, names)):
        raise context.columns.unknown(list(record))
    context.understood["format"] = "a column for each topic"
    for total in [name for name in names if is_called_total(name)]:
        if _is_sum(total, others := [name for name in names if name != total], context):
            names = others
        else:
            context.warnings.add(f"{total!r} counts as a topic; see topics.ignore if it is a sum")
    topics = [re.sub(r": \([^()]*\)$", "", name) for name in names]  # Google's "tea: (France)"
    is_by_region = len(set(map(context.topic, topics))) < len(topics)
    return dict(zip(names, names if is_by_region else topics, strict=True))


def _is_sum(total: str, others: list[str], context: FileContext) -> bool:
    rows = context.sample[:50]
    lines = [[row.get(name) for name in (total, *others)] for row in rows]
    return len(others) > 1 and _add_up(lines, context)


def _sums_rows(total: Record, topic: str, names: list[str], context: FileContext) -> bool:
    rows = [row for row in context.records() if not is_called_total(str(row.get(topic)))]
    return _add_up([[row.get(name) for row in (total, *rows)] for name in names[:50]], context)


def _add_up(lines: list[list[object]], context: FileContext) -> bool:
    """Whether the first cell of each line is the sum of its others."""
    try:
        numbers = [[0 if is_missing(c) else context.count(c) for c in line] for line in lines]
    except BrokenRecordError:
        return False
    return bool(numbers) and all(len(n) > 1 and math.isclose(n[0], sum(n[1:])) for n in numbers)


def _cell(
    topic: object, time: int, value: object, step: int | None, context: FileContext
) -> Row | Notice | BrokenRecordError:
    try:
        return context.topic(topic), time, context.count(value), step
    except BrokenRecordError as error:
        return Notice("empty cell") if is_missing(value) else error


def _no_topic(record: Record) -> InputError:
    return InputError(
        f"there is no column for the topic among {listed(list(record))}, and this is no table "
        "with a row for each time and a column of numbers for each topic. Set "
        "input.topic_column and input.count_column."
    )
