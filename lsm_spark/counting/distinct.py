"""Posts or counts, each once, and the rates that any run of their buckets gives."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.activity import Activity, without_ignored
from lsm_spark.counting.steps import Step, at_period_end
from lsm_spark.counting.vocabulary import Vocabulary
from lsm_spark.counting.voices import count_voices
from lsm_spark.read.counts import FEW_TOPICS, as_totals
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.rates import count_mentions, distinct_posts, sum_counts


@dataclass(frozen=True)
class Records:
    """A reader's `rows`, with `ends`: each one's last second, which sets its bucket.

    `totals` sum them up as (time, ends, count, rows, has_fractions). Posts have no `step`.
    """

    rows: DataFrame
    totals: DataFrame
    step: Step | None = None
    shows_outages: bool = True

    @classmethod
    def of_posts(cls, rows: DataFrame, *dropped: str) -> Self:
        posts = cached(distinct_posts(rows).drop(*dropped)).withColumn("ends", F.col("time"))
        ones = {"count": F.lit(1), "rows": F.lit(1), "has_fractions": F.lit(False)}
        return cls(posts, posts.withColumns(ones))

    @classmethod
    def of_counts(cls, rows: DataFrame, totals: DataFrame, step: Step, settings: Settings) -> Self:
        """`totals` are as `totals_by_time` gives them."""
        topics = totals.select(F.explode("topics")).distinct().limit(FEW_TOPICS).collect()
        rows, totals = (at_period_end(each, step, settings) for each in (rows, totals))
        return cls(rows, totals, step, shows_outages=len(topics) == FEW_TOPICS)

    def with_carried(self, counts: DataFrame) -> tuple[Self, int]:
        """Add an earlier job's counts, but for any that are here already. Says how many too."""
        more = cached(counts.join(self.rows, ["topic", "time"], "left_anti"))
        rows, totals = self.rows.unionByName(more), self.totals.unionByName(as_totals(more), True)
        return replace(self, rows=rows, totals=totals), more.count()

    def volume(self, rate_settings: RatesSettings) -> pd.DataFrame:
        """Total each bucket: (count, rows, has_fractions, first, last, known), by its number.

        Fractions are rounded up. `first` and `last` are its rows' times in seconds, and `known` is
        the latest second that they show to have come.
        """
        second, known = F.unix_seconds("time"), F.unix_seconds("ends") + int(bool(self.step))
        totals = self.totals.groupBy(bucket_of("ends", rate_settings).alias("bucket")).agg(
            F.ceil(F.sum("count")).alias("count"),
            F.sum("rows").alias("rows"),
            F.max("has_fractions").alias("has_fractions"),
            F.min(second).alias("first"),
            F.max(second).alias("last"),
            F.max(known).alias("known"),
        )
        return totals.toPandas().set_index("bucket").sort_index()

    def within(self, volume: pd.DataFrame, rate_settings: RatesSettings) -> Self:
        """Keep the rows of a run of the `volume`'s buckets."""
        first, last = int(volume.index[0]), int(volume.index[-1])
        return replace(
            self, rows=self.rows.where(bucket_of("ends", rate_settings).between(first, last))
        )

    def count(self, volume: pd.DataFrame, settings: Settings, vocabulary: Vocabulary) -> Activity:
        """Make the rates of a run of the `volume`'s buckets."""
        rows = self.within(volume, settings.rates).rows.withColumn("time", F.col("ends"))
        if self.step is None and settings.posts.count == "voices":
            rates, totals, posts = count_voices(
                rows, settings.rates, bool(settings.stories.examples)
            )
            # What is expected follows the volume, so an outage needs no handling of its own.
            return Activity(
                without_ignored(rates, settings), totals, False, settings.rates, vocabulary, posts
            )
        if self.step is None:
            rates = count_mentions(rows, settings.rates, settings.posts.count == "authors")
        else:
            count = F.col("count").cast("double" if volume["has_fractions"].any() else "long")
            rates = sum_counts(rows.withColumn("count", count), settings.rates)
        table = without_ignored(rates, settings)
        return Activity(table, volume["count"], self.shows_outages, settings.rates, vocabulary)
