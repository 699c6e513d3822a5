"""Finding what was read as values and is none: a subject's number, a row's index, a clock."""

from collections.abc import Sequence

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import plain
from lsm_spark.read.files.outcomes import listed
from lsm_spark.read.layouts.series_columns import NO_VALUES

_SAMPLED, _LEAST_SERIES, _LEAST_STEPS = 200, 5, 5


def without_false_channels(
    series: DataFrame, known: Sequence[str], path: str
) -> tuple[DataFrame, list[str]]:
    """Drop the named channels that a training set lacks or, in one, those that measure nothing.

    Those change by one amount at every step of every series, as a constant and a counter do.
    """
    rows = series.select("channels", "values").take(_SAMPLED)
    if not rows or len(names := rows[0].channels) < 2 or not all(names):
        return series, []
    if known:
        false = [name for name in names if name not in known] if set(known) < set(names) else []
    else:
        false = [name for name in names if plain(name) in NO_VALUES]
        tables = [np.reshape(r["values"], (-1, len(names))) for r in rows if r.channels == names]
        changes = np.concatenate([np.diff(each.astype(float), axis=0) for each in tables])
        for number, (name, own) in enumerate(zip(names, changes.T, strict=True)):
            is_even = len(own) > 2 and np.allclose(own, own[0], 1e-4, 0)
            if is_even and series.where(_is_uneven(number, len(names), float(own[0]))).isEmpty():
                false.append(name)
    if not false or set(false) == set(names):
        return series, []

    def kept(column: str) -> Column:
        return F.filter(column, lambda _, n: ~F.col("channels")[n % F.size("channels")].isin(false))

    reason = (
        "The training set has none such" if known else "Each is a constant, a counter or a clock"
    )
    warning = f"{path}: {listed(sorted(set(false)))} did not count as channels. {reason}."
    return series.withColumns({name: kept(name) for name in ("values", "channels")}), [warning]


def refuse_false_steps(series: DataFrame, path: str, steps: Sequence[str]) -> None:
    """Refuse a first or last value that counts the rows, or that alone is always a whole number."""
    rows = [row["values"] for row in series.select("values").take(_SAMPLED)]
    if len(rows) < _LEAST_SERIES or len({*map(len, rows)}) > 1 or len(rows[0]) < _LEAST_STEPS:
        return
    table = np.array(rows, float)
    is_counter = (np.diff(table, axis=0) == 1).all(axis=0)
    is_whole = (table % 1 == 0).all(axis=0) & (np.ptp(table, axis=0) > 0)
    are_fractions = (table[:, 2:-1] % 1 != 0).mean() > 0.8
    for end in (0, -1):
        if (is_counter[end] and not is_counter[2]) or (is_whole[end] and are_fractions):
            name = repr(steps[end]) if steps else f"the {'last' if end else 'first'} value"
            raise InputError(
                f"{path}: {name} is always a whole number, unlike the other steps, so it may be an "
                "index, a subject or a label. Drop that column, or name it under a header with "
                "input.id_column, input.group_column or input.label_column."
            )


def _is_uneven(channel: int, channels: int, change: float) -> Column:
    def differs(value: Column, n: Column) -> Column:
        step = F.get("values", n + channels) - value
        return (n % channels == channel) & (F.abs(step - change) > 1e-4 * abs(change))

    return F.size(F.filter("values", differs)) > 0
