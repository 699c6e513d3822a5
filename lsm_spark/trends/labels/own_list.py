"""Choosing the rule and the rank of the log's own trend list, and finding its stays."""

from collections.abc import Collection
from functools import reduce
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of, start_of
from lsm_spark.stages.onsets import find_stays
from lsm_spark.trends.labels.ranking import rank_topics

_ENOUGH_ONSETS = 100

_RANKS = (3, 10, 30)
_TOPICS_PER_PLACE = 10  # with fewer, most topics would be on a list by volume


class OwnList(NamedTuple):
    """`stays` are as `find_stays` gives them. `onsets` counts those known before the cut."""

    rule: str
    best_rank: int
    stays: DataFrame
    onsets: int


def choose_list(
    rates: DataFrame, log: Coverage, cut: int, settings: Settings, fixed: Collection[str]
) -> OwnList:
    """Take the first list that has enough onsets before bucket `cut`, or else the one with most.

    Lists by volume come before lists by surge, and short ones before long ones.
    """
    options = settings.trends
    ranks = (options.best_rank,) if "trends.best_rank" in fixed else _RANKS
    rules = ("volume", "surge") if options.rule == "auto" else (options.rule,)
    ranked = {rule: cached(rank_topics(rates, log, rule, max(ranks), settings)) for rule in rules}
    lists = [(rule, rank) for rule in rules for rank in ranks]
    if options.rule == "auto":
        depth = _depth(rates, ranked["volume"], log, cut, settings)
        lists = [(rule, rank) for rule, rank in lists if rule == "surge" or rank <= depth]

    # All lists go through in one pass, since a topic in one is not the same topic in another.
    entries = (
        ranked[rule]
        .where(F.col("rank") <= rank)
        .select(
            F.struct(F.lit(number).alias("list"), F.col("topic").alias("name")).alias("topic"),
            start_of(F.col("bucket"), settings.rates).alias("time"),
            F.col("bucket").alias("number"),
            F.lit("").alias("location"),
            "rank",
        )
        for number, (rule, rank) in enumerate(lists)
    )
    every_rank = settings.changed({"trends.best_rank": max(ranks)}).trends
    stays = find_stays(reduce(DataFrame.union, entries), every_rank)
    was_seen_to_begin = bucket_of("onset", settings.rates) > log.first
    stays = cached(stays.withColumn("is_trend", F.col("is_trend") & was_seen_to_begin))

    known = stays.where(F.col("is_trend") & (bucket_of("lasted", settings.rates) < cut))
    counted = {row["list"]: row["count"] for row in known.groupBy("topic.list").count().collect()}
    best = max(range(len(lists)), key=lambda n: min(counted.get(n, 0), _ENOUGH_ONSETS))
    own = stays.where(F.col("topic.list") == best).withColumn("topic", F.col("topic.name"))
    return OwnList(*lists[best], own, counted.get(best, 0))


def _depth(
    rates: DataFrame, by_volume: DataFrame, log: Coverage, cut: int, settings: Settings
) -> int:
    """How long a list by volume can be, with many topics off it and more than noise on it."""
    early = rates.where(bucket_of("bucket_start", settings.rates) < cut)
    topics = early.select("topic").distinct().count()
    large = by_volume.where((F.col("bucket") < cut) & (F.col("score") >= settings.trends.min_count))
    filled = large.groupBy("rank").count().where(2 * F.col("count") >= cut - log.first).count()
    return min(topics // _TOPICS_PER_PLACE, filled)
