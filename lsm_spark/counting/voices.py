"""Counting every word and tag by its voices, so that a busy author or a copied text counts once.

The *voices* of some posts are their distinct authors or their distinct text keys, whichever are
fewer. A text key is stored as `opening`.

Under `stories.by` each *group* of posts is counted apart. Its rates have topics such as "de:wort",
and its volume is the topic "de:".
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Ints, distinct, tallied
from lsm_spark.counting.copies import text_keys_of
from lsm_spark.read.topics.words import ColumnSplitter, Mentions, words_and_tags
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.stages.buckets import bucket_of, start_of
from lsm_spark.stages.groups import Rows, map_tables
from lsm_spark.stages.packing import as_bytes, pack, unpack_column
from lsm_spark.store.schemas import VOICES

TAG = "^[#$]"  # matches the topics that are tags
AFTER_GROUP = ":"
_POSTS_AT_ONCE = 2**15
_LONGEST_TEXT = 600  # characters
_POSTS = VOICES.replace("bucket_start timestamp", "bucket long")
_PACKED = pa.schema(dict.fromkeys(["rates", "volume", "posts"], pa.binary()))


class Voices(NamedTuple):
    """`rates` and `volume` count voices.

    `posts` are (bucket_start, author, opening, topics, text, link, group). The first three after
    the time are hashes.
    """

    rates: DataFrame
    volume: pd.Series
    posts: DataFrame


def count_voices(posts: DataFrame, rate_settings: RatesSettings, keeps_text: bool) -> Voices:
    """Take (time, author, text, link, topics[, group]). `topics` are further ones, as phrases."""

    def count(tables: Iterator[pa.Table]) -> Rows:
        split = ColumnSplitter(words_and_tags)
        for table in tables:
            for group, own in by_group(table):
                batches = _count(own, split(own["text"].combine_chunks()), keeps_text, group)
                yield pa.record_batch([[pack(batch)] for batch in batches], _PACKED)

    author = F.when(F.col("author").isNull(), F.xxhash64("time", "text")).otherwise(
        F.xxhash64("author")
    )
    rows = posts.select(
        bucket_of("time", rate_settings).alias("bucket"),
        author.alias("author"),
        "text",
        "link",
        "topics",
        *{"group"}.intersection(posts.columns),
    )
    packed = cached(map_tables(rows, "bucket", count, _PACKED, rows=_POSTS_AT_ONCE))
    start = start_of(F.col("bucket"), rate_settings).alias("bucket_start")
    rates = unpack_column(packed, "rates", "topic string, bucket long, count long")
    volume = unpack_column(packed, "volume", "bucket long, count long").toPandas()
    kept = unpack_column(packed, "posts", _POSTS)
    return Voices(
        rates.select("topic", start, "count"),
        volume.groupby("bucket")["count"].sum(),
        kept.select(start, *kept.columns[1:]),
    )


def by_group(table: pa.Table) -> Iterator[tuple[str | None, pa.Table]]:
    """Split rows by their `group`. Without `stories.by`, all have the group None."""
    if "group" not in table.column_names or table["group"].null_count == len(table):
        yield None, table
        return
    groups = table["group"].combine_chunks().dictionary_encode()
    numbers = groups.indices.to_numpy()
    pieces = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    for name, rows in zip(groups.dictionary.to_pylist(), pieces, strict=True):
        yield name, table.take(rows)


def stored_topic(group: str | None, topic: str) -> str:
    """Spell a group's topic as the rates do."""
    return topic if group is None else f"{group}{AFTER_GROUP}{topic}"


def hash_of(topic: str) -> int:
    """Give the number that stands for a topic in stored posts and states."""
    return zlib.crc32(topic.encode())


def hashes_of(topics: pa.Array) -> np.ndarray:
    """Do what `hash_of` does, for a column."""
    return np.fromiter(map(zlib.crc32, topics.cast(pa.binary()).to_numpy(False)), np.uint32)


def bytes_of(topic: str) -> bytes:
    """Give the four bytes that a stored post's `topics` contain if it holds a topic."""
    return hash_of(topic).to_bytes(4, "little")


def mark_of(topic: Column) -> Column:
    """Do what `bytes_of` does, for a column."""
    digits = F.lpad(F.hex(F.crc32(topic)), 8, "0")
    return F.unhex(F.concat(*(digits.substr(position, 2) for position in (7, 5, 3, 1))))


def _count(
    table: pa.Table, words: Mentions, keeps_text: bool, group: str | None
) -> list[pa.RecordBatch]:
    size, authors = len(table), table["author"].to_numpy()
    text_keys = _text_keys(words, authors, table["bucket"].to_numpy())
    further = table["topics"].combine_chunks()
    names = pa.concat_arrays([words.names, further.flatten()]).dictionary_encode()
    # Topics are numbered in the order of their hashes, so that no batch changes a post's bytes.
    order = np.argsort(hashes := hashes_of(names.dictionary))
    numbers = np.argsort(order)[names.indices.to_numpy()][
        np.append(words.topics, np.arange(len(words.names), len(names)))
    ]
    holders, width = np.append(words.texts, further.value_parent_indices()), max(len(names), 1)
    posts, topics = np.divmod(distinct(holders * width + numbers), width)

    buckets, steps = np.unique(table["bucket"].to_numpy(), return_inverse=True)
    kinds = [np.unique(each, return_inverse=True)[1] for each in (authors, text_keys)]

    def voices(groups: Ints, own: Ints) -> tuple[Ints, Ints]:
        by_author, by_text = (tallied(distinct(groups * size + k[own]) // size) for k in kinds)
        return by_author[0], np.minimum(by_author[1], by_text[1])

    cells, counts = voices(topics * len(buckets) + steps[posts], posts)
    volume = [buckets, voices(steps, np.arange(size))[1]]
    rates = [
        names.dictionary.take(order[cells // len(buckets)]),
        buckets[cells % len(buckets)],
        counts,
    ]
    if group is not None:
        named = pa.concat_arrays([rates[0], pa.repeat("", len(buckets))])
        rates[0] = pc.binary_join_element_wise(group, named, AFTER_GROUP)
        rates[1:] = map(np.append, rates[1:], volume)

    held = as_bytes(hashes[order][topics], np.bincount(posts, minlength=size))
    every = {"bucket": buckets[steps], "author": authors, "opening": text_keys, "topics": held}
    for name in ("text", "link"):
        column = table[name].combine_chunks() if keeps_text else pa.nulls(size, pa.string())
        every[name] = pc.utf8_slice_codeunits(column, 0, _LONGEST_TEXT)
    every["group"] = pa.repeat(pa.scalar(group, pa.string()), size)
    return [
        pa.record_batch(rates, ["topic", "bucket", "count"]),
        pa.record_batch(volume, ["bucket", "count"]),
        pa.record_batch(every).take(np.lexsort((text_keys, authors, steps))),
    ]


def _text_keys(words: Mentions, authors: Ints, buckets: Ints) -> Ints:
    """Where a post has only tags, its author stands in for its text."""
    is_word = ~np.asarray(pc.match_substring_regex(words.names, TAG), bool)[words.topics]
    hashes = hashes_of(words.names).astype(np.int64)
    return text_keys_of(words.texts[is_word], hashes[words.topics[is_word]], buckets, authors)
