"""Reading the clean rows of a table of posts in columns, to the result that `table.parse` gives."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lsm_spark.read.files.columnar import Memo, Parsed, is_flat
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import Record
from lsm_spark.read.formats import table, twitter_v1
from lsm_spark.read.formats.post import ESCAPES

# With one of these, a row may be of another format, or need more than its own cells.
_TELLTALE = {"time_us", "verb", "payload", "replies", "_type"}
_PLAIN_TEXT = r"^(?:[^b<]|b[^'\"]|<[^p])"
_SERIAL_ID = r"^[0-9]{1,9}$"
_LONG_ID = r"^(?:[0-9]{10,17}|[0-9]{15,}[1-9][0-9]{0,2}|[A-Za-z][A-Za-z0-9:/_.-]{10,})$"
_CLOCK = (
    r"^(?P<hour>[^:]*[0-9]:)(?P<minute>[0-5][0-9]):(?P<second>[0-5][0-9])(?:\.[0-9]+)?"
    r"(?P<rest>[Z +-].*|)$"
)
_ODD_ZONES = re.compile("Lord_Howe|Chatham|St_Johns|Goose_Bay")  # clocks changed within an hour

# Makes the columns `topics` and `text` of a reader's rows from the posts' texts.
Describer = Callable[[pa.Array], tuple[pa.Array, pa.Array]]


class TableBatches:
    """Parses one file's batches into (post_id, time, topics, author, text[, link])."""

    def __init__(
        self, context: FileContext, describe: Describer, with_authors: bool, with_links: bool
    ) -> None:
        self._context, self._describe, self._with_authors = context, describe, with_authors
        self._with_links = with_links
        self._times: Memo | None = None
        self._is_by_hour = False

    def __call__(self, batch: pa.RecordBatch) -> Parsed | None:
        context, names = self._context, batch.schema.names
        roles, time_columns = context.columns.match(names), context.known_time_columns(names)
        is_plain = not (_TELLTALE & {*names} or {"title", "edits"} & roles.keys())
        is_plain = is_plain and context.understood.get("format") == "format table"
        if not (time_columns and is_plain and all(map(is_flat, batch.schema.types))):
            return None
        if not pa.types.is_string((texts := batch[roles["text"]]).type):
            return None
        times = self._times_of(batch, roles["time"], sorted(time_columns.candidates))
        ids, has_clean_id = _ids_of(batch[roles["id"]] if "id" in roles else None, times)
        is_clean = pc.and_(
            pc.and_(times.is_valid(), has_clean_id), pc.match_substring_regex(texts, _PLAIN_TEXT)
        )
        if context.delimiter and b"\\" in bytes(texts.buffers()[2] or b""):  # quicker than by row
            is_clean = pc.and_not(is_clean, pc.match_substring(texts, "\\"))
        needs_repair = pc.match_substring_regex(texts, f"{table.MISREAD}|{table.SLACK_MARKUP}")
        is_clean = pc.and_not(is_clean, needs_repair)
        authors = pa.nulls(len(batch), pa.string())
        if self._with_authors and "author" in roles:
            authors = _authors_of(batch[roles["author"]])
            is_clean = pc.and_(is_clean, authors.is_valid())
        is_clean = is_clean.fill_null(False)
        ids, times, authors, texts = (
            each.filter(is_clean) for each in (ids, times, authors, texts)
        )
        for escape in sorted(ESCAPES, key="&amp;".__eq__):  # that one last, so each is undone once
            texts = pc.replace_substring(texts, escape, ESCAPES[escape])
        topics, kept = self._describe(texts)
        rows = pa.record_batch(
            [ids, times, topics, authors, kept], ["post_id", "time", "topics", "author", "text"]
        )
        if self._with_links:
            links = pa.nulls(len(rows), pa.string())
            if "link" in roles and pa.types.is_string(batch[roles["link"]].type):
                links = batch[roles["link"]].filter(is_clean)
            rows = rows.append_column("link", links)
        return Parsed(rows, np.flatnonzero(pc.invert(is_clean)))

    def _times_of(self, batch: pa.RecordBatch, main: str, candidates: list[str]) -> pa.Array:
        """Posts' times are all distinct, so the careful parser gets only their hours."""
        if self._times is None:
            self._is_by_hour = candidates == [main]
            self._times = Memo(candidates, self._time_of, pa.int64())
        if not self._is_by_hour:
            return self._times(batch)
        hours, seconds = _by_hour(batch[main])
        position = batch.schema.get_field_index(main)
        return pc.add(self._times(batch.set_column(position, main, hours)), seconds)

    def _time_of(self, record: Record) -> int | None:
        instant = self._context.time_of(record)
        if twitter_v1.parse(record, self._context) or _ODD_ZONES.search(instant.zone):
            return None
        return instant.seconds


def _by_hour(times: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Split times into the starts of their hours and the seconds since, where that is plain."""
    if pa.types.is_timestamp(times.type):
        ticks = times.view(pa.int64()).fill_null(0).to_numpy()
        per_second = 1000 ** ["s", "ms", "us", "ns"].index(times.type.unit)
        since = ticks % (3600 * per_second)
        return pa.array(ticks - since, mask=np.asarray(times.is_null())).view(times.type), pa.array(
            since // per_second
        )
    if not pa.types.is_string(times.type):
        return times, pa.repeat(0, len(times))
    hour, minute, second, rest = pc.extract_regex(times, _CLOCK).flatten()
    seconds = pc.add(pc.multiply(minute.cast(pa.int64()), 60), second.cast(pa.int64()))
    return pc.coalesce(pc.binary_join_element_wise(hour, rest, "00:00"), times), seconds.fill_null(
        0
    )


def _ids_of(ids: pa.Array | None, times: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Give each post's id, and whether it is beyond doubt."""
    if ids is None or not (pa.types.is_string(ids.type) or pa.types.is_integer(ids.type)):
        return pa.nulls(len(times), pa.string()), pa.repeat(ids is None, len(times))
    ids = ids.cast(pa.string())
    is_serial = pc.match_substring_regex(ids, _SERIAL_ID)
    dated = pc.binary_join_element_wise(ids, times.cast(pa.string()), "@")
    return pc.if_else(is_serial, dated, ids), pc.or_(
        is_serial, pc.match_substring_regex(ids, _LONG_ID)
    )


def _authors_of(authors: pa.Array) -> pa.Array:
    """An author that is missing, or is not text or a whole number, becomes null."""
    if not (pa.types.is_string(authors.type) or pa.types.is_integer(authors.type)):
        return pa.nulls(len(authors), pa.string())
    authors = authors.cast(pa.string())
    is_missing = np.asarray(pc.is_in(authors, pa.array(["", *table.NO_AUTHOR])))
    # Not `if_else` with a null, which in pyarrow 19 garbles the text of a sliced column.
    return authors.take(pa.array(np.arange(len(authors)), mask=is_missing))
