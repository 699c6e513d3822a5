"""Scoring signals by the votes of trend and non-trend references."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.voting.decisions import log_ratios_of
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.engine.blocks import Conclusion
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.references import TREND, last_known, values_between


@dataclass(frozen=True)
class Detector:
    """Trend references, (topic, label, end, values[, weight]), and the settings to vote by."""

    references: DataFrame
    settings: Settings

    @cached_property
    def prepared(self) -> PreparedReferences:
        alone = self.references.withColumn("voter_id", F.lit(0))
        return prepare_references(alone, [self.settings])


def score_signals(signals: DataFrame, references: DataFrame, settings: Settings) -> DataFrame:
    """Score every window of each topic, from its first bucket on.

    Takes signals and (topic, label, end, values); returns (topic, time, log_ratio), where `time`
    is the end of the window's last bucket and `log_ratio` is the paper's log Λ.
    """
    return scores_in(score_with(Detector(references, settings), signals), settings)


def score_with(detector: Detector, signals: DataFrame) -> DataFrame:
    """Give strips of (topic, first, scores): the scores of successive buckets, from `first` on."""
    settings = detector.settings
    group, window = F.lit(0), F.lit(settings.trend_window())
    bounds = {"first": F.col("first_scored"), "last": last_known()}
    ranges = signals.withColumns({"voter_id": group, "window": window, **bounds})
    return vote_ranges(ranges, detector.prepared, [vote_params_of(settings)], ["topic"])


def scores_in(strips: DataFrame, settings: Settings) -> DataFrame:
    """Lay out strips as (topic, time, log_ratio)."""
    each = strips.select("topic", "first", F.posexplode("scores").alias("step", "log_ratio"))
    time = end_of(F.col("first") + F.col("step"), settings.rates)
    return each.select("topic", time.alias("time"), "log_ratio")


def vote_ranges(
    ranges: DataFrame,
    prepared: PreparedReferences,
    param_sets: Sequence[VoteParams],
    keys: list[str],
    score: Conclusion = log_ratios_of,
) -> DataFrame:
    """Score the windows that end from bucket `first` to bucket `last`, as far as they are known.

    Takes signals with (keys…, group, window, first, last). Returns strips of (keys…, first,
    scores), in which a bucket has a score for each γ.
    """
    first = F.greatest("first", "first_scored", F.col("start") + F.col("window") - 1)
    last = F.least("last", last_known())
    values = values_between(first - F.col("window") + 1, last)
    queries = ranges.where(first <= last).select(
        *keys, "voter_id", first.alias("first"), "window", values.alias("values")
    )
    votes = vote(queries, prepared, param_sets, score)
    return votes.select(*keys, "first", F.col("log_votes").alias("scores"))


def vote_params_of(settings: Settings, neighbours: int = 0) -> VoteParams:
    """Trend references are cut to Δmax beforehand, so all their shifts are allowed."""
    return replace(settings.vote_params(2, neighbours, settings.recipe().channels), max_shift="all")


def reference_id() -> Column:
    return F.xxhash64("topic", "label", "end")


def unused_values(settings: Settings) -> int:
    """How many of a reference's first values lie beyond Δmax, which counts back from its end."""
    shifts = settings.references.length - settings.trend_window()
    return 0 if settings.vote.max_shift == "all" else max(shifts - settings.vote.max_shift, 0)


def prepare_references(references: DataFrame, detectors: Sequence[Settings]) -> PreparedReferences:
    """Put the references of each detector's `group` into the engine's form. Label 1 is a trend."""
    unused = F.array(*(F.lit(unused_values(each) * each.recipe().channels) for each in detectors))
    columns = {
        "id": reference_id(),
        "label": (F.col("label") == TREND).cast("long"),
        "values": F.slice("values", unused[F.col("voter_id")] + 1, F.size("values")),
    }
    return PreparedReferences.of(references.withColumns(columns), detectors[0].engine)
