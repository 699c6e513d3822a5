"""What an executor does with a file: every record becomes a row or a note."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pyarrow as pa

from lsm_spark.errors import InputError
from lsm_spark.read.files.columnar import BatchParser, Parsed
from lsm_spark.read.files.columns import Columns
from lsm_spark.read.files.containers.archives import unpack
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.delimited import is_table
from lsm_spark.read.files.nesting import reached, rows_of_columns, unwrapped_types
from lsm_spark.read.files.outcomes import (
    MALFORMED,
    MAX_BROKEN,
    BrokenRecordError,
    Notice,
    Page,
    Record,
)
from lsm_spark.read.files.records import Records, records_of
from lsm_spark.read.unicode import storable
from lsm_spark.settings.sections import InputSettings

TIME = pa.timestamp("s", tz="UTC")
Row = tuple[Any, ...]

_ROWS_PER_BATCH = 10_000
_MAX_PAGE_DEPTH = 6
_GONE = (
    "an executor cannot find this file. If it was renamed after the listing, run the job again. If "
    "it is on the driver's own disk, put it where every executor can read it."
)


class Note(NamedTuple):
    """An entry in the ledger. The outcome says what it is about.

    Records are used, skipped or rejected. A file is understood, unreadable, or gets a warning.
    A fatal note ends the job. The `detail` of a file that was understood is its context's `layout`.
    """

    file: str
    line: int
    outcome: str
    reason: str = ""
    detail: str = ""
    records: int = 0


NOTES = pa.schema(
    (name, pa.int64() if kind is int else pa.string())
    for name, kind in Note.__annotations__.items()
)


@dataclass(frozen=True)
class Reader:
    """Reads one kind of input. `parse` makes a row of `schema`, or None of an unknown record.

    A `batch_parser` does the same for the clean rows of a file's batches, much faster.
    """

    schema: pa.Schema
    columns: Columns
    parse: Callable[[Record, FileContext], Row | Page | Notice | None]
    settings: InputSettings
    records: Callable[[Source, FileContext], Records] = records_of
    takes_many_files: bool = True
    batch_parser: Callable[[FileContext], BatchParser] | None = None

    @property
    def row_schema(self) -> pa.Schema:
        """`schema`, as Spark takes it."""
        micros = pa.timestamp("us", tz="UTC")
        return pa.schema(f.with_type(micros) if f.type == TIME else f for f in self.schema)

    def batches(self, sources: Iterable[Source]) -> Iterator[pa.RecordBatch]:
        """Yield batches of `row_schema`, and batches of `NOTES`."""
        rows: list[Row] = []
        notes: list[Note] = []
        for source in sources:
            for item in self.read(source):
                if isinstance(item, pa.RecordBatch):
                    yield item.cast(self.schema).cast(self.row_schema)
                    continue
                (notes if isinstance(item, Note) else rows).append(item)  # type: ignore[arg-type]
                if len(rows) + len(notes) >= _ROWS_PER_BATCH:
                    yield from self._as_batches(rows, notes)
                    rows, notes = [], []
        yield from self._as_batches(rows, notes)

    def read(self, source: Source) -> Iterator[Row | pa.RecordBatch | Note]:
        """Yield the rows of a source, and notes that account for all its records."""
        columns = self.columns.with_settings(self.settings)
        try:
            for number, file in enumerate(unpack(source, lambda text: is_table(text, columns))):
                if number and not self.takes_many_files:
                    raise InputError("it holds several files or sheets. Give one at a time.")
                # Evidence comes from all of a file that can be opened again, or else its beginning.
                is_whole = file.path == source.path and (file.stream or file.piece)
                again = (
                    replace(source, piece=None, damage=[])
                    if is_whole
                    else replace(file, stream=None, damage=[])
                )
                for item in self._read_file(file, again, columns):
                    yield item
                    if isinstance(item, Note) and item.outcome == "fatal":
                        return
        except InputError as error:
            yield _fatal(source.path, 0, error)
        except FileNotFoundError:
            yield _fatal(source.path, 0, _GONE)
        except PermissionError as error:
            yield _fatal(source.path, 0, f"{error.strerror}. Let every executor read it.")

    def _read_file(self, source: Source, again: Source, columns: Columns) -> Iterator[Row | Note]:
        def others() -> Iterator[Record]:
            for file in unpack(again, lambda _: True):
                for _, record in self.records(file, FileContext(file.path, self.settings, columns)):
                    if isinstance(record, dict):
                        yield record

        context = FileContext(source.path, self.settings, columns, others)
        if self.batch_parser:
            context.parse_batch = _with_folders(self.batch_parser(context), context)
        start = source.piece[0] if source.piece else 0
        file = storable(f"{source.path} (from byte {start})" if start else source.path)
        used, broken, skipped, line, first_broken = 0, 0, Counter[str](), 0, None
        try:
            for line, record in self.records(source, context):
                if isinstance(record, pa.RecordBatch):
                    used += len(record)
                    yield from [record] if len(record) else []
                    continue
                outcome = self._outcome(record, context)
                is_page = isinstance(outcome, Page)
                for item in self._outcomes(outcome, context) if is_page else (outcome,):
                    if isinstance(item, tuple):
                        used += 1
                        yield item
                    elif isinstance(item, Notice):
                        skipped[item.kind] += 1
                    elif isinstance(item, BrokenRecordError):
                        note = Note(file, line, "rejected", item.reason, item.detail, item.records)
                        first_broken = first_broken or note
                        yield note
                        if (broken := broken + 1) > MAX_BROKEN:
                            self._refuse_junk(broken, used, first_broken)
        except InputError as error:
            yield Note(file, 0, "used", records=used)
            yield _fatal(file, line, error)
            return
        yield Note(file, 0, "used", records=used)
        yield from (Note(file, 0, "skipped", kind, "", count) for kind, count in skipped.items())
        yield from (Note(file, 0, "warning", storable(warning)) for warning in context.warnings)
        if used:
            parts = filter(None, map(context.understood.get, ("file", "format", "columns", "zone")))
            yield Note(
                file, 0, "understood", storable("; ".join(parts)), f"{context.layout:d}", used
            )
        elif first_broken and not (skipped or start or source.rows is not None):
            found = f" (found {first_broken.detail})" if first_broken.detail else ""
            detail = f"{first_broken.reason}{found}. Nothing in this file could be read"
            yield Note(file, first_broken.line, "unreadable", detail=detail)
        if source.damage and not isinstance(source.damage[0], EOFError):
            detail = f"the file is damaged ({source.damage[0]}), and what follows cannot be read"
            yield Note(file, line, "unreadable", detail=detail)

    def _refuse_junk(self, broken: int, used: int, first: Note) -> None:
        """`input.max_broken` is judged at the end, which a file of junk could put off for hours."""
        if broken > max(self.settings.max_broken, 0.9) * (broken + used):
            raise InputError(
                f"over {MAX_BROKEN:,} of its records so far are broken, and {used:,} sound. The "
                f"first is on line {first.line}: {first.reason}. Repair the file or leave it out, "
                "or set input.max_broken=1."
            )

    def _outcomes(
        self, record: Any, context: FileContext, depth: int = 0
    ) -> Iterator[Row | Notice | BrokenRecordError]:
        outcome = self._outcome(record, context)
        if not isinstance(outcome, Page):
            yield outcome
        elif depth == _MAX_PAGE_DEPTH:
            yield BrokenRecordError("JSON nested too deeply")
        else:
            for inner in outcome.records:
                yield from self._outcomes(inner, context, depth + 1)

    def _outcome(
        self, record: Any, context: FileContext
    ) -> Row | Page | Notice | BrokenRecordError:
        if not isinstance(record, dict):
            return _outcome_of_other(record)
        try:
            if "_id" in record:
                record = unwrapped_types(record)
            if rows := rows_of_columns(record):
                return Page(rows)
            if outcome := self.parse(record, context):
                return outcome
            if any(isinstance(value, dict | list) for value in record.values()):
                if isinstance(record := reached(record, context.columns), Page):
                    return record
                if outcome := self.parse(record, context):
                    return outcome
        except BrokenRecordError as error:
            return error
        except InputError:
            raise
        except MALFORMED:
            reason = "a field is missing or of the wrong type"
            return BrokenRecordError(reason, columns=[*map(str, record)])
        return context.columns.unknown(list(record))

    def _as_batches(self, rows: list[Row], notes: list[Note]) -> Iterator[pa.RecordBatch]:
        if rows:
            yield _batch(rows, self.schema).cast(self.row_schema)
        if notes:
            yield _batch(notes, NOTES)


def _batch(rows: Sequence[Row], schema: pa.Schema) -> pa.RecordBatch:
    columns = zip(zip(*rows, strict=True), schema, strict=True)
    return pa.record_batch([pa.array(values, field.type) for values, field in columns], schema)


def _with_folders(parse: BatchParser, context: FileContext) -> BatchParser:
    """Add the columns that a partitioned table keeps in its folders' names."""

    def parse_whole(batch: pa.RecordBatch) -> Parsed | None:
        names = batch.schema.names
        for name, value in context.columns.from_folders(names, context.partition).items():
            if name not in names:
                batch = batch.append_column(name, pa.repeat(value, len(batch)))
        return parse(batch)

    return parse_whole


def _outcome_of_other(record: object) -> Row | Page | Notice | BrokenRecordError:
    if isinstance(record, BrokenRecordError | Notice | Page | tuple):  # a page may hold any outcome
        return record
    if isinstance(record, list):
        return Page(record)
    if type(record) is int:  # a stream can announce each record's length
        return Notice("length prefix")
    return BrokenRecordError("not a JSON object", record)


def _fatal(file: str, line: int, message: object) -> Note:
    return Note(storable(file), line, "fatal", detail=storable(str(message)))
