"""The leading counts of each bucket, against which a topic's rank and share are measured."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from lsm_spark.core.detection.leaders import RANKS, Leaders
from lsm_spark.settings.schema import RatesSettings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.groups import Groups, Row, map_groups

_LEADING = pa.schema({"bucket": pa.int64(), "counts": pa.binary()})


def leaders_of(rates: DataFrame, rate_settings: RatesSettings) -> Leaders:
    """Rank (topic, bucket_start, count) within each bucket, and fetch the counts at `RANKS`."""

    def leading(buckets: Groups) -> Iterator[Row]:
        ranks = np.array(RANKS)
        for bucket, rows in buckets:
            counts = np.append(0.0, rows["count"])  # for the ranks that no topic holds
            yield bucket, counts[np.maximum(len(counts) - ranks, 0)].tobytes()

    counts = rates.select(bucket_of("bucket_start", rate_settings).alias("bucket"), "count")
    table = (
        map_groups(counts, "bucket", "count", leading, _LEADING).toPandas().sort_values("bucket")
    )
    values = np.frombuffer(b"".join(table["counts"])).reshape(-1, len(RANKS))
    return Leaders(table["bucket"].to_numpy(np.int64), values)
