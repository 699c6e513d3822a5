"""The leading counts of each bucket, against which a topic's rank and share are measured."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from lsm_spark.core.signals.leaders import RANKS, Leaders
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.groups import Groups, Row, as_batches, gathered, map_groups

_COUNTS = pa.schema({"bucket": pa.int64(), "counts": pa.binary()})
_ROWS_HELD = 2**22


def leaders_of(rates: DataFrame, rate_settings: RatesSettings) -> Leaders:
    """Rank (topic, bucket_start, count) within each bucket, and fetch the counts at `RANKS`.

    Each task first keeps only its own highest counts of a bucket, so little is shuffled.
    """

    def leading(buckets: Groups) -> Iterator[Row]:
        ranks = np.array(RANKS)
        for bucket, rows in buckets:
            own = np.sort(np.frombuffer(b"".join(rows["counts"])))
            counts = np.append(0.0, own)  # for the ranks that no topic holds
            yield bucket, counts[np.maximum(len(counts) - ranks, 0)].tobytes()

    counts = rates.select(bucket_of("bucket_start", rate_settings).alias("bucket"), "count")
    highest = counts.mapInArrow(
        lambda rows: as_batches(_highest(rows), _COUNTS), "bucket long, counts binary"
    )
    table = (
        map_groups(highest, "bucket", "bucket", leading, _COUNTS).toPandas().sort_values("bucket")
    )
    values = np.frombuffer(b"".join(table["counts"])).reshape(-1, len(RANKS))
    return Leaders(table["bucket"].to_numpy(np.int64), values)


def _highest(batches: Iterable[pa.RecordBatch]) -> Iterator[Row]:
    for table in gathered(batches, _ROWS_HELD):
        order = np.argsort(table["bucket"].to_numpy())
        buckets, starts = np.unique(table["bucket"].to_numpy()[order], return_index=True)
        for bucket, own in zip(
            buckets, np.split(table["count"].to_numpy()[order], starts[1:]), strict=True
        ):
            yield bucket, np.sort(own)[-RANKS[-1] :].astype(float).tobytes()
