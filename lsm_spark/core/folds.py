"""Folds for validation that keep groups together, such as the windows of one recording."""

import numpy as np
import pandas as pd

from lsm_spark.core.arrays import Ints

FOLDS = 5


def can_hold_out(labels: Ints, groups: Ints) -> bool:
    """Can whole groups be held out? Not if most series are of a class that lies in one group."""
    spread = pd.Series(groups).groupby(labels).transform("nunique")
    return bool((spread > 1).mean() >= 0.5)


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
