"""Snapshots of trend lists: Twitter's v1.1 and v2, Mastodon's, Bluesky's, and tables."""

from contextlib import suppress

import pyarrow as pa

from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import (
    PERIOD_NAMES,
    TIME_NAMES,
    TOPIC_NAMES,
    Columns,
    is_about_time,
    zone_fields,
)
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import BrokenRecordError, Notice, Page, Record
from lsm_spark.read.files.reader import TIME, Reader, Row
from lsm_spark.read.files.values import is_missing
from lsm_spark.read.unicode import storable
from lsm_spark.settings.durations import DAY
from lsm_spark.settings.sections import InputSettings

_SCHEMA = pa.schema(
    {"topic": pa.string(), "time": TIME, "rank": pa.int64(), "location": pa.string()}
)
_TAKEN_AT = ("asof", "retrievedat", "fetchedat", "collectedat", "capturedat", "snapshottime")
_COLUMNS = Columns(
    required={"topic": TOPIC_NAMES, "time": (*_TAKEN_AT, *TIME_NAMES, *PERIOD_NAMES)},
    implied=[{"time"}],
    optional={"rank": ("rank", "position"), "location": ("woeid", "place", "location", "country")},
)
_WRAPPER = Columns({"time": (*_TAKEN_AT, *TIME_NAMES)}, {"location": _COLUMNS.optional["location"]})
_LISTS = ("trends", "data", "topics", "tags", "response", "result", "body", "payload")

_NO_TIME = (
    "the list has no time; wrap it in an object with a retrieved_at field, or put the time in the "
    "file's name, as in trends-2024-06-03T10-05.json"
)


def trend_reader(settings: InputSettings) -> Reader:
    """Read (topic, time, rank, location). Rank counts from 1, and is null if a table has none."""
    return Reader(_SCHEMA, _COLUMNS, _parse, settings)


def _parse(record: Record, context: FileContext) -> Row | Page | Notice | None:
    if "name" in record and "history" in record:  # one of Mastodon's, from a bare array
        time = context.time(_time_in_name(context))
        context.seen[time] += 1
        return context.topic(_name_of(record)), time, context.seen[time], ""
    key = next((key for key in _LISTS if isinstance(record.get(key), list | dict)), None)
    if key:
        return _unwrapped(record, record[key], context)
    if not context.columns.may_do(record):
        return Notice("error") if "errors" in record or "error" in record else None
    row = {role: record[name] for role, name in context.columns.match(record).items()}
    topic, location = context.topic(row["topic"]), str(row.get("location") or "")
    instant, rank = context.time_of(record, (topic, location)), None
    time = instant.seconds
    if instant.unit == "day" and ":" in (context.path_time or ""):  # the path may say when that day
        with suppress(BrokenRecordError, InputError):
            time = named if 0 <= (named := context.time(context.path_time)) - time < DAY else time
    if not is_missing(row.get("rank")):
        rank = context.whole_number(str(row["rank"]).strip("#. "), "rank")
        if "from zero" not in context.seen:
            name = context.columns.match(record)["rank"]
            ranks = {str(each.get(name)).strip("#. ") for each in context.sample}
            context.seen["from zero"] = rank == 0 or not ranks.isdisjoint(["0", "0.0"])
        rank += context.seen["from zero"]
    return topic, time, rank, storable(location)


def _unwrapped(wrapper: Record, inside: Record | list[Record], context: FileContext) -> Page:
    """Hand a wrapper's time and location down to what it holds, and make rows of a list."""
    clock = _WRAPPER.with_settings(context.settings)
    twarc = wrapper.get("__twarc") or {}
    known = clock.pick(wrapper) or _WRAPPER.pick(wrapper) or _WRAPPER.pick(twarc) or {}
    if locations := wrapper.get("locations"):
        known["location"] = locations[0].get("woeid")
    names = {role: aliases[0] for role, aliases in context.columns.required.items()}
    names["location"] = "place"  # which goes before an item's own "location"
    handed = {names.get(role, role): value for role, value in known.items()}
    handed = {k: v for k, v in wrapper.items() if is_about_time(k)} | handed

    items = [inside] if isinstance(inside, dict) else inside
    items = [{"name": item} if isinstance(item, str) else item for item in items]
    if any(isinstance(item.get(key), list | dict) for item in items[:1] for key in _LISTS):
        return Page([item | handed if "as_of" not in item else item for item in items])
    if all(context.columns.find(item) and "name" not in item for item in items):  # a table's rows
        return Page([zone_fields(wrapper) | item for item in items])
    handed[names["time"]] = known.get("time") or _time_in_name(context)
    context.understood["format"] = "lists of trends"
    ranked = enumerate(items, start=1)
    return Page([handed | {names["topic"]: _name_of(item), "rank": n} for n, item in ranked])


def _name_of(item: Record) -> object:
    if "history" in item:
        return f"#{item['name']}"
    return next(
        (item[k] for k in ("trend_name", "displayName", "name", "topic") if item.get(k)), None
    )


def _time_in_name(context: FileContext) -> str:
    if not context.path_time:
        raise BrokenRecordError(_NO_TIME)
    context.check_day_in_path()
    return context.path_time
