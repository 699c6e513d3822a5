"""What is known of a set of series before its files are read."""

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
