"""Ready-made counts: tables, long or wide, and the pages that Gnip, X and Wikimedia give."""

import re
from urllib.parse import parse_qs, urlsplit

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.read.files.accounting import Scan
from lsm_spark.read.files.columns import (
    PERIOD_NAMES,
    TIME_NAMES,
    TOPIC_NAMES,
    Columns,
    Guess,
    zone_fields,
)
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.nesting import holds_lists
from lsm_spark.read.files.outcomes import Notice, Page, Record
from lsm_spark.read.files.reader import TIME, Reader, Row
from lsm_spark.read.layouts.long_counts import CountBatches, row_of_count
from lsm_spark.read.layouts.wide_counts import row_of_times, row_of_topics
from lsm_spark.settings.sections import InputSettings

FEW_TOPICS = 5  # Fewer can all fall silent at once with no fault of the collector's.

_SCHEMA = pa.schema({"topic": pa.string(), "time": TIME, "count": pa.float64(), "step": pa.int64()})
_TOTALS = (
    "time timestamp, step long, count double, rows long, has_fractions boolean, "
    "topics array<string>"
)
_COUNT_NAMES = ("count", "counts", "tweetcount", "postcount", "volume", "value", "mentions", "n")


def _gnip_layout(cells: list[str]) -> list[str] | None:
    numbers = [bool(re.fullmatch(r"\s*\d+(\.0*)?\s*", cell)) for cell in cells]
    if not re.search(r"\d{4}|\d:\d\d", cells[0]):  # it begins with a time
        return None
    if numbers[1:] == [True, True, False]:
        return ["time", "seconds", "count", "topic"]
    if numbers[1:] == [False, True, True, True]:
        return ["time", "topic", "count", "total", "seconds before"]
    return None


def _check_topic(guess: Guess) -> None:
    """A `name` that never varies is a measurement's, if another column tells its rows apart."""
    if not guess.doubts("topic", "name"):
        return
    keys = guess.values(guess.roles["topic"], guess.roles["time"])
    if len({name for name, _ in keys}) > 1 or len(set(keys)) == len(keys):
        return
    for name in (each for each in guess.names if each not in guess.roles.values()):
        values = {value for (value,) in guess.values(name)}
        if len(values) > 1 and any(re.search(r"[^\W\d]{2}", value) for value in values):
            raise InputError(
                f"{guess.roles['topic']!r} is always {keys[0][0]!r}, so the topic may be {name!r}. "
                "Set input.topic_column to one of them."
            )


_COLUMNS = Columns(
    required={
        "topic": (*TOPIC_NAMES, "article", "target"),
        "time": (*TIME_NAMES, *PERIOD_NAMES),
        "count": (*_COUNT_NAMES, "views", "pageviews"),
    },
    optional={
        "seconds": ["seconds"],
        "seconds_before": ["secondsbefore"],
        "end": ["end"],
        "granularity": ["granularity"],
    },
    implied=[{"time"}, {"topic"}, {"topic", "count"}, {"time", "count"}],
    headerless=_gnip_layout,
    check=_check_topic,
)


def count_reader(settings: InputSettings) -> Reader:
    """Read (topic, time, count, step), where `step` is a row's length in seconds if it says.

    A date alone says that it is a day or more.
    """
    return Reader(_SCHEMA, _COLUMNS, _parse, settings, batch_parser=CountBatches)


def totals_by_time(counts: Scan) -> DataFrame:
    """Sum each batch of counts over its topics: (time, step, count, rows, has_fractions, topics).

    That is enough to find their step and their volume. `topics` names `FEW_TOPICS` of a batch once.
    """

    def total(batch: pa.RecordBatch) -> pa.RecordBatch:
        is_fraction = pc.not_equal(batch["count"], pc.floor(batch["count"]))
        table = pa.table(batch).append_column("is_fraction", is_fraction)
        wanted = [("count", "sum"), ("count", "count"), ("is_fraction", "any")]
        sums = table.group_by(["time", "step"], use_threads=False).aggregate(wanted)
        topics = pa.array([batch["topic"].unique()[:FEW_TOPICS].to_pylist()])
        columns = [column.combine_chunks() for column in sums.columns]
        columns.append(pa.concat_arrays([topics, pa.nulls(len(sums) - 1, topics.type)]))
        return pa.record_batch(columns, [each.split()[0] for each in _TOTALS.split(", ")])

    return counts.map(total, _TOTALS)


def as_totals(counts: DataFrame) -> DataFrame:
    """Give rows that are in the JVM already the columns of `totals_by_time`."""
    is_fraction = F.col("count") != F.floor("count")
    return counts.withColumns(
        {"rows": F.lit(1), "has_fractions": is_fraction, "topics": F.array("topic")}
    )


def _parse(record: Record, context: FileContext) -> Row | Page | Notice | None:
    found = context.columns.match(record)
    if "topic" in found and "count" in found:
        return row_of_count(record, found, context)
    if isinstance(rows := record.get("data", record.get("items")), list) and not holds_lists(rows):
        handed = zone_fields(record)
        if not all("topic" in context.columns.match(row) for row in rows):
            handed["topic"] = _query_of(record, context)
        return Page([handed | row for row in rows])
    if context.columns.may_do(record) and not holds_lists([record]):
        return (row_of_times if "topic" in found else row_of_topics)(record, found, context)
    return Notice("empty page") if "meta" in record else None


def _query_of(page: Record, context: FileContext) -> str:
    url = (page.get("__twarc") or {}).get("url", "")
    query = (
        page.get("query")
        or page.get("topic")
        or parse_qs(urlsplit(url).query).get("query", [""])[0]
    )
    if not query:
        context.warnings.add("counts that name no query take the file's name as their topic")
    return str(query).strip('"') or context.path.rpartition("/")[2].partition(".")[0]
