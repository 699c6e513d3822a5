"""The account of a scan: what became of every record.

Notes travel as rows beside the data. Unlike accumulators, they stay exact when Spark runs a task
twice. The data stays packed in Arrow batches until it is used, since those cost little to cache.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import pyarrow as pa
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from lsm_spark.errors import InputError, NothingThereError
from lsm_spark.read.files.reader import NOTES, Reader
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.sections import InputSettings
from lsm_spark.stages.packing import pack, unpack_column

_FILES_NAMED = 20
_PACKED = pa.schema({"note": pa.struct(NOTES), "rows": pa.binary()})
PACKED = from_arrow_schema(_PACKED)


def packed(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Make a row of `PACKED` of each note, and of each whole batch of a reader's rows."""
    for batch in batches:
        if batch.schema == NOTES:
            yield pa.record_batch(
                [batch.to_struct_array(), pa.nulls(len(batch), pa.binary())], _PACKED
            )
            continue
        yield pa.record_batch({"note": [None], "rows": [pack(batch)]}, _PACKED)


@dataclass(frozen=True)
class Scan:
    """The cached result of reading some input."""

    frame: DataFrame
    schema: StructType
    used: int
    skipped: dict[str, int]
    rejected: dict[str, int]
    warnings: list[str]
    understood: dict[str, int]  # each way of reading files and its layout, the commonest first

    @classmethod
    def checked(
        cls,
        frame: DataFrame,
        paths: Sequence[str],
        reader: Reader,
        before: tuple[int, int] | None = None,
    ) -> Self:
        """A stream is judged as a whole, with the records that it used and rejected `before`.

        It may have had nothing so far.
        """
        entries, settings = _entries(cached(frame)), reader.settings

        def counts(outcome: str) -> dict[str, int]:
            return {entry.reason: entry.records for entry in entries if entry.outcome == outcome}

        used, skipped, rejected = counts("used").get("", 0), counts("skipped"), counts("rejected")
        earlier = before or (0, 0)
        totals = used + earlier[0], sum(rejected.values()) + earlier[1]
        problem = _problem(entries, paths, *totals, settings)
        if problem and not (before and isinstance(problem, NothingThereError)):
            raise problem
        warnings = [_warning(e) for e in entries if e.outcome in ("warning", "rejected")]
        understood = {e.reason: int(e.example.detail) for e in entries if e.outcome == "understood"}
        return cls(
            frame,
            from_arrow_schema(reader.row_schema),
            used,
            skipped,
            rejected,
            warnings,
            understood,
        )

    @property
    def rows(self) -> DataFrame:
        return self.map(lambda batch: batch, self.schema)

    def map(
        self, change: Callable[[pa.RecordBatch], pa.RecordBatch], schema: StructType | str
    ) -> DataFrame:
        """Give what `change` makes of each batch of rows, before any reaches the JVM."""
        return unpack_column(self.frame, "rows", schema, change)

    @property
    def rejects(self) -> DataFrame:
        """The rejected records: (file, line, reason, detail, records)."""
        notes = self.frame.where(F.col("note.outcome") == "rejected").select("note.*")
        return notes.drop("outcome")

    def files_with_records(self) -> set[str]:
        """Name the files, or the members or pieces of files, that had a used or broken record."""
        notes = self.frame.where(F.col("note.outcome").isin("used", "rejected")).select("note.*")
        return {row.file for row in notes.where("records > 0").select("file").distinct().collect()}

    @property
    def read(self) -> int:
        return self.used + sum(self.skipped.values()) + sum(self.rejected.values())


def _entries(frame: DataFrame) -> list[Row]:
    """Total the notes by outcome and reason, the most frequent first, each with one example."""
    warned_file = F.when(F.col("outcome") == "warning", F.col("file"))
    entries = (
        frame.where(F.col("note").isNotNull())
        .select("note.*")
        .groupBy("outcome", "reason")
        .agg(
            F.sum("records").alias("records"),
            F.min(F.struct("file", "line", "detail")).alias("example"),
            F.array_sort(F.collect_set(warned_file)).alias("files"),
        )
    )
    return sorted(entries.collect(), key=lambda entry: (-entry.records, entry.reason))


def _problem(
    entries: list[Row], paths: Sequence[str], used: int, rejected: int, settings: InputSettings
) -> InputError | None:
    max_broken = settings.max_broken
    for entry in entries:
        if entry.outcome == "fatal":
            return InputError(f"{_location(entry)}: {entry.example.detail}")
    commonest = next((_instance(e) for e in entries if e.outcome == "rejected"), None)
    if not used:
        nothing = f"No usable rows in {', '.join(paths)}."
        if commonest:
            return InputError(f"{nothing} {commonest}.")
        return NothingThereError(f"{nothing} Check that these are the right files.")
    if rejected and not max_broken:
        return InputError(f"A record was rejected: {commonest}. Repair that record.")
    for entry in entries:
        if entry.outcome == "unreadable" and settings.unreadable == "fail":
            return InputError(
                f"{_location(entry)}: {entry.example.detail}. "
                'Repair it, or leave it out, or set input.unreadable="skip".'
            )
    if rejected > max_broken * (used + rejected):
        return InputError(
            f"{rejected:,} of {used + rejected:,} records are broken, more than input.max_broken "
            f"({max_broken:g}) allows. Most are like {commonest}. Repair them, or raise that share."
        )
    return None


def _warning(entry: Row) -> str:
    if entry.outcome == "rejected":
        return f"{entry.records:,} rejected, such as {_instance(entry)}"
    others = len(entry.files) - _FILES_NAMED
    files = ", ".join(entry.files[:_FILES_NAMED]) + (f" and {others:,} more" if others > 0 else "")
    return f"{files}: {entry.reason}"


def _instance(entry: Row) -> str:
    found = f" (found {entry.example.detail})" if entry.example.detail else ""
    return f"{_location(entry)}: {entry.reason}{found}"


def _location(entry: Row) -> str:
    file, line, _ = entry.example
    return f"{file}, line {line}" if line else str(file)
