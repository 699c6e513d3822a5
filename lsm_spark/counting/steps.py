"""The step of ready-made counts, which decides the buckets that they can fill."""

import math
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Ints
from lsm_spark.errors import InputError
from lsm_spark.settings.durations import DAY, HOUR, format_duration, seconds_in
from lsm_spark.settings.schema import Settings

_TIMES_SAMPLED = 20_000
_LEAST_GAPS = 20
_MONTH = 31 * DAY


class Step(NamedTuple):
    """The longest period of a count. One that is not exact is the usual time between readings.

    `unstated` is the period of the rows that say nothing of theirs. It is 1 for events.
    """

    seconds: int
    is_exact: bool = True
    unstated: int = 1

    def __str__(self) -> str:
        if self.seconds == 1:
            return "no regular step"
        spelled = "month" if self.seconds == _MONTH else format_duration(self.seconds)
        return f"{'' if self.is_exact else 'about '}every {spelled}"


def step_of(counts: DataFrame, totals: DataFrame, settings: Settings) -> Step:
    """Take `input.step`, or else find the step of the rows of (topic, time, step).

    `totals` has each (time, step) of those, and nearly always tells.
    """
    if settings.input.step != "auto":
        return Step(seconds := seconds_in(settings.input.step), unstated=seconds)
    stated = totals.groupBy(F.unix_seconds("time").alias("time")).agg(F.max("step").alias("step"))
    sample = stated.orderBy(F.desc_nulls_last("step"), "time").limit(_TIMES_SAMPLED).toPandas()
    times, longest = np.sort(sample["time"].to_numpy(np.int64)), sample["step"].fillna(0).max()
    if not len(times):
        return Step(1)
    if 0 < longest < DAY:
        return Step(int(longest))
    grid = _grid_of(times)
    if longest or grid >= 60 or len(times) < _LEAST_GAPS:
        return Step(max(int(longest), grid), unstated=grid)

    second = F.unix_seconds("time")
    gap = second - F.lag(second).over(Window.partitionBy("topic").orderBy("time"))
    gaps = counts.select(gap.alias("gap")).where(F.col("gap") > 0)
    spread = F.percentile_approx("gap", [0.1, 0.5, 0.75])
    count, quantiles = gaps.agg(F.count("*"), spread).collect()[0]
    if count < _LEAST_GAPS or quantiles[2] > 1.5 * quantiles[0]:
        return Step(1)  # events, not readings
    usual = round(quantiles[1] / 60) * 60 if quantiles[1] >= 60 else quantiles[1]
    return Step(usual, is_exact=False, unstated=usual if quantiles[0] == quantiles[2] else 1)


def step_so_far(
    counts: DataFrame, seen: list[int], settings: Settings
) -> tuple[Step, list[int] | None]:
    """Find a stream's step from its `counts` and the seconds `seen` before them.

    A few times may lie on too wide a grid. While they are too few, they are returned too.
    """
    seconds = F.array(*map(F.lit, seen)).cast("array<long>")
    earlier = counts.sparkSession.range(1).select(F.explode(seconds))
    times = counts.select("time", "step").unionByName(
        earlier.select(F.timestamp_seconds("col").alias("time")), allowMissingColumns=True
    )
    step = step_of(counts, times, settings)
    seen = sorted(
        row[0] for row in times.select(F.unix_seconds("time")).distinct().take(_LEAST_GAPS)
    )
    if len(seen) < _LEAST_GAPS and settings.input.step == "auto":
        return step._replace(unstated=math.gcd(step.unstated, settings.rates.seconds)), seen
    check_bucket(step, settings)
    return step, None


def check_bucket(step: Step, settings: Settings) -> None:
    """Refuse a bucket that the counts would fill unevenly."""
    width = settings.rates.seconds
    if (width % step.seconds != 0) if step.is_exact else (step.seconds > 1.25 * width):
        raise InputError(
            f'The counts come {step}, which buckets of rates.bucket ("{settings.rates.bucket}") '
            f'cannot add up. Set rates.bucket to "{format_duration(step.seconds)}" or a multiple. '
            "If the true step is finer, set input.step."
        )


def at_period_end(counts: DataFrame, step: Step, settings: Settings) -> DataFrame:
    """Add `ends`: each row's last second. A count is unknown before it, so it sets the bucket."""
    length = F.lit(step.unstated)
    if settings.input.step == "auto":  # a date alone may stand for a week
        is_short = F.col("step") < DAY
        length = F.when(is_short, F.greatest("step", F.lit(1))).otherwise(
            F.greatest("step", length)
        )
    return counts.withColumn("ends", F.timestamp_seconds(F.unix_seconds("time") + length - 1))


def _grid_of(times: Ints) -> int:
    """The step that sorted, distinct times lie on, allowing for summer time and unequal months."""
    gaps = np.diff(times)
    if len(gaps) < 2:
        return 1
    days = np.round(gaps / DAY).astype(np.int64)
    if not days.min() or np.abs(gaps - days * DAY).max() > HOUR:
        return grid if (grid := int(np.gcd.reduce(gaps))) >= 60 else 1
    months = days / 30.44
    if days.min() >= 28 and np.abs(months - months.round()).max() < 0.1 and set(days) != {28}:
        return _MONTH * int(np.gcd.reduce(months.round().astype(np.int64)))
    return DAY * int(np.gcd.reduce(days))
