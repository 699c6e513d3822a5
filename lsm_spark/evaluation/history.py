"""Rates and labels as they were known at some time, and the signals that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.detection.baselines import Baseline
from lsm_spark.core.detection.coverage import FOREVER, Coverage, SignalMaker, Transform
from lsm_spark.core.detection.leaders import Leaders
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import RatesSettings, Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.leaders import leaders_of
from lsm_spark.stages.onsets import Labels, known_in
from lsm_spark.stages.signals import lifetimes_of, make_many_signals, needs_leaders


@dataclass(frozen=True)
class History:
    """Rates and labels, as they were known at the end of `log`.

    `lifetimes` are the `lifetimes_of` the topics known by then. No other topic's rates may be used.
    `min_count` is what a phrase needed to be discovered, if phrases were.
    """

    rates: DataFrame
    lifetimes: DataFrame
    labels: Labels
    log: Coverage
    rate_settings: RatesSettings
    min_count: int | None = None

    @cached_property
    def leaders(self) -> Leaders:
        known = self.rates.join(self.lifetimes, "topic", "left_semi")
        return leaders_of(known if self.min_count else self.rates, self.rate_settings)

    def signals(
        self, transforms: Sequence[Transform], ranges: DataFrame, warmup_buckets: int
    ) -> DataFrame:
        """Make signals in `ranges`, as `make_many_signals` does."""
        makers, leaders = self.makers(transforms, warmup_buckets)
        return make_many_signals(
            self.rates, makers, self.rate_settings, ranges, warmup_buckets, leaders
        )

    def whole_signals(self, topics: DataFrame, settings: Settings) -> DataFrame:
        """Do as `make_signals` for the topics that a table names."""
        everything = {"case": F.lit(0), "first": F.lit(-FOREVER), "last": F.lit(FOREVER)}
        ranges = topics.select("topic").distinct().withColumns(everything)
        signals = self.signals([settings.recipe()], ranges, settings.references.length - 1)
        return signals.drop("transform", "case")

    def makers(
        self, transforms: Sequence[Transform], warmup_buckets: int
    ) -> tuple[list[SignalMaker], Leaders | None]:
        """Give a maker for each transform, and the leaders' counts if one needs them."""
        # A baseline's moving average needs the silence before a topic's birth.
        warmups = (
            max(warmup_buckets, t.history) if isinstance(t, Baseline) else warmup_buckets
            for t in transforms
        )
        makers = [
            SignalMaker(transform, self.log, self.rate_settings.span, own)
            for transform, own in zip(transforms, warmups, strict=True)
        ]
        return makers, self.leaders if any(map(needs_leaders, transforms)) else None

    def before(self, bucket: int) -> "History":
        """Forget all from a bucket on. Whatever is chosen from the result cannot depend on it."""

        def known(table: DataFrame, time: str) -> DataFrame:
            return table.where(bucket_of(time, self.rate_settings) < bucket)

        barred = self.labels.barred and known(self.labels.barred, "onset")
        labels = Labels(known(self.labels.onsets, known_in(self.labels.onsets)), barred)
        outages = tuple((a, min(b, bucket - 1)) for a, b in self.log.outages if a < bucket)
        log = replace(self.log, last=bucket - 1, outages=outages)
        rates = known(self.rates, "bucket_start")
        lifetimes = lifetimes_of(rates, log, self.rate_settings)
        if self.min_count:  # drop the phrases that only later posts or lists brought to light
            named = labels.onsets.select("topic", F.lit(True).alias("is_named")).distinct()
            is_tag, is_common = F.col("topic").rlike("^[#$]"), F.col("count") >= self.min_count
            marked = lifetimes.join(named, "topic", "left")
            lifetimes = marked.where(is_tag | is_common | F.col("is_named")).drop("is_named")
        return History(rates, cached(lifetimes), labels, log, self.rate_settings, self.min_count)
