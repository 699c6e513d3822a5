"""What is known of a set of series before its files are read, and what reading them shows."""

from enum import IntFlag, auto
from typing import Literal, NamedTuple

LabelPlace = Literal["column", "folders", "file"]


class SeriesForm(NamedTuple):
    """How to read one set: the `part` "train" or "test".

    Recordings are cut to a `length`. Files that hold no labels have them in their "folders", or
    in a second "file". A training set gives later sets the names of its `steps` and `channels`.
    """

    part: str = "train"
    length: int | None = None
    labels: LabelPlace = "column"
    steps: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()


class Layout(IntFlag):
    """How a file or table turned out to hold its series."""

    ROW_A_STEP = auto()  # with a column for each channel
    COLUMN_A_STEP = auto()
    CHANNEL_COLUMN = auto()  # which names the channel of each row's value
    TIME_COLUMN = auto()
    NO_LABEL = auto()
    NO_HEADER = auto()
    NUMPY = auto()
