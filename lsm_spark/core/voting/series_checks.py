"""The checks on labelled series, and their messages, which are the same with Spark and without."""

from collections.abc import Sequence

from lsm_spark.errors import InputError

MAX_CLASSES = 10_000
MAX_VALUE = 1e100  # its squares, summed and times γ, still fit a float

EMPTY = "the series is null or empty. Drop the row, or give it values."
NOT_FINITE = (
    "value {} is missing, NaN, infinite or over 1e100. Fill it in, cut the series short there, or "
    "drop the row."
)
NO_LABEL = "the label is missing. Give it one, or drop the row."
TOO_LONG = (
    "the query has {} values, and the longest reference only {}. Set the window to at most that, "
    "or train on longer series."
)
OTHER_CHANNELS = (
    "the series has {} channel(s), and the first training series {}. Give all the same channels, "
    "each as (channels, length)."
)

_MAX_CLASSES_FOR_VIEWS = 200


def check_classes(classes: Sequence[object], theta: float, views: str, source: str) -> None:
    if not classes:
        raise InputError(f"{source} has no series. Give labelled series of two or more classes.")
    if len(classes) == 1:
        raise InputError(
            f"Every row of {source} has the label {classes[0]!r}. Add series of another class: "
            "one class is too few."
        )
    if len(classes) > MAX_CLASSES:
        raise InputError(f"{source} has over {MAX_CLASSES:,} labels. Check the label column.")
    if views != "none" and len(classes) > _MAX_CLASSES_FOR_VIEWS:
        raise InputError(
            f"{source} has {len(classes):,} labels, and views take up to {_MAX_CLASSES_FOR_VIEWS}. "
            'Leave views out, and use the method "auto".'
        )
    if len(classes) > 2 and theta != 1:
        raise InputError(
            f"theta weighs one class against another, and {source} has {len(classes)}. "
            "Leave theta at 1."
        )
