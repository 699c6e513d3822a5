"""Counts with a row for each topic and time, read a row at a time or a batch at a time."""

import math
from contextlib import suppress

import numpy as np
import pyarrow as pa

from lsm_spark.read.files.columnar import Memo, Parsed, is_flat, last_of_each
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import BrokenRecordError, Notice, Record
from lsm_spark.read.files.reader import Row
from lsm_spark.read.files.values import is_called_total
from lsm_spark.read.layouts.count_periods import period_of

_PERIOD = pa.struct({"time": pa.int64(), "step": pa.int64(), "comes_twice": pa.bool_()})


def row_of_count(record: Record, found: dict[str, str], context: FileContext) -> Row | Notice:
    if (summed := _summed_over(record, found)) and _is_total(record, summed, found, context):
        return Notice("total")
    topic = _topic(record, found, context)
    time, step = period_of(record, found, context.time_of(record, topic), context)
    return topic, time, context.count(record[found["count"]]), step


def _summed_over(record: Record, found: dict[str, str]) -> tuple[str, ...]:
    """Name those of the topic's and the time's columns that are empty, or say "Total"."""
    names = (found[role] for role in ("topic", "time") if role in found)
    return tuple(n for n in names if record[n] in ("", None) or is_called_total(str(record[n])))


def _is_total(
    record: Record, summed: tuple[str, ...], found: dict[str, str], context: FileContext
) -> bool:
    """Whether a file's first such row holds the sum of the rows that it would stand for."""
    if summed not in context.seen:
        keys = [found[r] for r in ("topic", "time") if r in found and found[r] not in summed]
        if found.get("time") in keys:
            keys += context.time_columns(record).used
        rows = (row for row in context.records() if row.keys() == record.keys())
        alike = (row for row in rows if all(row[name] == record[name] for name in keys))
        cells = [row[found["count"]] for row in alike if not _summed_over(row, found)]
        context.seen[summed] = False
        with suppress(BrokenRecordError):
            total, parts = context.count(record[found["count"]]), [*map(context.count, cells)]
            context.seen[summed] = len(parts) > 1 and math.isclose(total, sum(parts))
    if not context.seen[summed] and is_called_total(topic := str(record[found["topic"]])):
        context.warnings.add(f"{topic!r} counts as a topic; see topics.ignore if it is a sum")
    return bool(context.seen[summed])


class CountBatches:
    """Does for one file's batches what `row_of_count` does for a record."""

    def __init__(self, context: FileContext) -> None:
        self._context = context
        self._memos: list[Memo] = []
        self._has_summer_time = False

    def __call__(self, batch: pa.RecordBatch) -> Parsed | None:
        self._memos = self._memos or self._memos_for(batch.schema)
        if not self._memos:
            return None
        topics, periods, counts = (memo(batch) for memo in self._memos)
        times, steps, comes_twice = periods.flatten()
        if comes_twice.true_count:  # only the order of the rows can tell which is meant
            return None
        is_clean = np.all([np.asarray(each.is_valid()) for each in (topics, times, counts)], axis=0)
        if self._has_summer_time:  # and for that, each topic's latest time must be noted
            is_clean[last_of_each(topics)] = False
        rows = pa.record_batch([topics, times, counts, steps], ["topic", "time", "count", "step"])
        return Parsed(rows if is_clean.all() else rows.filter(is_clean), np.flatnonzero(~is_clean))

    def _memos_for(self, schema: pa.Schema) -> list[Memo]:
        context, found = self._context, self._context.columns.match(schema.names)
        time_columns = context.known_time_columns(schema.names)
        if not (time_columns and "topic" in found and "count" in found):
            return []
        of_period = time_columns.candidates | {
            name for role, name in found.items() if role not in ("topic", "count")
        }
        if not of_period or not all(
            is_flat(schema.field(n).type) for n in of_period | {*found.values()}
        ):
            return []

        def topic(record: Record) -> str | None:
            return None if is_called_total(name := _topic(record, found, context)) else name

        def period(record: Record) -> tuple[int, int | None, bool]:
            start = context.time_of(record)
            self._has_summer_time |= "/" in start.zone
            return *period_of(record, found, start, context), start.later is not None

        return [
            Memo([found["topic"]], topic, pa.string()),
            Memo(sorted(of_period), period, _PERIOD),
            Memo([found["count"]], lambda row: context.count(row[found["count"]]), pa.float64()),
        ]


def _topic(record: Record, found: dict[str, str], context: FileContext) -> str:
    topic = context.topic(record[found["topic"]])
    is_article = "granularity" in found and found["topic"] == "article"  # Wikimedia's
    return topic.replace("_", " ") if is_article else topic
