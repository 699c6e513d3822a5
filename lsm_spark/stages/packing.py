"""Whole Arrow batches as single values, which Spark caches and moves far faster than rows."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from lsm_spark.core.arrays import Ints


def pack(batch: pa.RecordBatch) -> bytes:
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="lz4")
    with pa.ipc.new_stream(sink, batch.schema, options=options) as stream:
        stream.write(batch)
    return bytes(sink.getvalue().to_pybytes())


def unpack(cell: pa.BinaryScalar) -> pa.RecordBatch:
    return pa.ipc.open_stream(cell.as_buffer()).read_next_batch()


def unpack_column(
    table: DataFrame,
    column: str,
    schema: StructType | str,
    change: Callable[[pa.RecordBatch], pa.RecordBatch] = lambda batch: batch,
) -> DataFrame:
    """Give the rows of the batches in a column, or what `change` makes of each batch."""

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (change(unpack(cell)) for batch in batches for cell in batch[column])

    return table.select(column).dropna().mapInArrow(run, schema)


def as_bytes(values: np.ndarray, sizes: Ints) -> pa.BinaryArray:
    """Cut values into rows of these sizes, each of which holds their bytes."""
    ends = (np.append(0, np.cumsum(sizes)) * values.itemsize).astype(np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(np.ascontiguousarray(values).ravel())]
    return pa.Array.from_buffers(pa.binary(), len(sizes), buffers)


def from_bytes(
    column: pa.Array | pa.ChunkedArray, kind: type[np.generic]
) -> tuple[np.ndarray, Ints]:
    """Undo `as_bytes`."""
    array = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    _, bounds, data = array.cast(pa.binary()).buffers()
    ends = (
        np.frombuffer(bounds, np.int32, len(array) + 1, 4 * array.offset) // np.dtype(kind).itemsize
    )
    return np.frombuffer(data or b"", kind, ends[-1])[ends[0] :], np.diff(ends).astype(np.int64)
