"""Raising alerts from scores, and finding the references nearest to each."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import spans
from lsm_spark.core.signals.coverage import FOREVER
from lsm_spark.core.signals.episodes import Episode, follow
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of, end_of
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.groups import Groups, Row, map_groups
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stages.scores import (
    first_window_end,
    last_known,
    prepare_references,
    unused_values,
    values_between,
    vote_params_of,
)

_FOLLOWED = pa.schema(
    {"topic": pa.string(), "last": pa.int64(), "log_ratio": pa.float64()}
    | {"run": pa.int64(), "quiet": pa.int64(), "alerted": pa.bool_()}
)


def find_alerts(scores: DataFrame, settings: Settings) -> DataFrame:
    """Raise one alert for each run of high scores. Takes and returns (topic, time, log_ratio)."""
    first = (bucket_of("time", settings.rates) - 1).alias("first")
    timed = scores.where(F.col("time").isNotNull())
    strips = timed.select("topic", first, F.array("log_ratio").alias("scores"))
    return alerts_in(follow_episodes(strips, settings), settings)


def follow_episodes(
    strips: DataFrame, settings: Settings, earlier: DataFrame | None = None
) -> DataFrame:
    """Run `episodes.follow` over each topic that has a high score or an `earlier` episode.

    Takes the strips of `score_strips`, and episodes as (topic, run, quiet, alerted). `alerts_in`
    and `episodes_in` read the result.
    """
    options, threshold = settings.vote, math.log(settings.vote.theta)

    def work(topics: Groups) -> Iterator[Row]:
        for topic, rows in topics:
            scores, counts = np.concatenate(rows["scores"].tolist()), rows["count"]
            before = Episode(*(rows[name][0].item() for name in Episode._fields))
            positions, left = follow(
                scores >= threshold,
                options.consecutive,
                options.cooldown,
                before if before.run else None,
            )
            buckets = spans(rows["first"], counts)
            yield from ((topic, buckets[n], scores[n], None, None, None) for n in positions)
            if left:
                yield topic, None, None, *left

    hot = strips.where(F.array_max("scores") >= threshold).select("topic")
    hot = hot.union(earlier.select("topic")) if earlier else hot
    rows = strips.join(hot, "topic", "left_semi").withColumns(
        {"count": F.size("scores"), "run": F.lit(0), "quiet": F.lit(0), "alerted": F.lit(False)}
    )
    if earlier:  # an episode comes first, as a strip with no scores
        empty = {"first": F.lit(-FOREVER), "count": F.lit(0), "scores": F.array()}
        rows = rows.unionByName(earlier.withColumns(empty))
    return map_groups(rows, "topic", "first", work, _FOLLOWED)


def alerts_in(followed: DataFrame, settings: Settings) -> DataFrame:
    time = end_of(F.col("last"), settings.rates).alias("time")
    return followed.where(F.col("run").isNull()).select("topic", time, "log_ratio")


def episodes_in(followed: DataFrame) -> DataFrame:
    return followed.where(F.col("run") > 0).select("topic", "run", "quiet", "alerted")


def explain_alerts(
    alerts: DataFrame, signals: DataFrame, references: DataFrame, settings: Settings
) -> DataFrame:
    """Add `nearest`: each alert's closest references, as (topic, label, end, shift, distance).

    `shift` is where in the reference the best chunk begins. Alerts are few beside scores, so
    voting on them again is much cheaper than ranking references for every window.
    """
    prepared = prepare_references(references, [settings])
    return with_nearest(with_windows(alerts, signals, settings), prepared, settings).drop("values")


def with_windows(alerts: DataFrame, signals: DataFrame, settings: Settings) -> DataFrame:
    """Add `values`: the bytes of the window that each alert's score saw."""
    window, last = settings.trend_window(), bucket_of("time", settings.rates) - 1
    pairs = alerts.join(signals, "topic", "inner")
    inside = pairs.where(last.between(first_window_end(window), last_known()))
    return inside.select(*alerts.columns, values_between(last - window + 1, last).alias("values"))


def with_nearest(
    windows: DataFrame,
    prepared: PreparedReferences,
    settings: Settings,
    voters: int = 1,
    channels: int = 0,
) -> DataFrame:
    """Add `nearest` to distinct rows that hold a window's `values`, and perhaps its `voter_id`."""
    kept = [*windows.drop("values", "voter_id").columns, "own_values"]
    voter_id = F.col("voter_id") if "voter_id" in windows.columns else F.lit(0)
    columns = {
        "own_values": F.col("values"),
        "voter_id": voter_id,
        "window": F.lit(settings.trend_window()),
    }
    listing = vote_params_of(settings, settings.vote.explain, channels)
    votes = vote(
        windows.withColumns(columns),
        prepared,
        [replace(listing, rule="knn", k=1, shortlist=0)] * voters,  # which needs only a search
    )
    every = prepared.table if prepared.is_nested else prepared.table.where(F.col("voter_id") == 0)
    names = every.select("id", F.struct("topic", "end").alias("name"))
    near = F.struct("name.*", "near.label", "near.shift", "near.distance").alias("near")
    return (
        votes.select(*kept, F.posexplode("nearest").alias("rank", "near"))
        .join(names, F.col("near.id") == F.col("id"), "inner")
        .groupBy(*kept)
        .agg(F.array_sort(F.collect_list(F.struct("rank", near)))["near"].alias("nearest"))
        .withColumn("nearest", as_stored("nearest", settings))
        .withColumnRenamed("own_values", "values")
    )


def as_stored(nearest: str, settings: Settings) -> Column:
    """Turn the engine's list of (topic, end, label, shift, distance) into that of `alerts`."""

    def stored(near: Column) -> Column:
        return F.struct(
            near["topic"].alias("topic"),
            F.when(near["label"] == 1, TREND).otherwise(NON_TREND).alias("label"),
            F.timestamp_micros(near["end"]).alias("end"),
            (near["shift"] + unused_values(settings)).alias("shift"),
            near["distance"].alias("distance"),
        )

    return F.transform(nearest, stored)
