"""`stories.mute`: the words and phrases that are to raise no alert."""

from collections.abc import Collection, Mapping, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.voices import hashes_of
from lsm_spark.read.topics.words import spellings_of

_COMMON = 0.05  # of the voices. Such a word keeps company with every story.


class Muter:
    """Mutes a moment if its topic and companions together spell an entry."""

    def __init__(self, entries: Sequence[str], usual: Mapping[str, float]) -> None:
        self._spellings = [
            (set(hashes_of(topics).tolist()), min(usual.get(t, 0) for t in topics) < _COMMON)
            for entry in entries
            for topics in spellings_of(entry)
        ]

    def __call__(self, topic: int, companions: Collection[int]) -> bool:
        return any(
            (is_telling or topic in spelling) and spelling.issubset([topic, *companions])
            for spelling, is_telling in self._spellings
        )


def unmatched_warnings(entries: Sequence[str], rates: DataFrame) -> list[str]:
    """Warn about muted words and phrases that never occur in the log."""
    if not entries:
        return []
    spellings = {entry: spellings_of(entry) for entry in entries}
    topics = {topic for own in spellings.values() for each in own for topic in each}
    by_bucket = rates.where(F.col("topic").isin(*topics)).groupBy("bucket_start")
    together = by_bucket.agg(F.sort_array(F.collect_set("topic"))).drop("bucket_start").distinct()
    seen = [set(row[0]) for row in together.collect()]
    return [
        f"stories.mute has {entry!r}, which matches nothing in the log so far. Check its spelling."
        for entry, own in spellings.items()
        if not any(spelling <= topics for spelling in own for topics in seen)
    ]
