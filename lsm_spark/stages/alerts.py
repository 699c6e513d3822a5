"""Scores become alerts, and alerts get their reasons."""

import math

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from lsm_spark.config import Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import last_known, values_between
from lsm_spark.stages.scores import as_voters, ballot_of, reference_id, unused_lead
from lsm_spark.stages.voting import vote


def find_alerts(scores: DataFrame, settings: Settings) -> DataFrame:
    """Keep the score that confirms each episode. Takes and returns (topic, time, log_ratio).

    An episode opens with a score at or above θ, and closes after `cooldown` buckets without one.
    Its alert is the score that first makes `consecutive` in a row at or above θ.
    """
    terms, in_order = settings.vote, Window.partitionBy("topic").orderBy("time")
    bucket, back = bucket_of("time", settings.rates), terms.consecutive - 1
    opens = F.coalesce(bucket - F.lag(bucket).over(in_order) > terms.cooldown, F.lit(True))
    confirmed = bucket - F.lag(bucket, back).over(in_order) == back
    is_first = ~F.lag("episode").over(in_order).eqNullSafe(F.col("episode"))
    return (
        scores.where(F.col("log_ratio") >= math.log(terms.theta))
        .withColumns({"opens": opens.cast("int"), "confirmed": confirmed})
        .withColumn("episode", F.sum("opens").over(in_order))
        .where("confirmed")
        .withColumn("is_first", is_first)
        .where("is_first")
        .select(*scores.columns)
    )


def explain_alerts(
    alerts: DataFrame, signals: DataFrame, references: DataFrame, settings: Settings
) -> DataFrame:
    """Add `nearest`: each alert's closest references, as (topic, label, end, shift, distance).

    `shift` is where in the reference the best chunk begins. Alerts are few beside scores, so
    voting on them again is much cheaper than ranking references for every window.
    """
    window = settings.trend_window()
    last = bucket_of("time", settings.rates) - 1
    in_stretch = last.between(F.col("start") + window - 1, last_known())
    group = F.lit(0).alias("group")
    queries = (
        alerts.join(signals, "topic", "inner")
        .where(in_stretch)
        .withColumn("values", values_between(last - window + 1, last))
        .select(*alerts.columns, group, F.lit(window).alias("window"), "values")
    )
    voters = as_voters(references.select("*", group), F.lit(unused_lead(settings)))
    votes = vote(queries, voters, [ballot_of(settings, settings.vote.explain)], settings.engine)

    names = references.select(
        reference_id().alias("id"), F.struct("topic", "label", "end").alias("reference")
    )
    shift = (F.col("near.shift") + unused_lead(settings)).alias("shift")
    ranked = F.struct("rank", F.struct("reference.*", shift, "near.distance").alias("near"))
    return (
        votes.select(*alerts.columns, F.posexplode("nearest").alias("rank", "near"))
        .join(names, F.col("near.id") == F.col("id"), "inner")
        .groupBy(*alerts.columns)
        .agg(F.array_sort(F.collect_list(ranked))["near"].alias("nearest"))
    )
