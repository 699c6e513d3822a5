"""What one stretch of a log leaves for the next: only what later scores and alerts depend on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of, start_of
from lsm_spark.stages.signals import maker_for_scoring
from lsm_spark.stories.cards import Card
from lsm_spark.stories.moments import LONG, USUAL_DAYS


@dataclass(frozen=True)
class State:
    """The `log` so far, the totals of its `recent` busy buckets, and its open `episodes`.

    The `carried` rates were counted under `settings`. They go `lookback` buckets back, with older
    `totals` or without. For `nightly`, `until` is set while the day is unfinished, and
    `fingerprint` changes with all that later days use. Stories need the latest `posts` too, the
    teller's `memory`, and their `cards`.
    """

    log: Coverage
    recent: pd.Series
    shows_outages: bool
    carried: DataFrame
    settings: dict[str, Any]
    lookback: int
    totals: bool
    episodes: DataFrame | None = None
    until: str | None = None
    fingerprint: str = ""
    posts: DataFrame | None = None
    memory: dict[str, Any] | None = None
    cards: Sequence[Card] = ()

    def is_enough_for(self, settings: Settings) -> bool:
        """Whether it carries all that a detector looks back on."""
        if settings.tells_stories:
            return self.posts is not None
        needs = needs_of(settings)
        return bool(needs["lookback"] <= self.lookback and needs["totals"] <= self.totals)


def needs_of(settings: Settings) -> dict[str, Any]:
    """The `lookback` and `totals` of a state that is made for these settings."""
    if settings.tells_stories:
        return {"lookback": settings.rates.period + LONG, "totals": False}
    totals = settings.signal.baseline == "all" and settings.signal.recipe != "level"
    return {"lookback": maker_for_scoring(settings, Coverage(0, 0)).lookback, "totals": totals}


def rates_to_carry(rates: DataFrame, settings: Settings, log: Coverage) -> DataFrame:
    """Keep the recent rows of (topic, bucket_start, count), which `log` ends with.

    Older rows go or, where their total or the topic's birth still matters, merge into the first.
    """
    bucket = bucket_of("bucket_start", settings.rates)
    lookback, day = needs_of(settings)["lookback"], settings.rates.period
    if settings.tells_stories:  # whole days long past matter by their totals alone
        is_old = bucket < (log.last - lookback) // day * day
        merged = F.when(is_old, start_of(F.floor(bucket / day) * day, settings.rates))
        recent = rates.where(bucket >= (log.last // day - USUAL_DAYS) * day)
        start = F.coalesce(merged, "bucket_start").alias("bucket_start")
        return recent.groupBy("topic", start).agg(F.sum("count").alias("count"))
    if settings.rates.span == "topic":
        is_old = bucket < F.max(bucket).over(Window.partitionBy("topic")) - lookback
    else:
        if log.outages:  # rows inside one count for nothing, so they must join no total
            spans = F.array(*(F.array(F.lit(a), F.lit(b)) for a, b in log.outages))
            rates = rates.where(~F.exists(spans, lambda span: bucket.between(span[0], span[1])))
        is_old = bucket < log.back_from_end(lookback)
        if not needs_of(settings)["totals"]:
            return rates.where(~is_old)
    merged = F.when(~is_old, F.col("bucket_start")).alias("kept")
    totals = F.min("bucket_start").alias("bucket_start"), F.sum("count").alias("count")
    return rates.select("*", merged).groupBy("topic", "kept").agg(*totals).drop("kept")


def with_history(new: DataFrame, carried: DataFrame, settings: Settings, since: int) -> DataFrame:
    """Join new rates to those carried, with the bucket from which each topic is due.

    With span "topic" a topic is due from its own last row, and only if it has a new one.
    """
    if settings.rates.span == "log":
        return new.unionByName(carried).withColumn("since", F.lit(since).cast("long"))
    after = bucket_of("bucket_start", settings.rates) + 1
    earlier = carried.join(new, "topic", "left_semi").withColumn("since", after)
    return new.withColumn("since", F.lit(0).cast("long")).unionByName(earlier)
