"""Spreading files over executors, whose Python workers open them and read them as streams."""

import codecs
import heapq
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from lsm_spark.errors import InputError, NothingThereError
from lsm_spark.read.catalog import column_named, is_table, open_table
from lsm_spark.read.files.accounting import PACKED, Scan, packed
from lsm_spark.read.files.containers.decoding import CHUNK_BYTES
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.containers.table_logs import committed
from lsm_spark.read.files.json_records import json_layout
from lsm_spark.read.files.reader import Reader
from lsm_spark.read.files.times.parser import TimeParser
from lsm_spark.read.files.versions import require_unchanged, versions_of
from lsm_spark.runtime.filesystem import File, FileSystem, locate, locate_file
from lsm_spark.runtime.kafka import is_topic
from lsm_spark.runtime.relay import Relay, start_relays

PIECE_BYTES = 32 * 2**20
TASK_BYTES = 128 * 2**20

_SPREAD_BYTES = 4 * 2**20
_SLOW_BYTES = 4 * TASK_BYTES  # for one task
_UNFINISHED = re.compile(r"\.(tmp|part|partial|filepart|crdownload|inprogress|_COPYING_)$")


def scan(spark: SparkSession, paths: Sequence[str], reader: Reader) -> Scan:
    """Read files, folders, globs and catalog tables. Raises InputError if too little is usable."""
    check_settings(reader)
    tables = [path for path in paths if is_table(spark, path)]
    files = find_files(spark, [path for path in paths if path not in tables], as_written=True)
    versions = versions_of(spark, files)
    frames = [read_files(spark, files, reader)] if files else []
    for path in tables:
        name = f"table {path.removeprefix('table:')}"
        frames.append(read_table(open_table(spark.read, path), name, reader))
    try:
        found = Scan.checked(reduce(DataFrame.union, frames), paths, reader)
    finally:  # a mix of two versions may well look broken too
        require_unchanged(spark, versions)
    return replace(found, warnings=found.warnings + _unsplit_warnings(spark, files, reader))


def _unsplit_warnings(spark: SparkSession, files: list[File], reader: Reader) -> list[str]:
    """Name the largest file if one task had to read it, while other cores had little to do."""
    share = sum(file.size for file in files) / spark.sparkContext.defaultParallelism if files else 0
    large = [file for file in files if file.size > max(_SLOW_BYTES, 1.5 * share)]
    whole = [file for file in large if len(_pieces(spark, file, reader)) == 1]
    return [
        f"{file.path} has {file.size / 1e9:.1f} GB, which one task had to read. To use every core, "
        "cut it into several files, or save it as Parquet."
        for file in sorted(whole, key=lambda file: -file.size)[:1]
    ]


def find_files(spark: SparkSession, paths: Sequence[str], as_written: bool = False) -> list[File]:
    """List each file once. Hidden names, and those of unfinished copies, are passed over.

    Sizes are as listed or, at the cost of a request for each file on HDFS, `as_written`.
    """
    files: set[File] = set()
    problems = []
    for path in paths:
        if is_topic(path):
            raise InputError("Only `watch` reads a Kafka topic. Add --once for what is there now.")
        system, name = locate(spark, path)
        try:
            whole = [
                f for f in system.find(name) if f.path == name or not _UNFINISHED.search(f.path)
            ]
            found = committed(system, name, whole)
            found = system.each(system.as_written, found) if as_written else found
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}. Make it readable.") from None
        if not found and (longer := _with_extension(system, name)):
            raise InputError(f"{path} does not exist, but {path}{longer} does. Add {longer} to it.")
        if not found:
            problems.append(
                f"{path} {'holds no files' if system.exists(name) else 'does not exist'}"
            )
        files.update(found)
    if problems:
        kind = InputError if files else NothingThereError
        raise kind(f"{problems[0]}. Give a file, a folder of files or a glob.")
    return sorted(files)


def _with_extension(system: FileSystem, path: str) -> str | None:
    """Find an extension, such as ".csv", with which a missing path would name a file."""
    if system.exists(path):
        return None
    folder, _, name = path.rpartition("/")
    return next((n[len(name) :] for n in system.names(folder) if n.startswith(f"{name}.")), None)


def read_table(table: DataFrame, name: str, reader: Reader) -> DataFrame:
    """Give the `PACKED` rows and notes of a table, which the notes call `name`."""
    needed = reader.columns.with_settings(reader.settings).needed(table.columns, reader.settings)
    return table.select(*map(column_named, needed)).mapInArrow(
        lambda batches: packed(reader.batches(Source(name, rows=b) for b in batches)),
        PACKED,
    )


def check_settings(reader: Reader) -> None:
    """Fail on the driver, and not in every task."""
    TimeParser(reader.settings)
    if (encoding := reader.settings.encoding) != "auto":
        try:
            "".encode(codecs.lookup(encoding).name)
        except LookupError:
            raise InputError(
                f'input.encoding cannot be {encoding!r}. Set it to a name such as "cp1251".'
            ) from None


def read_files(spark: SparkSession, files: list[File], reader: Reader) -> DataFrame:
    """Give the `PACKED` rows and notes of some files."""
    pieces = [(file, piece) for file in files for piece in _pieces(spark, file, reader)]
    sizes = [piece[1] - piece[0] if piece else file.size for file, piece in pieces]
    count = max(math.ceil(sum(sizes) / TASK_BYTES), spark.sparkContext.defaultParallelism)
    tasks = [[pieces[n] for n in own] for own in _balanced(sizes, min(count, len(pieces)))]
    are_local = all(file.is_local for file in files)
    address, hadoop_settings = (F.lit(""), bytes) if are_local else start_relays(spark)

    def read(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for task in (row for batch in batches for row in batch.to_pylist()):
            relay = Relay(task["relay"], hadoop_settings())
            yield from reader.batches(
                Source(
                    file.path, piece, opener=None if file.is_local else partial(relay.open, file)
                )
                for file, piece in tasks[task["id"]]
            )

    numbers = spark.range(len(tasks), numPartitions=len(tasks)).withColumn("relay", address)
    frame = numbers.mapInArrow(lambda batches: packed(read(batches)), PACKED)
    # What few tasks had to read, such as one large gzip, is spread for the steps after.
    return frame.repartition(count) if len(tasks) < count and sum(sizes) > _SPREAD_BYTES else frame


def _balanced(sizes: list[int], count: int) -> list[list[int]]:
    """Deal positions out to `count` tasks: the largest first, each to the one with least so far."""
    tasks: list[list[int]] = [[] for _ in range(count)]
    loads = [(0, number) for number in range(count)]
    for position in sorted(range(len(sizes)), key=lambda n: -sizes[n]):
        load, number = loads[0]
        tasks[number].append(position)
        heapq.heapreplace(loads, (load + sizes[position] + 1, number))
    return tasks


def _pieces(spark: SparkSession, file: File, reader: Reader) -> Sequence[tuple[int, int] | None]:
    """Split Parquet and plain JSON lines. In other files a line end may fall inside a record."""
    if file.size > PIECE_BYTES and reader.settings.encoding == "auto":
        head = head_of(spark, file)
        is_lines = head.startswith(b'{"') and b"\n" in head and json_layout(head) == "lines"
        if is_lines or head.startswith(b"PAR1"):
            starts = range(0, file.size, PIECE_BYTES)
            return [(start, min(start + PIECE_BYTES, file.size)) for start in starts]
    return [None]


def head_of(spark: SparkSession, file: File) -> bytes:
    system, name = locate_file(spark, file)
    return system.read(name, CHUNK_BYTES)
