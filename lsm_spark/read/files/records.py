"""A file, or a piece of one, becomes records. Its content says what it is, not its name."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lsm_spark.read.files.columnar import rows_of
from lsm_spark.read.files.containers.decoding import CHUNK_BYTES, as_utf8, peek
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.containers.signatures import format_of
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.delimited import delimited_records
from lsm_spark.read.files.json_records import (
    Skim,
    json_documents,
    json_layout,
    json_lines,
    server_events,
)
from lsm_spark.read.files.outcomes import BrokenRecordError

DAMAGED = "the file is cut off or damaged, and was read only that far; fetch it again"

_ASSIGNMENT = re.compile(rb"\s*(?:var |window\.|Grailbird\.)[\w.]+\s*=\s*(?=[\[{])")

_ROWS_PER_BATCH, _RECORDS_AT_ONCE = 2**17, 4096

Records = Iterator[tuple[int, Any]]


def records_of(source: Source, context: FileContext, skim: Skim | None = None) -> Records:
    """Yield (line, record), with a BrokenRecordError in the place of each unreadable record.

    If the context can parse batches, a batch of the reader's own rows may stand for many records.
    """
    if source.rows is not None:
        context.understood["file"] = "a catalog table"
        yield from ((0, row) for _, row in _batch_records(source.rows, context))
        return
    partition = context.partition
    with source.open() as file:
        if (head := file.read(256)).startswith(b"PAR1"):
            context.understood["file"] = "Parquet"
            records = _parquet_records(file, source.piece, context)
        elif name := format_of(head):
            yield 0, BrokenRecordError(f"this is {name}; save it as CSV, JSON lines or Parquet")
            return
        elif source.piece:
            context.understood["file"] = "JSON"
            records = json_lines(_piece_of(file, *source.piece), context.warnings.add, skim)
        else:
            records = _text_records(source, context, skim, list(partition))
        if not partition:
            yield from records
            return
        added: dict[tuple[str, ...], dict[str, str]] = {}  # for the latest header
        for line, record in records:
            is_row = isinstance(record, dict) and (
                context.understood["file"] != "JSON"
                or not any(isinstance(value, dict | list) for value in record.values())
            )
            if is_row and (names := tuple(record)) not in added:
                added = {names: context.columns.from_folders(names, partition)}
            yield line, record | added[names] | record if is_row else record


def _text_records(
    source: Source, context: FileContext, skim: Skim | None, partition: list[str]
) -> Records:
    head, chunks = peek(as_utf8(source.chunks(), context.settings.encoding))
    if script := _ASSIGNMENT.match(head):  # as in Twitter's own archive
        head = head[script.end() :]
        chunks = chain([next(chunks)[script.end() :]], chunks)
    records: Records
    context.understood["file"] = "JSON"
    match json_layout(head):
        case "lines":
            records = json_lines(chunks, context.warnings.add, skim)
        case "events":
            records = server_events(chunks, context.warnings.add)
        case "documents":
            records = json_documents(chunks)
        case None:
            records = delimited_records(chunks, context, partition)

    # The record just before the damage may be a sound-looking part of itself: hold each one back.
    held = None
    for record in records:
        if held:
            yield held
        held = record
    if source.damage:
        context.warnings.add(DAMAGED)
        yield (held[0] if held else 1), BrokenRecordError(DAMAGED, str(source.damage[0]))
    elif held:
        yield held


def _piece_of(file: BinaryIO, start: int, stop: int) -> Iterator[bytes]:
    def to_line_end() -> Iterator[bytes]:
        while part := file.readline(CHUNK_BYTES):
            yield part
            if part.endswith(b"\n"):
                return

    file.seek(max(start - 1, 0))
    if start:
        for _ in to_line_end():
            pass
    last = b"\n"
    while (left := stop - file.tell()) > 0 and (last := file.read(min(left, CHUNK_BYTES))):
        yield last
    if not last.endswith(b"\n"):
        yield from to_line_end()


def _parquet_records(
    file: BinaryIO, piece: tuple[int, int] | None, context: FileContext
) -> Records:
    """Read the row groups that begin in a `piece`."""
    row = 0
    try:
        table = pq.ParquetFile(file, buffer_size=CHUNK_BYTES)
        names = table.schema_arrow.names
        needed = set(context.columns.needed([*names, *context.partition], context.settings))
        wanted = [name for name in names if name in needed]
        old_times = {column.path for column in table.schema if column.physical_type == "INT96"}
        size = _ROWS_PER_BATCH if context.parse_batch else _RECORDS_AT_ONCE
        for number, group in enumerate(map(table.metadata.row_group, range(table.num_row_groups))):
            if piece and not piece[0] <= group.column(0).data_page_offset < piece[1]:
                row += group.num_rows
                continue
            for batch in table.iter_batches(size, [number], wanted, use_threads=False):
                for offset, record in _batch_records(_in_utc(batch, old_times), context):
                    yield row + offset + 1, record
                row += len(batch)
    except (PermissionError, FileNotFoundError):
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        context.warnings.add(DAMAGED)
        yield row + 1, BrokenRecordError(DAMAGED, str(error))


def _in_utc(batch: pa.RecordBatch, names: set[str]) -> pa.RecordBatch:
    """Spark and Hive write INT96 times in UTC, and Arrow reads them with no zone."""
    columns = [
        column.cast(pa.timestamp(column.type.unit, "UTC")) if name in names else column
        for name, column in zip(batch.schema.names, batch.columns, strict=True)
    ]
    return pa.record_batch(columns, batch.schema.names) if names and columns else batch


def _as_plain_text(column: pa.Array) -> pa.Array:
    """Arrow has several types for text, and some writers leave text unmarked, as bytes."""
    if str(column.type) in ("string_view", "large_string", "binary", "binary_view", "large_binary"):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.string())
        return column.cast(pa.binary())
    return column


def _batch_records(batch: pa.RecordBatch, context: FileContext) -> Records:
    """Yield (position, record). The first row comes alone, so that the reader meets the header."""
    batch = (
        pa.record_batch([*map(_as_plain_text, batch.columns)], batch.schema.names)
        if batch.num_columns
        else batch
    )
    yield from enumerate(rows_of(batch[:1]))
    others = np.arange(1, len(batch))
    if context.parse_batch and len(others) and (parsed := context.parse_batch(batch[1:])):
        yield 1, parsed.rows
        others = others[parsed.others]
    for start in range(0, len(others), _RECORDS_AT_ONCE):
        some = others[start : start + _RECORDS_AT_ONCE]
        rows = rows_of(batch.take(some)) if batch.num_columns else [{}] * len(some)
        yield from zip(some.tolist(), rows, strict=True)
