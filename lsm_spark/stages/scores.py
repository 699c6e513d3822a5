"""Signals meet references, and become scores."""

from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.config import Settings
from lsm_spark.core.decisions import TIE
from lsm_spark.core.votes import Ballot
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.references import TREND, values_between
from lsm_spark.stages.voting import vote


def score_signals(signals: DataFrame, references: DataFrame, settings: Settings) -> DataFrame:
    """Score every window of each topic, from its first bucket on.

    Takes signals and (topic, label, end, values); returns (topic, time, log_ratio), where `time`
    is the end of the window's last bucket and `log_ratio` is the paper's log Λ.
    """
    group = F.lit(0).alias("group")
    last = F.col("start") + F.size("values") - 1
    wanted = signals.select("*", group, F.col("born").alias("first"), last.alias("last"))
    return score_ranges(wanted, references.select("*", group), ["topic"], settings)


def score_ranges(
    ranges: DataFrame, references: DataFrame, keys: list[str], settings: Settings, groups: int = 1
) -> DataFrame:
    """Score the windows that end from bucket `first` to bucket `last`, as far as they are known.

    Takes rows of signal with (keys…, group, first, last), and references with a group. Returns
    (keys…, time, log_ratio).
    """
    window = settings.trend_window()
    first = F.greatest("first", "born", F.col("start") + window - 1)
    last = F.least("last", F.col("start") + F.size("values") - 1)
    queries = ranges.where(first <= last).select(
        *keys,
        "group",
        first.alias("first"),
        F.lit(window).alias("window"),
        values_between(first - window + 1, last).alias("values"),
    )
    ballots = [ballot_of(settings)] * groups
    votes = vote(queries, as_voters(references, settings), ballots, settings.engine)

    difference = F.col("log_votes")[1] - F.col("log_votes")[0]
    return votes.select(
        *keys,
        end_of(F.col("first") + F.col("offset"), settings.rates).alias("time"),
        F.when(F.abs(difference) <= TIE, 0.0).otherwise(difference).alias("log_ratio"),
    )


def ballot_of(settings: Settings, neighbours: int = 0) -> Ballot:
    """Trend references are cut to Δmax beforehand, so all their shifts are allowed."""
    return replace(settings.ballot(2, neighbours), max_shift="all")


def reference_id() -> Column:
    return F.xxhash64("topic", "label", "end")


def unused_lead(settings: Settings) -> int:
    """How many of a reference's first values lie beyond Δmax, which counts back from its end."""
    shifts = settings.references.length - settings.trend_window()
    return 0 if settings.vote.max_shift == "all" else max(shifts - settings.vote.max_shift, 0)


def as_voters(references: DataFrame, settings: Settings) -> DataFrame:
    """Put trend references into the engine's form: label 1 is a trend, 0 a non-trend."""
    return references.select(
        "group",
        reference_id().alias("id"),
        (F.col("label") == TREND).cast("long").alias("label"),
        F.slice("values", unused_lead(settings) + 1, settings.references.length).alias("values"),
    )
