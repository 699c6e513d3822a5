"""Rates and labels as they were known at some time."""

from dataclasses import dataclass, replace
from typing import Self

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.runtime.resources import cached
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.onsets import Labels, known_in
from lsm_spark.stages.signals import Rates, lifetimes_of


@dataclass(frozen=True)
class History:
    """Rates and labels, as they were known at the end of the rates' log.

    `lifetimes` are the `lifetimes_of` the topics known by then. No other topic's rates may be used.
    `min_count` is what a phrase needed to be discovered, if phrases were.
    """

    rates: Rates
    lifetimes: DataFrame
    labels: Labels
    min_count: int | None = None

    @classmethod
    def of(cls, rates: Rates, labels: Labels, min_count: int | None = None) -> Self:
        lifetimes = cached(lifetimes_of(rates.table, rates.log, rates.settings))
        return cls(rates, lifetimes, labels, min_count)

    @property
    def log(self) -> Coverage:
        return self.rates.log

    def before(self, bucket: int) -> "History":
        """Forget all from a bucket on. Whatever is chosen from the result cannot depend on it."""

        def known(table: DataFrame, time: str) -> DataFrame:
            return table.where(bucket_of(time, self.rates.settings) < bucket)

        barred = self.labels.barred and known(self.labels.barred, "onset")
        labels = Labels(known(self.labels.onsets, known_in(self.labels.onsets)), barred)
        outages = tuple((a, min(b, bucket - 1)) for a, b in self.log.outages if a < bucket)
        log = replace(self.log, last=bucket - 1, outages=outages)
        table = known(self.rates.table, "bucket_start")
        lifetimes = lifetimes_of(table, log, self.rates.settings)
        ranked = self.rates  # no later bucket has a say in a bucket's leaders
        if self.min_count:  # drop the phrases that only later posts or lists brought to light
            named = labels.onsets.select("topic", F.lit(True).alias("is_named")).distinct()
            is_tag, is_common = F.col("topic").rlike("^[#$]"), F.col("count") >= self.min_count
            marked = lifetimes.join(named, "topic", "left")
            lifetimes = marked.where(is_tag | is_common | F.col("is_named")).drop("is_named")
            ranked = Rates(table.join(lifetimes, "topic", "left_semi"), log, ranked.settings)
        rates = Rates(table, log, ranked.settings, ranked)
        return History(rates, cached(lifetimes), labels, self.min_count)
