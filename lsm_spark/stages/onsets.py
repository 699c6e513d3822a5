"""Snapshots of trend lists become onsets, and labels say which topics may be non-trends."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from lsm_spark.runtime.resources import cached
from lsm_spark.settings.durations import DAY, seconds_in
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.sections import TrendsSettings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.row_numbers import with_row_numbers


@dataclass(frozen=True)
class Labels:
    """What is known of the trends: when they began, and which topics are no sure non-trends.

    `onsets` is (topic, onset). It may have a column `known`: the time of the last data that the
    label rests on, if that is after the onset. `barred` is (topic, onset) too: topics that must
    not serve as non-trends, each with the time from which that was known.
    """

    onsets: DataFrame
    barred: DataFrame | None = None

    def unbarred(self, table: DataFrame) -> DataFrame:
        return table if self.barred is None else table.join(self.barred, "topic", "left_anti")


def find_listings(snapshots: DataFrame, settings: TrendsSettings) -> DataFrame:
    """Gather (topic, time, rank, location) into each topic's stays on the list.

    Returns (topic, onset, until, best_rank, seconds, is_trend). `seconds` adds up the times between
    successive snapshots that both list the topic, at the location where that is longest.
    """
    taken = snapshots.select(F.col("location").alias("list"), "time").distinct()
    numbers = (
        with_row_numbers(taken, ["list"], F.floor(F.unix_seconds("time") / DAY), ["time"])
        .select("list", "time", F.col("row_number").alias("number"))
        .withColumnRenamed("list", "location")
    )
    once = snapshots.groupBy("topic", "location", "time").agg(F.min("rank").alias("rank"))
    return find_stays(once.join(numbers, ["location", "time"], "inner"), settings).drop("lasted")


def find_stays(entries: DataFrame, settings: TrendsSettings) -> DataFrame:
    """Do as `find_listings` for distinct entries with the `number` of their snapshot.

    Adds `lasted`: the time of the snapshot by which a stay had lasted long enough.
    """
    second, here = F.unix_seconds("time"), Window.partitionBy("topic", "location").orderBy("time")
    anywhere = Window.partitionBy("topic").orderBy("time", "location")
    stayed = F.coalesce(F.lag("number").over(here) == F.col("number") - 1, F.lit(False))
    away = second - F.lag(second).over(anywhere) > seconds_in(settings.return_after)
    so_far = Window.partitionBy("topic", "stay", "location").orderBy("time")
    needed, lasted = seconds_in(settings.min_duration), F.min("lasted").alias("lasted")
    by_location = (
        entries.withColumn(
            "seconds", F.when(stayed, second - F.lag(second).over(here)).otherwise(0)
        )
        .withColumn("returns", F.when(away & ~stayed, 1).otherwise(0))
        .withColumn("stay", F.sum("returns").over(anywhere))
        .withColumn("lasted", F.when(F.sum("seconds").over(so_far) >= needed, F.col("time")))
        .groupBy("topic", "stay", "location")
        .agg(*_extremes("time", "time", "rank"), F.sum("seconds").alias("seconds"), lasted)
    )
    is_high = F.coalesce(F.col("best_rank") <= settings.best_rank, F.lit(True))
    is_lasting = F.col("seconds") >= needed
    return (
        by_location.groupBy("topic", "stay")
        .agg(*_extremes("onset", "until", "best_rank"), F.max("seconds").alias("seconds"), lasted)
        .withColumn("is_trend", is_high & is_lasting)
        .drop("stay")
    )


def labels_of(
    onsets: DataFrame, listed: DataFrame | None, discovered: Iterable[str] | None
) -> Labels:
    """Bar the topics that were listed but filtered out, and n-grams that share a trend's word."""
    barred = None if listed is None else listed.where(~F.col("is_trend")).select("topic", "onset")
    if discovered:
        phrases = onsets.sparkSession.createDataFrame(
            pd.DataFrame({"topic": list(discovered)}), "topic string"
        )
        word = F.explode(F.regexp_extract_all("topic", F.lit(r"([\p{L}\p{M}\p{N}_]+)"))).alias(
            "word"
        )
        trends = onsets.select(
            word, F.col(known_in(onsets)).alias("onset"), F.col("topic").alias("trend")
        )
        related = (
            phrases.select("topic", word)
            .join(trends, "word", "inner")
            .where(F.col("topic") != F.col("trend"))
            .select("topic", "onset")
        )
        barred = cached(related if barred is None else barred.union(related))
    return Labels(onsets, barred)


def describe_trends(onsets: DataFrame, rates: DataFrame, settings: Settings) -> DataFrame:
    """Give (topic, onset, before, peak): the count just before, and the highest in the horizon."""
    after = bucket_of("bucket_start", settings.rates) - bucket_of("onset", settings.rates)
    near = onsets.join(rates, "topic", "inner").where(after.between(-1, settings.horizon()))
    before = F.max(F.when(after < 0, F.ceil("count")).otherwise(0)).alias("before")
    peak = F.max(F.when(after >= 0, F.ceil("count"))).alias("peak")
    described = near.groupBy("topic", "onset").agg(before, peak)
    return onsets.select("topic", "onset").join(described, ["topic", "onset"], "left")


def known_in(onsets: DataFrame) -> str:
    """Name the column that says from when an onset is known."""
    return "known" if "known" in onsets.columns else "onset"


def _extremes(first: str, last: str, rank: str) -> list[Column]:
    return [F.min(first).alias("onset"), F.max(last).alias("until"), F.min(rank).alias("best_rank")]
