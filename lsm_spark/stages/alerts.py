"""Raising alerts from scores, and finding the references nearest to each."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import spans
from lsm_spark.core.detection.coverage import FOREVER
from lsm_spark.core.detection.episodes import Episode, advance
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of, end_of
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.groups import Groups, Row, map_groups
from lsm_spark.stages.references import last_known, values_between
from lsm_spark.stages.scores import Detector, reference_id, unused_values, vote_params_of

_FOLLOWED = pa.schema(
    {"topic": pa.string(), "last": pa.int64(), "log_ratio": pa.float64()}
    | {"run": pa.int64(), "quiet": pa.int64(), "alerted": pa.bool_()}
)


def find_alerts(scores: DataFrame, settings: Settings) -> DataFrame:
    """Keep the score that confirms each episode. Takes and returns (topic, time, log_ratio)."""
    first = (bucket_of("time", settings.rates) - 1).alias("first")
    timed = scores.where(F.col("time").isNotNull())
    strips = timed.select("topic", first, F.array("log_ratio").alias("scores"))
    return alerts_in(follow_episodes(strips, settings), settings)


def follow_episodes(
    strips: DataFrame, settings: Settings, earlier: DataFrame | None = None
) -> DataFrame:
    """Run `episodes.advance` over each topic that has a high score or an `earlier` episode.

    Takes the strips of `score_with`, and episodes as (topic, run, quiet, alerted). `alerts_in` and
    `episodes_in` read the result.
    """
    options, threshold = settings.vote, math.log(settings.vote.theta)

    def follow(topics: Groups) -> Iterator[Row]:
        for topic, rows in topics:
            scores, counts = np.concatenate(rows["scores"].tolist()), rows["count"]
            before = Episode(*(rows[name][0].item() for name in Episode._fields))
            positions, left = advance(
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
    return map_groups(rows, "topic", "first", follow, _FOLLOWED)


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
    return explain_with(Detector(references, settings), alerts, signals)


def explain_with(detector: Detector, alerts: DataFrame, signals: DataFrame) -> DataFrame:
    references, settings = detector.references, detector.settings
    window = settings.trend_window()
    last = bucket_of("time", settings.rates) - 1
    in_stretch = last.between(F.greatest(F.col("start") + window - 1, "first_scored"), last_known())
    group = F.lit(0).alias("voter_id")
    queries = (
        alerts.join(signals, "topic", "inner")
        .where(in_stretch)
        .withColumn("values", values_between(last - window + 1, last))
        .select(*alerts.columns, group, F.lit(window).alias("window"), "values")
    )
    votes = vote(queries, detector.prepared, [vote_params_of(settings, settings.vote.explain)])

    names = references.select(
        reference_id().alias("id"), F.struct("topic", "label", "end").alias("reference")
    )
    shift = (F.col("near.shift") + unused_values(settings)).alias("shift")
    ranked = F.struct("rank", F.struct("reference.*", shift, "near.distance").alias("near"))
    return (
        votes.select(*alerts.columns, F.posexplode("nearest").alias("rank", "near"))
        .join(names, F.col("near.id") == F.col("id"), "inner")
        .groupBy(*alerts.columns)
        .agg(F.array_sort(F.collect_list(ranked))["near"].alias("nearest"))
    )
