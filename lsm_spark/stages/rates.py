"""Posts and counts become rates."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.config import RatesSettings
from lsm_spark.stages.buckets import bucket_of, start_of


def distinct_posts(posts: DataFrame) -> DataFrame:
    """Keep one of each post, the earliest. Takes and returns (post_id, time, topics).

    Posts with no id cannot be told apart, and are all kept.
    """
    content = F.struct(*(name for name in posts.columns if name != "post_id"))
    identified = F.col("post_id").isNotNull()
    once = posts.where(identified).groupBy("post_id").agg(F.min(content).alias("post"))
    return once.select("post_id", "post.*").unionByName(posts.where(~identified))


def count_mentions(posts: DataFrame, rates: RatesSettings) -> DataFrame:
    """Count each topic's posts per bucket: the paper's raw rate, ρ.

    Takes (time, topics) and returns (topic, bucket_start, count). Empty buckets have no row.
    """
    topic = F.explode(F.array_distinct("topics")).alias("topic")
    return sum_counts(posts.select(topic, "time", F.lit(1).alias("count")), rates)


def sum_counts(counts: DataFrame, rates: RatesSettings) -> DataFrame:
    """Add up (topic, time, count) into (topic, bucket_start, count).

    A count of zero keeps its row, since it shows that the topic was still observed.
    """
    bucket_start = start_of(bucket_of("time", rates), rates).alias("bucket_start")
    return counts.groupBy("topic", bucket_start).agg(F.sum("count").alias("count"))
