"""The words, phrases and wildcards that a desk lists in `stories.mute` and `stories.follow`."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.voices import hash_of
from lsm_spark.read.topics.extraction import fold
from lsm_spark.read.topics.words import spellings_of

_COMMON = 0.05  # of the voices. Such a word keeps company with every story.


class _Part(NamedTuple):
    """One topic of an entry: a `pattern` for its name and, with no wildcard, its `hash` too."""

    pattern: re.Pattern[str]
    hash: int | None


class Entries:
    """Matches a moment if its topic and companions together spell an entry."""

    def __init__(self, entries: Sequence[str], usual: Mapping[str, float]) -> None:
        self._spellings = [
            ([*map(_part_for, topics)], min(usual.get(topic, 0) for topic in topics) < _COMMON)
            for entry in entries
            for topics in _spellings(entry)
        ]

    def __bool__(self) -> bool:
        return bool(self._spellings)

    def has_topic(self, topic: str) -> bool:
        return any(part.pattern.fullmatch(topic) for own, _ in self._spellings for part in own)

    def match(self, topic: str, companions: Collection[int], named: Sequence[str]) -> bool:
        """Only the companions that are moments too are `named`, so wildcards see only those."""
        for parts, is_telling in self._spellings:
            others = [part for part in parts if not part.pattern.fullmatch(topic)]
            if (is_telling or len(others) < len(parts)) and all(
                part.hash in companions or any(map(part.pattern.fullmatch, named))
                for part in others
            ):
                return True
        return False


def unmatched_warnings(
    key: str, entries: Sequence[str], topic: Column, rates: DataFrame
) -> list[str]:
    """Warn about the entries of the setting `key` that never occur in the log."""
    if not entries:
        return []
    spellings = {entry: _spellings(entry) for entry in entries}
    parts = sorted({part for own in spellings.values() for each in own for part in each})
    patterns = [f"(?U)^{_part_for(part).pattern.pattern}$" for part in parts]
    matched = F.array(*(F.when(topic.rlike(p), n) for n, p in enumerate(patterns)))
    found = rates.where(topic.rlike("|".join(patterns)))
    numbered = found.select("bucket_start", F.explode(F.array_compact(matched)).alias("part"))
    together = numbered.groupBy("bucket_start").agg(F.sort_array(F.collect_set("part")))
    seen = [
        {parts[n] for n in row[0]} for row in together.drop("bucket_start").distinct().collect()
    ]
    return [
        f"{key} has {entry!r}, which matches nothing in the log so far. Check its spelling."
        for entry, own in spellings.items()
        if not any(spelling <= topics for spelling in own for topics in seen)
    ]


def _spellings(entry: str) -> list[set[str]]:
    """List the sets of topics, any one of which spells an entry. They may hold * and ?.

    >>> [sorted(each) for each in _spellings("Flood* warning")]
    [['flood*', 'warning'], ['#flood*warning']]
    """
    folded = fold(entry)
    if not re.search(r"\*|\?.", folded):  # a last ? is a question mark
        return spellings_of(entry)
    words = folded.split()
    return [set(words)] if folded[0] in "#$" else [set(words), {"#" + "".join(words)}]


def _part_for(topic: str) -> _Part:
    """A tag covers its siblings that differ only in digits."""
    pieces = {"*": ".*", "?": "."}
    pattern = "".join(pieces.get(letter) or re.escape(letter) for letter in topic)
    pattern = re.sub(r"\d+", r"\\d+", pattern) if topic[0] == "#" else pattern
    is_plain = not set(topic) & pieces.keys()
    return _Part(re.compile(pattern), hash_of(topic) if is_plain else None)
