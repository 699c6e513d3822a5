"""Scoring signals by the votes of trend and non-trend references."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.voting.decisions import log_ratios_of
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.references import TREND


def score_signals(signals: DataFrame, references: DataFrame, settings: Settings) -> DataFrame:
    """Score every window of each topic, from its first bucket on.

    Takes signals and (topic, label, end, values); returns (topic, time, log_ratio), where `time`
    is the end of the window's last bucket and `log_ratio` is the paper's log Λ.
    """
    return scores_in(
        score_strips(signals, prepare_references(references, [settings]), settings), settings
    )


def score_strips(signals: DataFrame, prepared: PreparedReferences, settings: Settings) -> DataFrame:
    """Give strips of (topic, first, scores): the scores of successive buckets, from `first` on."""
    window = settings.trend_window()
    first = first_window_end(window)
    values = values_between(first - window + 1, last_known())
    columns = {"first": first, "voter_id": F.lit(0), "window": F.lit(window), "values": values}
    queries = signals.where(first <= last_known()).withColumns(columns).select("topic", *columns)
    votes = vote(queries, prepared, [vote_params_of(settings)], log_ratios_of)
    return votes.select("topic", "first", F.col("log_votes").alias("scores"))


def scores_in(strips: DataFrame, settings: Settings) -> DataFrame:
    """Lay out strips as (topic, time, log_ratio)."""
    each = strips.select("topic", "first", F.posexplode("scores").alias("step", "log_ratio"))
    time = end_of(F.col("first") + F.col("step"), settings.rates)
    return each.select("topic", time.alias("time"), "log_ratio")


def first_window_end(window: int) -> Column:
    """The first bucket that a row of signal can score."""
    return F.greatest("first_scored", F.col("start") + window - 1)


def last_known() -> Column:
    """The last bucket of a row of signal."""
    return F.col("start") + (F.length("values") / (8 * F.col("channels"))).cast("long") - 1


def values_between(first: Column, last: Column) -> Column:
    """A row of signal's bytes from bucket `first` to bucket `last`, both inside it."""
    position = (first - F.col("start")) * F.col("channels") * 8 + 1
    length = (last - first + 1) * F.col("channels") * 8
    return F.col("values").substr(position.cast("int"), length.cast("int"))


def vote_params_of(settings: Settings, neighbours: int = 0, channels: int = 0) -> VoteParams:
    """Trend references are cut to Δmax beforehand, so all their shifts are allowed."""
    channels = channels or len(settings.signal_names())
    return replace(settings.vote_params(2, neighbours, channels), max_shift="all")


def reference_id() -> Column:
    return F.xxhash64("topic", "label", "end")


def unused_values(settings: Settings) -> int:
    """How many of a reference's first values lie beyond Δmax, which counts back from its end."""
    shifts = settings.references.length - settings.trend_window()
    return 0 if settings.vote.max_shift == "all" else max(shifts - settings.vote.max_shift, 0)


def prepare_references(
    references: DataFrame,
    detectors: Sequence[Settings],
    count: int | None = None,
    channels: int = 0,
) -> PreparedReferences:
    """Put references into the engine's form, in which label 1 is a trend.

    With several detectors, `detector_id` says whose each is. `count` is their number, if known.
    `channels` is for references that are not the settings' signal.
    """
    voter_id = F.col("detector_id") if "detector_id" in references.columns else F.lit(0)
    unused = F.array(*(F.lit(unused_values(each) * len(each.signal_names())) for each in detectors))
    columns = {
        "voter_id": voter_id,
        "id": reference_id(),
        "label": (F.col("label") == TREND).cast("long"),
        "values": F.slice("values", unused[voter_id] + 1, F.size("values")),
        "end": F.unix_micros("end"),
    }
    size = max(
        each.references.length * (channels or len(each.signal_names())) for each in detectors
    )
    table, engine = references.withColumns(columns), detectors[0].engine
    return PreparedReferences.of(table, engine, "topic", "end", values=count and count * size)
