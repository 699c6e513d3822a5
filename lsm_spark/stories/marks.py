"""`stories.marks`: stories that a desk wants more or less of, as further references in the vote.

A marked story votes on later moments by the distance d between their profiles, with the paper's
weight exp(-γd). The log's own past counts as one vote on each side, and a moment's strength is
multiplied by the ratio of the two sides.
"""

import csv
import io
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from pyspark.sql import SparkSession

from lsm_spark.counting.voices import hash_of
from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import plain
from lsm_spark.read.files.containers.decoding import as_utf8, text_of
from lsm_spark.read.topics.words import words_and_tags
from lsm_spark.runtime.filesystem import FOLDER, locate
from lsm_spark.stories.profiles import Profile, similarity, twin_of

_GAMMA, _WEIGHT = 2.5, 20
_TITLE_LINES = 5
_REMEDY = "Copy stories.csv, and write more or less in its column mark."


class Mark(NamedTuple):
    """It votes on the moments after second `since`."""

    since: float
    profile: Profile
    is_more: bool


def factor_of(marks: Sequence[Mark], second: int, profile: Profile) -> float:
    votes = {True: 1.0, False: 1.0}
    for mark in marks:
        if second > mark.since and (alike := similarity(profile, mark.profile)):
            votes[mark.is_more] += _WEIGHT * math.exp(-_GAMMA * 2 * (1 - alike))
    return votes[True] / votes[False]


def read_marks(spark: SparkSession, path: str) -> list[Mark]:
    if not path:
        return []
    system, name = locate(spark, path)
    if system.size(name) in (None, FOLDER):
        raise InputError(f"stories.marks names {path}, which is no file. {_REMEDY}")
    try:
        return parse_marks(system.read(name))
    except (InputError, csv.Error) as error:
        raise InputError(f"stories.marks, {path}: {error}") from None


def parse_marks(content: bytes) -> list[Mark]:
    """Read the columns `mark` and `topics`. A row with a `story` has no say before that opened."""
    text = text_of(b"".join(as_utf8([content], "auto")), lambda _: None).replace("\0", "")
    for delimiter in ",;\t|":
        rows = list(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter))
        for number, header in enumerate(rows[:_TITLE_LINES]):
            if {"mark", "topics"} <= set(names := [*map(plain, header)]):
                cells = (dict(zip(names, row, strict=False)) for row in rows[number + 1 :])
                found = (_mark_in(own, n) for n, own in enumerate(cells, number + 2))
                return [*filter(None, found)]
    raise InputError(f"it is not a CSV file with the columns mark and topics. {_REMEDY}")


def _mark_in(cells: dict[str, str], row: int) -> Mark | None:
    if not (mark := cells.get("mark", "").strip().lower()) or mark == "mark":
        return None
    if (side := mark.split()[0]) not in ("more", "less"):
        raise InputError(f"row {row} is marked {mark[:40]!r}. Write more or less, or nothing.")
    if not (topics := words_and_tags(cells.get("topics", ""))):
        raise InputError(f"row {row} has a mark but no topics. Give the story's words there.")
    profile = {
        hash: 1 / math.sqrt(rank)
        for rank, topic in reversed([*enumerate(topics, 1)])
        for hash in (hash_of(topic), hash_of(twin_of(topic)))
    }
    opened = re.search(r"\d{8}T\d{4}", cells.get("story", ""))
    try:
        since = datetime.fromisoformat(opened[0]).replace(tzinfo=UTC).timestamp() if opened else 0
    except ValueError:
        raise InputError(f"row {row} has a story that is no story's id. Copy it again.") from None
    return Mark(since, profile, side == "more")
