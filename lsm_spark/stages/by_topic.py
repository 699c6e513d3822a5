"""Handing each topic's rows to Python as arrays.

Spark only shuffles and sorts them, so it can spill, and none of its rows grows with a topic's
history. A worker holds one batch and the rows of one topic.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

Columns = dict[str, np.ndarray]
Topics = Iterator[tuple[str, Columns]]
Row = tuple[Any, ...]

_VALUES_PER_BATCH = 1_000_000
_VALUES_PER_ROW = 50  # what a row costs, beside its arrays


def map_topics(
    table: DataFrame, order: str, work: Callable[[Topics], Iterable[Row]], schema: pa.Schema
) -> DataFrame:
    """Give the rows that `work` makes of each topic's other columns, which are sorted by `order`.

    A list in a row must be a NumPy array, in the last column.
    """

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        topics = (topic for rows in _whole_keys(batches) for topic in _topics_in(rows, order))
        return _batches_of(work(topics), schema)

    # Sorting by a number alone takes linear time.
    keyed = table.repartition("topic").withColumn("key", F.xxhash64("topic"))
    return keyed.sortWithinPartitions("key").mapInArrow(run, from_arrow_schema(schema))


def _whole_keys(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Cut rows that are sorted by `key` anew, so that no key is split."""
    held: list[pa.RecordBatch] = []
    open_key = None
    for batch in filter(len, batches):
        keys = batch["key"].to_numpy()
        cut = int(np.searchsorted(keys, keys[-1]))
        if keys[-1] != open_key and (held or cut):
            yield pa.Table.from_batches([*held, batch[:cut]])
            held = []
        held.append(batch[cut:])
        open_key = keys[-1]
    if held:
        yield pa.Table.from_batches(held)


def _topics_in(rows: pa.Table, order: str) -> Topics:
    """Go by the topic itself, since two may share a key."""
    topics = rows["topic"].combine_chunks().dictionary_encode(null_encoding="encode")
    numbers = topics.indices.to_numpy()
    places = np.lexsort((rows[order].to_numpy(), numbers))
    others = (name for name in rows.column_names if name not in ("topic", "key"))
    columns = {name: rows[name].to_numpy()[places] for name in others}
    bounds = pairwise([0, *np.cumsum(np.bincount(numbers)).tolist()])
    for topic, (start, stop) in zip(topics.dictionary.to_pylist(), bounds, strict=True):
        yield topic, {name: column[start:stop] for name, column in columns.items()}


def _batches_of(rows: Iterable[Row], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    some: list[Row] = []
    size = 0
    for row in rows:
        some.append(row)
        size += _VALUES_PER_ROW + getattr(row[-1], "size", 0)
        if size >= _VALUES_PER_BATCH:
            yield pa.record_batch(list(zip(*some, strict=True)), schema)
            some, size = [], 0
    if some:
        yield pa.record_batch(list(zip(*some, strict=True)), schema)
