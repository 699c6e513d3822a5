"""Folds for validation that keep groups together, such as the windows of one recording."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsm_spark.core.arrays import Ints

FOLDS = 5
UNUSABLE_GROUPS = (
    "Most series are of a class that has only one group, so validation held out single series, and "
    "its error may be too low. Give each class two or more groups."
)


def can_hold_out(labels: Ints, groups: Ints) -> bool:
    """Can whole groups be held out? Not if most series are of a class that lies in one group."""
    spread = pd.Series(groups).groupby(labels).transform("nunique")
    return bool((spread > 1).mean() >= 0.5)


def group_numbers(labels: Ints, names: ArrayLike | None) -> Ints | None:
    """Number groups as they first occur. A series with none is a group of its own.

    It gives None if there are no groups, or if they cannot be held out.
    """
    if names is None or (numbers := pd.factorize(np.asarray(names))[0]).max() < 0:
        return None
    numbers = np.where(numbers < 0, len(numbers) + np.arange(len(numbers)), numbers)
    return numbers if can_hold_out(labels, numbers) else None


def outside(groups: Ints, held: Ints) -> Ints:
    """List the rows whose groups are not among those that are held out."""
    return np.flatnonzero(~np.isin(groups, held))


def folds_of(labels: Ints, groups: Ints) -> Ints:
    """Deal whole groups into folds, class by class, so that each fold has some of every class.

    A group counts for its commonest class.

    >>> folds_of(np.array([0, 0, 0, 1, 1]), groups=np.array([7, 7, 8, 5, 9])).tolist()
    [0, 0, 1, 2, 3]
    """
    pairs = pd.DataFrame({"group": groups, "label": labels}).groupby(["group", "label"]).size()
    commonest = pairs.sort_values(ascending=False, kind="stable").reset_index()
    order = commonest.drop_duplicates("group").sort_values(["label", "group"])["group"]
    return np.asarray(pd.Index(order).get_indexer(pd.Index(groups)) % FOLDS, np.int64)
