"""Counting every word and tag by its voices, so that a busy author or a copied text counts once.

A post's *text key* is a hash of its first six words, stored as `opening`. The *voices* of some
posts are their distinct authors or their distinct text keys, whichever are fewer.
"""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Ints, distinct, tallied
from lsm_spark.read.topics.words import ColumnSplitter, Mentions, words_and_tags
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.stages.buckets import bucket_of, start_of
from lsm_spark.stages.groups import Rows, map_tables
from lsm_spark.stages.packing import as_bytes, pack, unpack_column

TAG = "^[#$]"  # matches the topics that are tags
_KEY_WORDS = 6
_POSTS_AT_ONCE = 2**15
_LONGEST_TEXT = 600  # characters
_POSTS = "bucket long, author long, opening long, topics binary, text string, link string"
_PACKED = pa.schema(dict.fromkeys(["rates", "volume", "posts"], pa.binary()))


class Voices(NamedTuple):
    """`rates` and `volume` count voices.

    `posts` are (bucket_start, author, opening, topics, text, link). The first three after the time
    are hashes.
    """

    rates: DataFrame
    volume: pd.Series
    posts: DataFrame


def count_voices(posts: DataFrame, rate_settings: RatesSettings, keeps_text: bool) -> Voices:
    """Take (time, author, text, link, topics). `topics` are any further ones, such as phrases."""

    def count(tables: Iterator[pa.Table]) -> Rows:
        split = ColumnSplitter(words_and_tags)
        for table in tables:
            batches = _count(table, split(table["text"].combine_chunks()), keeps_text)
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
    )
    packed = cached(map_tables(rows, "bucket", count, _PACKED, rows=_POSTS_AT_ONCE))
    start = start_of(F.col("bucket"), rate_settings).alias("bucket_start")
    rates = unpack_column(packed, "rates", "topic string, bucket long, count long")
    volume = unpack_column(packed, "volume", "bucket long, count long").toPandas()
    kept = unpack_column(packed, "posts", _POSTS)
    return Voices(
        rates.select("topic", start, "count"),
        volume.set_index("bucket")["count"].sort_index(),
        kept.select(start, *kept.columns[1:]),
    )


def hashes_of(topics: Iterable[str]) -> np.ndarray:
    """Give the numbers that stand for topics in stored posts and states."""
    return np.array([zlib.crc32(topic.encode()) for topic in topics], np.uint32)


def mark_of(topic: Column) -> Column:
    """The four bytes that a stored post's `topics` contain if it holds a topic."""
    digits = F.lpad(F.hex(F.crc32(topic)), 8, "0")
    return F.unhex(F.concat(*(digits.substr(position, 2) for position in (7, 5, 3, 1))))


def _count(table: pa.Table, words: Mentions, keeps_text: bool) -> list[pa.RecordBatch]:
    size, authors = len(table), table["author"].to_numpy()
    text_keys = _text_keys(words, authors)
    further = table["topics"].combine_chunks()
    names = pa.concat_arrays([words.names, further.flatten()]).dictionary_encode()
    # Topics are numbered in the order of their hashes, so that no batch changes a post's bytes.
    order = np.argsort(hashes := hashes_of(names.dictionary.to_pylist()))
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
    rates = [
        names.dictionary.take(order[cells // len(buckets)]),
        buckets[cells % len(buckets)],
        counts,
    ]

    held = as_bytes(hashes[order][topics], np.bincount(posts, minlength=size))
    every = {"bucket": buckets[steps], "author": authors, "opening": text_keys, "topics": held}
    for name in ("text", "link"):
        column = table[name].combine_chunks() if keeps_text else pa.nulls(size, pa.string())
        every[name] = pc.utf8_slice_codeunits(column, 0, _LONGEST_TEXT)
    return [
        pa.record_batch(rates, ["topic", "bucket", "count"]),
        pa.record_batch([buckets, voices(steps, np.arange(size))[1]], ["bucket", "count"]),
        pa.record_batch(every).take(np.lexsort((text_keys, authors, steps))),
    ]


def _text_keys(words: Mentions, authors: Ints) -> Ints:
    """Hash each post's first words. Where there are only tags, its author stands in."""
    is_word = ~np.asarray(pc.match_substring_regex(words.names, TAG), bool)[words.topics]
    posts, topics = words.texts[is_word], words.topics[is_word]
    with_words, sizes = tallied(posts)
    hashes, starts = hashes_of(words.names.to_pylist()), np.cumsum(sizes) - sizes
    mixed, text_keys = np.zeros(len(sizes), np.int64), authors.copy()
    for position in range(_KEY_WORDS):
        (own,) = np.nonzero(sizes > position)
        mixed[own] = mixed[own] * 1_099_511_628_211 + hashes[topics[starts[own] + position]]
    text_keys[with_words] = mixed
    return text_keys
