"""References in the form that the engine takes, broadcast once if they are small."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.runtime.resources import broadcast, task_count
from lsm_spark.settings.sections import EngineSettings

_SMALL_BYTES = 96 * 2**20
_BYTES_PER_TASK = 16 * 2**20


@dataclass(frozen=True)
class PreparedReferences:
    """A `table` of (voter_id, id, label, values[, weight, …]), with labels counted from 0.

    If it was broadcast, `broadcast_rows` gives its rows, of `size` bytes, on any executor. If it
    `is_nested`, a voter has the references of the later voters too.
    """

    table: DataFrame
    engine: EngineSettings
    broadcast_rows: Callable[[], Iterable[pa.RecordBatch]] | None = None
    size: int = 0
    is_nested: bool = False

    @classmethod
    def of(
        cls, references: DataFrame, engine: EngineSettings, *names: str, values: int | None = None
    ) -> Self:
        """Broadcast small references now. Large ones stay partitioned, and are never collected.

        The columns `names` stay with them. A bound on their `values` in all can spare a count.
        """
        weight = ["weight"] if "weight" in references.columns else []
        table = references.select("voter_id", "id", "label", "values", *weight, *names)
        spark = references.sparkSession
        is_small = values is not None and 40 * values <= _SMALL_BYTES
        if engine.broadcast == "queries" or (engine.broadcast == "auto" and not is_small):
            row_bytes = 8 * F.size("values") + 32
            sizes = table.groupBy(F.spark_partition_id()).agg(F.sum(row_bytes)).collect()
            total = sum(size for _, size in sizes)
            if engine.broadcast == "queries" or total > _SMALL_BYTES:
                tasks = task_count(spark, lambda: total / _BYTES_PER_TASK)
                return cls(table.repartition(tasks, "id") if len(sizes) < tasks else table, engine)
        rows = [bytes(row.item) for row in pickled(table, lambda batches: batches).collect()]
        shared = broadcast(spark, rows)
        return cls(table, engine, lambda: map(pickle.loads, shared()), sum(map(len, rows)))

    def with_label(self, label: int) -> Self:
        """Keep the references of one label."""
        own = replace(self, table=self.table.where(F.col("label") == label))
        rows = self.broadcast_rows
        if rows is None:
            return own
        is_own = pc.field("label") == label
        return replace(own, broadcast_rows=lambda: (batch.filter(is_own) for batch in rows()))


def pickled(
    table: DataFrame, make: Callable[[Iterable[pa.RecordBatch]], Iterable[object]]
) -> DataFrame:
    """Give a row (item) for each thing that executors make of a partition."""

    def dump(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (pa.record_batch({"item": [pickle.dumps(item)]}) for item in make(batches))

    return table.mapInArrow(dump, "item binary")
