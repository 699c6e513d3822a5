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

_BYTES_PER_BATCH = 8 * 2**20
_BYTES_PER_ROW = 400  # as Python objects


def map_groups(
    table: DataFrame,
    key: str,
    order: str,
    work: Callable[[Groups], Iterable[Row]],
    schema: pa.Schema,
) -> DataFrame:
    """Give the rows that `work` makes of each `key` and its other columns, sorted by `order`.

    Of a row that it makes, only the last value may be large, and that must be bytes.
    """

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        groups = (each for rows in _whole_hashes(batches) for each in _groups_in(rows, key, order))
        return _batches_of(work(groups), schema)

    # Sorting by a number alone takes linear time.
    hashed = table.repartition(key).withColumn("hash", F.xxhash64(key))
    return hashed.sortWithinPartitions("hash").mapInArrow(run, from_arrow_schema(schema))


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


def _batches_of(rows: Iterable[Row], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    some: list[Row] = []
    size = 0
    for row in rows:
        some.append(row)
        size += _BYTES_PER_ROW + (len(row[-1]) if isinstance(row[-1], bytes) else 0)
        if size >= _BYTES_PER_BATCH:
            yield pa.record_batch(list(zip(*some, strict=True)), schema)
            some, size = [], 0
    if some:
        yield pa.record_batch(list(zip(*some, strict=True)), schema)
