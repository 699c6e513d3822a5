"""Counting posts, or adding up counts, by topic and bucket."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats
from lsm_spark.runtime.resources import small
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.stages.buckets import bucket_of, start_of


def distinct_posts(posts: DataFrame) -> DataFrame:
    """Keep one of each post, the earliest. Takes and returns (post_id, time, …).

    Posts with no id cannot be told apart, and are all kept.
    """
    content = F.struct(*(name for name in posts.columns if name != "post_id"))
    identified = F.col("post_id").isNotNull()
    # Duplicates are rare, so a partial aggregate before the shuffle would be a sort for nothing.
    gathered = posts.where(identified).repartition("post_id")
    once = gathered.groupBy("post_id").agg(F.min(content).alias("post"))
    return once.select("post_id", "post.*").unionByName(posts.where(~identified))


def count_mentions(posts: DataFrame, rates: RatesSettings, by_author: bool = False) -> DataFrame:
    """Count each topic's posts, or their distinct authors, per bucket: the paper's raw rate, ρ.

    Takes (time, topics[, author]) and returns (topic, bucket_start, count). Empty buckets have no
    row. A post with no author counts as an author of its own.
    """
    count = F.count("*")
    if by_author:
        count = F.count_distinct("author") + F.count_if(F.col("author").isNull())
    bucket_start = start_of(bucket_of("time", rates), rates).alias("bucket_start")
    mentions = posts.withColumn("topic", F.explode(F.array_distinct("topics")))
    return mentions.groupBy("topic", bucket_start).agg(count.alias("count"))


def sum_counts(counts: DataFrame, rates: RatesSettings) -> DataFrame:
    """Add up (topic, time, count) into (topic, bucket_start, count).

    A count of zero keeps its row, since it shows that the topic was still observed.
    """
    bucket_start = start_of(bucket_of("time", rates), rates).alias("bucket_start")
    return counts.groupBy("topic", bucket_start).agg(F.sum("count").alias("count"))


def counts_near(
    rates: DataFrame,
    settings: RatesSettings,
    topics: Sequence[str],
    starts: Sequence[int],
    length: int,
) -> Floats:
    """Fetch counts[n,length]: those of topics[n] in the buckets from number starts[n] on."""
    plots = pd.DataFrame({"topic": topics, "start": starts}).reset_index()
    wanted = rates.sparkSession.createDataFrame(plots, "number long, topic string, start long")
    bucket = bucket_of("bucket_start", settings)
    near = rates.where((bucket >= min(starts)) & F.col("topic").isin(*set(topics)))
    offset = (bucket - F.col("start")).alias("offset")
    pairs = near.join(small(wanted), "topic", "inner").where(offset.between(0, length - 1))
    points = pairs.select("number", offset, "count").toPandas()
    counts = np.zeros((len(topics), length))
    counts[points["number"].to_numpy(int), points["offset"].to_numpy(int)] = points["count"]
    return counts
