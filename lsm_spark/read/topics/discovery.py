"""Finding candidate topics in the posts themselves: their frequent 1- to 3-grams."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.read.topics.extraction import TopicFinder, n_grams
from lsm_spark.settings.sections import TopicsSettings

_GRAMS_IN_MEMORY = 500_000


def discover(posts: DataFrame, settings: TopicsSettings) -> DataFrame:
    """From the posts' searchable `text`, list (topic, posts): the commonest, up to the limit.

    A task hands its counts on whenever they grow large, and Spark adds them up on disk if need be.
    """

    def count(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        counts = Counter[str]()
        for batch in batches:
            for text in batch["text"].to_pylist():
                counts.update(n_grams(text, settings.max_words))
                if len(counts) >= _GRAMS_IN_MEMORY:
                    yield pa.record_batch({"topic": list(counts), "posts": list(counts.values())})
                    counts.clear()
        if counts:
            yield pa.record_batch({"topic": list(counts), "posts": list(counts.values())})

    return (
        posts.select("text")
        .mapInArrow(count, "topic string, posts long")
        .groupBy("topic")
        .agg(F.sum("posts").alias("posts"))
        .where(F.col("posts") >= settings.min_count)
        .orderBy(F.desc("posts"), "topic")
        .limit(settings.max_discovered)
    )


def add_mentions(posts: DataFrame, phrases: Sequence[str]) -> DataFrame:
    """Add to each post's `topics` the phrases that its searchable `text` holds."""
    finder = TopicFinder(phrases)

    def find(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            found = [finder.phrases_in(text) for text in batch["text"].to_pylist()]
            yield batch.drop_columns("text").append_column(
                "more", pa.array(found, pa.list_(pa.string()))
            )

    schema = posts.drop("text").withColumn("more", F.col("topics")).schema
    return (
        posts.mapInArrow(find, schema).withColumn("topics", F.concat("topics", "more")).drop("more")
    )
