"""Finding the moments that may be stories: one pass over the rates, and one over their posts."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import distinct, spans, tallied
from lsm_spark.counting.activity import Activity
from lsm_spark.counting.voices import TAG, hashes_of
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import cached
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.groups import Rows, map_tables
from lsm_spark.stages.packing import as_bytes, from_bytes
from lsm_spark.stages.signals import Rates
from lsm_spark.stories.company import Posts, company_of
from lsm_spark.stories.moments import CHANNELS, LONG, Totals, find_moments

PER_BUCKET = 12

_RATES_AT_ONCE, _POSTS_AT_ONCE = 2**19, 2**15
_LONGEST_SLICE, _VOICES_IN_SLICE = 64, 200_000  # A slice is the buckets that a worker holds.
_FIGURES = ["usual", "surprise", "recent", "expected", "before", "after", "latest", "peak"]
_OF_POSTS = ("variety", "company")  # The other channels come from the counts.
_OF_COUNTS = [name for name in CHANNELS if name not in _OF_POSTS]
_FOUND = pa.schema(
    {"topic": pa.string(), "bucket": pa.int64(), **dict.fromkeys(_FIGURES, pa.float64())}
    | {"came_true": pa.bool_(), "values": pa.binary()}
)
_MOMENTS = pa.schema(
    [*_FOUND, ("rank", pa.int64()), ("variety", pa.float64()), ("companions", pa.binary())]
)


class StoryActivity(Activity):
    """Activity that is taken as a whole log, and whose `moments` are found once for all users."""

    @classmethod
    def of(cls, activity: Activity) -> "StoryActivity":
        own = (getattr(activity, field.name) for field in fields(Activity))
        return activity if isinstance(activity, cls) else cls(*own)

    @cached_property
    def moments(self) -> DataFrame:
        if self.posts is None:
            raise InputError("Stories need posts, and these rates came from counts. Give --posts.")
        return cached(moments_of(self.rates, self.posts, self.volume, self.rates.log.first))


def moments_of(rates: Rates, voices: DataFrame, volume: pd.Series, since: int) -> DataFrame:
    """List each bucket's `PER_BUCKET` most surprising topics, from bucket `since` on.

    `voices` are the posts, as `count_voices` gives them. Returns (topic, bucket, rank), the figures
    of `Moments` and `company_of`, and the bytes of the channels as `values`. `came_true` is null
    until its day is over.
    """
    log, day = rates.log, rates.settings.period
    totals = Totals(volume.index.to_numpy(np.int64), volume.to_numpy(float))

    def find(tables: Iterator[pa.Table]) -> Rows:
        for table in tables:
            topics = table["topic"].combine_chunks().dictionary_encode()
            numbers = topics.indices.to_numpy().astype(np.int64)
            buckets = table["bucket"].to_numpy()
            order = np.argsort((numbers << 32) + buckets)
            numbers = numbers[order]
            buckets = buckets[order]
            counts = table["count"].to_numpy()[order]
            is_tag = np.asarray(pc.match_substring_regex(topics.dictionary, TAG))[numbers]
            found = find_moments(numbers, buckets, counts.astype(float), is_tag, totals, log, day)
            rows, is_open = found.rows, buckets[found.rows] + day > log.last
            columns = [topics.dictionary.take(numbers[rows]), buckets[rows]]
            columns += [getattr(found, name) for name in _FIGURES]
            channels = np.column_stack([found.channels[name] for name in _OF_COUNTS])
            columns += [pa.array(found.came_true, mask=is_open), _as_rows(channels)]
            yield pa.record_batch(columns, _FOUND).filter(buckets[rows] >= since)

    bucket = bucket_of("bucket_start", rates.settings).alias("bucket")
    counts = rates.table.select("topic", bucket, "count")
    found = map_tables(counts, "topic", find, _FOUND, rows=_RATES_AT_ONCE)

    # A slice needs the `LONG` buckets before it too, so a shorter one than that would save little.
    size = int(np.clip(_VOICES_IN_SLICE // max([1, *volume.loc[since:]]), LONG, _LONGEST_SLICE))
    own, latest = (F.floor((F.col("bucket") + ahead) / size) for ahead in (0, LONG - 1))
    posts = voices.select(bucket, "author", "opening", "topics").withColumn(
        "slice", F.explode(F.sequence(own, latest))
    )
    both = posts.unionByName(found.withColumn("slice", own), allowMissingColumns=True)
    return map_tables(both, "slice", _with_company, _MOMENTS, rows=_POSTS_AT_ONCE)


def _with_company(tables: Iterator[pa.Table]) -> Rows:
    for table in tables:
        # Slices lie apart on this timeline, so that a post which is in two is seen once from each.
        timeline = pc.add(table["bucket"], pc.multiply(table["slice"], LONG))
        table, is_moment = table.append_column("step", timeline), table["topic"].is_valid()
        found = table.select([*_FOUND.names, "step"]).filter(is_moment)
        if not len(found):
            continue
        found = found.sort_by(
            [("step", "ascending"), ("surprise", "descending"), ("topic", "ascending")]
        )
        _, sizes = tallied(found["step"].to_numpy())
        ranks = spans(np.ones_like(sizes), sizes)
        best = found.filter(ranks <= PER_BUCKET).combine_chunks().to_batches()[0]
        hashes, steps = hashes_of(best["topic"].to_pylist()), best["step"].to_numpy()

        rows = table.select(["step", "author", "opening", "topics"]).filter(pc.invert(is_moment))
        rows = _holding(rows, hashes).sort_by([(name, "ascending") for name in rows.column_names])
        times, authors, text_keys = (column.to_numpy() for column in rows.columns[:3])
        topics, lengths = from_bytes(rows["topics"], np.uint32)
        posts = Posts(times, authors, text_keys, lengths, topics)
        variety, companions = company_of(hashes, steps, posts)

        counts, every = np.array([*map(len, companions)]), np.concatenate(companions)
        is_moment_too = np.isin((np.repeat(steps, counts) << 32) + every, (steps << 32) + hashes)
        company = np.bincount(np.repeat(np.arange(len(best)), counts), is_moment_too, len(best))
        first = from_bytes(best["values"], np.float64)[0].reshape(-1, len(_OF_COUNTS))
        channels = dict(zip(_OF_COUNTS, first.T, strict=True))
        channels |= {"variety": variety, "company": np.log1p(company)}
        values = _as_rows(np.column_stack([channels[name] for name in CHANNELS]))
        more = [values, ranks[ranks <= PER_BUCKET], variety, as_bytes(every, counts)]
        yield pa.record_batch([*best.columns[:-2], *more], _MOMENTS)


def _holding(posts: pa.Table, hashes: np.ndarray) -> pa.Table:
    """Keep the posts that hold one of some topics."""
    topics, lengths = from_bytes(posts["topics"], np.uint32)
    (found,) = np.nonzero(np.asarray(pc.is_in(pa.array(topics), pa.array(hashes))))
    return posts.take(distinct(np.cumsum(lengths).searchsorted(found, "right")))


def _as_rows(channels: np.ndarray) -> pa.BinaryArray:
    return as_bytes(channels, np.full(len(channels), channels.shape[1]))
