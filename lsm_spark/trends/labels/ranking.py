"""The log's own trend list: the best topics of each bucket, by volume or by surge."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.core.signals.surprise import surges
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.groups import Groups, Row, map_groups

_SCORED = pa.schema({"topic": pa.string(), "bucket": pa.int64(), "score": pa.float64()})


def rank_topics(
    rates: DataFrame, log: Coverage, rule: str, best_rank: int, settings: Settings
) -> DataFrame:
    """Take (topic, bucket_start, count), and list each bucket's best: (topic, bucket, score, rank).

    No later bucket has a say. Equal scores go by topic.
    """
    counts = rates.select(
        "topic", bucket_of("bucket_start", settings.rates).alias("bucket"), "count"
    )
    if rule == "volume":
        scored = counts.select("topic", "bucket", F.col("count").cast("double").alias("score"))
    else:
        scored = _surges(counts, log, settings)
    rank = F.row_number().over(Window.partitionBy("bucket").orderBy(F.desc("score"), "topic"))
    ranked = scored.where(F.col("score") > 0).withColumn("rank", rank)
    return ranked.where(F.col("rank") <= best_rank).withColumn("rank", F.col("rank").cast("long"))


def _surges(counts: DataFrame, log: Coverage, settings: Settings) -> DataFrame:
    baseline, floor = settings.rates.usual_span, settings.trends.min_count

    def score(topics: Groups) -> Iterator[Row]:
        for topic, rows in topics:
            if rows["count"].max() >= floor:
                scores = surges(log.ages(rows["bucket"]), rows["count"], baseline, floor)
                yield from ((topic, rows["bucket"][n], scores[n]) for n in np.flatnonzero(scores))

    return map_groups(counts, "topic", "bucket", score, _SCORED)
