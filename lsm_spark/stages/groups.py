"""Handing a table to Python a group at a time, such as a topic's rows, as arrays.

Spark only shuffles and sorts the rows, so it can spill, and none of its rows grows with a group. A
worker holds one batch and the rows of one group.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

Groups = Iterator[tuple[Any, dict[str, np.ndarray]]]
Row = tuple[Any, ...]
Rows = Iterable[Row | pa.RecordBatch]

_BYTES_PER_BATCH = 8 * 2**20
_BYTES_PER_ROW = 400  # as Python objects


def map_groups(
    table: DataFrame,
    key: str,
    order: str,
    work: Callable[[Groups], Rows],
    schema: pa.Schema,
    tasks: int | None = None,
) -> DataFrame:
    """Give the rows that `work` makes of each `key` and its other columns, sorted by `order`."""

    def by_group(tables: Iterator[pa.Table]) -> Rows:
        return work(each for rows in tables for each in _groups_in(rows, key, order))

    return map_tables(table, key, by_group, schema, tasks)


def map_tables(
    table: DataFrame,
    key: str,
    work: Callable[[Iterator[pa.Table]], Rows],
    schema: pa.Schema,
    tasks: int | None = None,
    rows: int = 0,
) -> DataFrame:
    """Call `work` on tables of about `rows` rows. No key is split between two tables.

    Spark sizes tasks by their bytes, so work that costs far more than it reads names its `tasks`.
    """

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return as_batches(work(gathered(_whole_hashes(batches), rows)), schema)

    # Not by the key itself: Spark drops a shuffle that a join has made already, and may then
    # broadcast that join and leave a group in several tasks. Sorting by a number is faster too.
    hashed = table.withColumn("hash", F.xxhash64(key))
    hashed = hashed.repartition(tasks, "hash") if tasks else hashed.repartition("hash")
    return hashed.sortWithinPartitions("hash").mapInArrow(run, from_arrow_schema(schema))


def as_batches(rows: Rows, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """Gather rows into batches, and let batches pass. Only a row's last value may be large."""
    some: list[Row] = []
    size = 0
    for row in rows:
        if not isinstance(row, tuple):
            yield row
            continue
        some.append(row)
        last = row[-1]
        size += _BYTES_PER_ROW + (
            len(last) if isinstance(last, bytes) else getattr(last, "nbytes", 0)
        )
        if size >= _BYTES_PER_BATCH:
            yield pa.record_batch(list(zip(*some, strict=True)), schema)
            some, size = [], 0
    if some:
        yield pa.record_batch(list(zip(*some, strict=True)), schema)


def gathered(tables: Iterable[pa.Table | pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Join tables until each has at least `rows` rows."""
    held, size = [], 0
    for table in filter(len, tables):
        held.append(pa.table(table))
        if (size := size + len(table)) >= rows:
            yield pa.concat_tables(held)
            held, size = [], 0
    if held:
        yield pa.concat_tables(held)


def _whole_hashes(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Cut rows that are sorted by `hash` anew, so that equal ones stay together."""
    held: list[pa.RecordBatch] = []
    latest = None
    for batch in filter(len, batches):
        hashes = batch["hash"].to_numpy()
        cut = int(np.searchsorted(hashes, hashes[-1]))
        if hashes[-1] != latest and (held or cut):
            yield pa.Table.from_batches([*held, batch[:cut]])
            held = []
        held.append(batch[cut:])
        latest = hashes[-1]
    if held:
        yield pa.Table.from_batches(held)


def _groups_in(rows: pa.Table, key: str, order: str) -> Groups:
    """Go by the key itself, since two may share a hash."""
    keys = rows[key].combine_chunks().dictionary_encode(null_encoding="encode")
    numbers = keys.indices.to_numpy()
    positions = np.lexsort((rows[order].to_numpy(), numbers))
    others = (name for name in rows.column_names if name not in (key, "hash"))
    columns = {name: rows[name].to_numpy()[positions] for name in others}
    bounds = pairwise([0, *np.cumsum(np.bincount(numbers)).tolist()])
    for value, (start, stop) in zip(keys.dictionary.to_pylist(), bounds, strict=True):
        yield value, {name: column[start:stop] for name, column in columns.items()}
