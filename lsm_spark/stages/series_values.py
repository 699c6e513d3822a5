"""Series as columns. `values` holds them step by step, each step with all its channels."""

import math

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType, NumericType

from lsm_spark.core.voting import series_checks as checks
from lsm_spark.core.voting.extents import Extent
from lsm_spark.errors import InputError
from lsm_spark.settings.sections import VoteSettings
from lsm_spark.stages.engine.blocks import EVERY_VOTER


def depth_of(kind: DataType | None) -> int:
    """1 for arrays of numbers, 2 for arrays of those, and 0 for anything else."""
    if not isinstance(kind, ArrayType):
        return 0
    if isinstance(kind.elementType, NumericType):
        return 1
    return 2 if depth_of(kind.elementType) == 1 else 0


def interleaved(channels: Column) -> Column:
    """Lay out an array of channels step by step. Where one ends early, its values are null."""
    longest = F.array_max(F.transform(channels, lambda each: F.size(each)))
    steps = F.when(longest > 0, F.sequence(F.lit(0), longest - 1))
    return F.flatten(F.transform(steps, lambda n: F.transform(channels, lambda c: F.get(c, n))))


def first_steps(window: int | None, channels: int) -> Column:
    return F.slice("values", 1, window * channels) if window else F.col("values")


def check_series(
    series: DataFrame,
    location: Column,
    labelled: bool,
    channels: int,
    window: int | None = None,
    longest: int = 0,
) -> None:
    """Refuse the first unsound row of (row, values, channels[, label]), naming it by `location`.

    Queries give the `longest` reference's steps, and their `window` if they have one.
    """
    is_bad = F.transform("values", lambda v: v.isNull() | ~(F.abs(v) <= checks.MAX_VALUE))
    step = F.ceil(F.array_position(is_bad, True) / channels)
    # Far faster than looking at each value. NaN is the greatest, and a null makes a search null.
    size = F.greatest(F.array_max("values"), -F.array_min("values"))
    is_sound = F.coalesce(
        (size <= checks.MAX_VALUE) & ~F.array_contains("values", math.inf), F.lit(False)
    )
    length = F.ceil(F.size(first_steps(window, channels)) / channels)
    other = F.format_string(checks.OTHER_CHANNELS.format("%d", channels), "channels")
    problem = (
        F.when(F.col("values").isNull() | (length == 0), checks.EMPTY)
        .when(F.col("channels") != channels, other)
        .when(~is_sound, F.format_string(checks.NOT_FINITE.format("%d"), step))
    )
    if labelled:
        is_missing = F.col("label").isNull() | (F.col("label").cast("string") == "NaN")
        problem = problem.when(is_missing, checks.NO_LABEL)
    if longest:
        too_long = F.format_string(checks.TOO_LONG.format("%d", longest), length)
        problem = problem.when(length > longest, too_long)
    problems = series.select("row", F.concat(location, F.lit(": "), problem).alias("message"))
    for bad in problems.dropna().orderBy("row").take(1):
        raise InputError(bad.message)


def longest_query(references: DataFrame, channels: int, vote: VoteSettings) -> int:
    """The most steps that a query may have, or 0 for any."""
    if vote.stretches:
        return 0
    return int(references.agg(F.max(F.size("values"))).collect()[0][0]) // channels


def unlike_training(
    queries: DataFrame, references: DataFrame, channels: int, vote: VoteSettings
) -> list[str]:
    """Warn of queries whose length or scale is far from the references'."""
    values = first_steps(vote.window, channels)
    steps, low, high = F.size(values) / channels, F.array_min(values), F.array_max(values)
    ends = [(steps, steps), (high - low, high - low), (low, high)]
    ranges = references.agg(*(F.array(F.min(a), F.max(b)) for a, b in ends)).collect()[0]
    extent = Extent(*map(tuple, ranges))
    is_near = [
        own.between(*limits)
        for own, limits in zip((steps, high - low, (low + high) / 2), extent.allowed, strict=True)
    ]
    shares = (F.avg((~each).cast("int")) for each in (is_near[0], is_near[1] & is_near[2]))
    other_length, other_scale = queries.agg(*shares).collect()[0]
    return extent.warnings(other_length or 0, 0 if vote.normalise else other_scale or 0)


def for_engine(references: DataFrame) -> DataFrame:
    voter_id = F.lit(EVERY_VOTER).alias("voter_id")
    return references.select(voter_id, F.col("row").alias("id"), "label", "values")
