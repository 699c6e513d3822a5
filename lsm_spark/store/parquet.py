"""Writing a table as Parquet, and making sure that all its rows arrived."""

import io
import pickle
import uuid
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.runtime.executors import not_shared
from lsm_spark.runtime.filesystem import LocalFiles, for_writing
from lsm_spark.runtime.resources import cached, is_local, resource_scope
from lsm_spark.stages.engine.prepared import pickled
from lsm_spark.store.folders import Folder

SMALL_BYTES = 32 * 2**20


def save_table(table: DataFrame, folder: Folder) -> int:
    """Write a table, and count its rows."""
    return _save(table, folder)[0]


def write_table(table: DataFrame, folder: Folder) -> tuple[DataFrame, int]:
    """Write a table. Returns it as it was stored, which cuts its lineage, and its count of rows."""
    rows, fetched = _save(table, folder)
    if fetched is None:
        return folder.table(table.schema), rows
    return cached(_from_driver(fetched, table)), rows


def held_by_driver(table: DataFrame) -> DataFrame:
    """Compute a small table now, and give a copy that depends on no file, cache or executor."""
    return _from_driver(_fetched(table), table)


def _from_driver(rows: pa.Table, like: DataFrame) -> DataFrame:
    items = [(pickle.dumps(batch),) for batch in rows.to_batches()]
    return like.sparkSession.createDataFrame(items, "item binary").mapInArrow(
        _unpickled, like.schema
    )


def _save(table: DataFrame, folder: Folder) -> tuple[int, pa.Table | None]:
    """Off one machine, the driver fetches a small table and writes it as one file.

    On an object store Spark's own commit would take about a hundred requests.
    """
    if isinstance(folder.system, LocalFiles) and is_local(folder.spark):
        table.write.parquet(for_writing(folder.path))
        return folder.rows(), None
    with resource_scope():
        sizes = cached(table).mapInArrow(_sizes, "rows long, bytes long")
        rows, size = sizes.agg(F.sum("rows"), F.sum("bytes")).collect()[0]
        if (size or 0) <= SMALL_BYTES:
            save_small_table(fetched := _fetched(table), folder)
            return len(fetched), fetched
        table.write.parquet(for_writing(folder.path))
    if (found := folder.rows()) != rows:
        raise not_shared("--out", f"Of {rows:,} rows written to {folder.path}, {found:,} are there")
    return found, None


def save_small_table(table: pa.Table, folder: Folder) -> None:
    content = io.BytesIO()
    pq.write_table(table, content, coerce_timestamps="us")
    folder.system.write(f"{folder.path}/part-00000-{uuid.uuid4()}.parquet", content.getvalue())


def _sizes(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (pa.record_batch({"rows": [len(each)], "bytes": [each.nbytes]}) for each in batches)


def _unpickled(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (pickle.loads(item.as_buffer()) for batch in batches for item in batch["item"])


def _fetched(table: DataFrame) -> pa.Table:
    batches = [pickle.loads(row.item) for row in pickled(table, lambda some: some).collect()]
    return pa.Table.from_batches(batches) if batches else _empty_like(table)


def _empty_like(table: DataFrame) -> pa.Table:
    """Spark's versions agree on no call that gives a schema's Arrow types, so a row is sent."""
    nulls = (F.lit(None).cast(field.dataType).alias(field.name) for field in table.schema)
    return _fetched(table.sparkSession.range(1, numPartitions=1).select(*nulls)).slice(0, 0)
