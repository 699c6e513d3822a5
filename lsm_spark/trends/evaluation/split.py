"""Splitting a log by time, and finding the cases of each part.

A trend's case is the horizon before and after its onset. The rest of a topic's time is cut into
non-trend cases of the same length, wherever it has a row.
"""

import math
from dataclasses import dataclass
from typing import Self

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.settings.durations import parse_time
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.trends.evaluation.history import History


@dataclass(frozen=True)
class Split:
    """The first buckets of the validation part and of the test part."""

    validation: int
    test: int

    @classmethod
    def of(cls, history: History, settings: Settings, with_test: bool = True) -> Self:
        """Split at shares of the log's time or, with span "topic", of the topics by birth.

        Without a test part, the other two stretch over the whole log.
        """
        log, options = history.log, settings.evaluate
        validation, test = options.validation_from, options.test_from

        def bucket_at(cut: float | str) -> int:
            if isinstance(cut, str):
                return parse_time(cut) // settings.rates.seconds
            if settings.rates.span == "log":
                return log.first + round(cut * (log.last - log.first + 1))
            return int(history.lifetimes.agg(F.percentile("first_scored", cut)).collect()[0][0])

        if not (with_test or isinstance(validation, str) or isinstance(test, str)):
            validation = min(validation / test, 1)
        split = cls(bucket_at(validation), bucket_at(test) if with_test else log.last + 1)
        if not log.first < split.validation < split.test <= log.last + (not with_test):
            raise InputError(
                "evaluate.validation_from and evaluate.test_from leave a part of the log empty. "
                "Put both inside the log, in that order, or give a longer log."
            )
        return split


@dataclass(frozen=True)
class TimeScales:
    """What the training part shows of the data's own time scales, in buckets.

    `reach` is the usual length of a trend's observed past, up to the horizon. `delay` is how long
    after a stretch one must wait to be fairly sure that it led to no onset.
    """

    topics: int
    trends: int
    reach: int
    delay: int

    @classmethod
    def of(cls, training: History, settings: Settings) -> Self:
        horizon, onset = settings.horizon(), bucket_of("onset", settings.rates)
        past = F.least(onset, F.col("stop") + 1) - F.col("first_scored")
        topics, trends, reach, late = (
            training.lifetimes.join(training.labels.onsets, "topic", "left")
            .agg(
                F.count_distinct("topic"),
                F.count("onset"),
                F.percentile(F.when(onset.isNotNull(), past), 0.75),
                F.percentile(onset - F.col("stop"), 0.9),
            )
            .collect()[0]
        )
        delay = horizon if settings.rates.span == "log" else max(math.ceil(late or 0), 0)
        return cls(topics, trends, min(max(round(reach or 0), 2), horizon), min(delay, horizon))


def find_cases(history: History, first: int, settings: Settings, delay: int = 0) -> DataFrame:
    """List the cases from bucket `first` on: (topic, label, onset, first, last).

    Non-trends end at least `delay` before the history does. With span "topic" a topic is taken
    whole, so it must be born in the part.
    """
    horizon, lifetimes = settings.horizon(), history.lifetimes.drop("count")
    if settings.rates.span == "topic":
        lifetimes = lifetimes.where(F.col("first_scored") >= first)
    lifetimes = lifetimes.withColumn("first_scored", F.greatest("first_scored", F.lit(first)))
    onsets = history.labels.onsets.withColumn("centre", bucket_of("onset", settings.rates))
    centre = F.col("centre")
    trending = lifetimes.join(onsets.where(centre > first), "topic", "inner")
    trends = _clipped(
        trending.withColumn("label", F.lit(TREND)), centre - horizon, centre + horizon - 1
    )

    since_birth = bucket_of("bucket_start", settings.rates) - F.col("first_scored")
    tiles = (
        history.labels.unbarred(history.rates.table)
        .join(lifetimes, "topic", "inner")
        .where(since_birth >= 0)
        .select("topic", "first_scored", "stop", F.floor(since_birth / (2 * horizon)).alias("tile"))
        .distinct()
        .withColumns({"label": F.lit(NON_TREND), "onset": F.lit(None).cast("timestamp")})
    )
    if settings.rates.span == "log":
        tiles = tiles.withColumn("stop", F.col("stop") - delay)
    start = F.col("first_scored") + F.col("tile") * 2 * horizon
    others = _clipped(tiles, start, start + 2 * horizon - 1)
    centres = onsets.select(F.col("topic").alias("trend"), "centre")
    is_near = (F.col("first") < centre + horizon) & (F.col("last") >= centre - horizon)
    settled = others.where(F.col("last") + delay <= history.log.last)
    return trends.unionByName(
        settled.join(centres, (F.col("topic") == F.col("trend")) & is_near, "left_anti")
    )


def _clipped(cases: DataFrame, first: Column, last: Column) -> DataFrame:
    bounds = F.greatest(first, "first_scored").alias("first"), F.least(last, "stop").alias("last")
    return cases.select("topic", "label", "onset", *bounds).where(F.col("first") <= F.col("last"))
