"""Series in memory: arrays, lists and DataFrames, in the shapes of aeon, sktime and tslearn."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from lsm_spark.core.arrays import Floats
from lsm_spark.core.voting import series_checks as checks
from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import is_index, plain

_FEW_STEPS = 16  # With no more, and twice as many channels, the two have been swapped.


def labels_for(table: Any, labels: Any) -> Any:
    """Put labels that are indexed by a panel's series into the panel's order."""
    if _is_panel(table) and isinstance(labels, pd.Series | pd.DataFrame):
        names = table.index.droplevel(-1).unique()
        if labels.index.is_unique and set(labels.index) == set(names):
            return labels.loc[names]
    return labels


def is_transposed(steps: int, channels: int) -> bool:
    return steps <= _FEW_STEPS and channels > 2 * steps


def check_orientation(table: Any, series: list[Floats]) -> None:
    """Refuse an array that is likelier to be in tslearn's shape than in aeon's."""
    steps, channels = max(map(len, series), default=0), series[0][0].size if series else 1
    if isinstance(table, np.ndarray) and is_transposed(steps, channels):
        raise InputError(
            f"X has {channels} channels of {steps} steps, which looks like (n, length, channels). "
            "Give X.transpose(0, 2, 1) or, if it is as it should be, list(X)."
        )


def _is_panel(table: Any) -> bool:
    """sktime's panel: the index's last level is time, and the others name a series."""
    if not (isinstance(table, pd.DataFrame | pd.Series) and isinstance(table.index, pd.MultiIndex)):
        return False
    columns = pd.DataFrame(table)
    is_numeric = all(map(pd.api.types.is_numeric_dtype, columns.dtypes))
    has_repeats = not table.index.droplevel(-1).is_unique
    is_stepped = not pd.api.types.is_object_dtype(table.index.levels[-1])
    return is_numeric and (len(columns.columns) == 1 or (has_repeats and is_stepped))


def _as_array(given: Any) -> Floats:
    """Give one series as (length,) or (channels, length). What is masked at its end is padding."""
    if np.iscomplexobj(given):
        raise ValueError("Complex data not supported")
    if isinstance(given, pd.DataFrame):
        return np.asarray(given, float).T
    if isinstance(given, np.ma.MaskedArray) and given.ndim:
        is_kept = ~np.ma.getmaskarray(given).reshape(-1, given.shape[-1]).all(axis=0)
        return np.asarray(
            np.where(np.ma.getmaskarray(given), np.nan, given.data)[
                ..., : np.flatnonzero(is_kept).max(initial=-1) + 1
            ]
        )
    is_nested = isinstance(given, np.ndarray) and given.dtype == object
    return np.asarray([] if given is None else given.tolist() if is_nested else given, float)


def _rows_of(table: Any) -> Iterable[Any]:
    if issparse(table):
        raise InputError("X is sparse, and a series needs all its values. Give X.toarray().")
    if not isinstance(table, pd.DataFrame | pd.Series):
        return list(table if isinstance(table, Iterable) else np.asarray(table))
    if _is_panel(table):
        instances = table.groupby(pd.factorize(cast(Any, table.index).droplevel(-1))[0])
        return [steps.sort_index() for _, steps in instances]
    if isinstance(table, pd.DataFrame):
        names = (name for name in table.columns if isinstance(name, str))
        table = table.drop(
            columns=[n for n in names if is_index(n) or plain(n) in ("id", "seriesid")]
        )
        if len(table.columns) != 1:
            return list(table.to_numpy())
    column = table.iloc[:, 0] if isinstance(table, pd.DataFrame) else table
    return [[cell] if np.isscalar(cell) and column is not table else cell for cell in column]


def series_in(table: Any, channels: int | None = None) -> list[Floats]:
    """Give each series as [L(,C)]. All must have `channels` channels, or the first one's."""
    is_plain = type(table) is np.ndarray and table.ndim in (2, 3) and table.dtype.kind in "iuf"
    if is_plain and table.size and np.abs(table).max() <= np.float64(checks.MAX_VALUE):
        if (table.ndim == 2 or 1 in table.shape[1:]) and channels in (None, 1):
            return list(np.asarray(table, float).reshape(len(table), -1))
        if table.ndim == 3 and channels in (None, table.shape[1]):
            return list(np.ascontiguousarray(table.transpose(0, 2, 1), float))
    series = []
    for row, given in enumerate(_rows_of(table)):
        try:
            values = _as_array(given)
        except (TypeError, ValueError) as error:
            raise InputError(f"X, row {row}: {error}. Give numbers.") from None
        if values.ndim not in (1, 2):
            raise InputError(
                f"X, row {row} has shape {values.shape}. Reshape your data into series of shape "
                "(length,) or (channels, length)."
            )
        is_single = values.ndim == 2 and 1 in values.shape and channels in (None, 1)
        values = values.ravel() if is_single else values.T  # one channel may lie either way
        if not values.size:
            raise InputError(f"X, row {row}: {checks.EMPTY}")
        if not (is_sound := np.abs(values) <= checks.MAX_VALUE).all():
            step = is_sound.argmin() // values[0].size + 1
            raise InputError(f"X, row {row}: {checks.NOT_FINITE.format(step)}")
        if values[0].size != (channels := channels or values[0].size):
            problem = checks.OTHER_CHANNELS.format(values[0].size, channels)
            raise InputError(f"X, row {row}: {problem}")
        series.append(values)
    return series
