"""Finding the moments that may be stories: one pass over the rates, and one over their posts."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Ints, spans, tallied
from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.counting.voices import TAG, by_group, hashes_of
from lsm_spark.runtime.resources import broadcast
from lsm_spark.settings.sections import StoriesSettings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.groups import Rows, map_tables
from lsm_spark.stages.packing import as_bytes, from_bytes
from lsm_spark.stages.signals import Rates
from lsm_spark.stories.company import Posts, Surprising, company_of
from lsm_spark.stories.entries import Entries
from lsm_spark.stories.moments import CHANNELS, LONG, Totals, find_moments
from lsm_spark.stories.rituals import are_rituals, family_of
from lsm_spark.stories.volumes import Volumes, group_and_topic

PER_BUCKET = 12

_RATES_AT_ONCE, _POSTS_AT_ONCE = 2**19, 2**15
_LONGEST_SLICE, _VOICES_IN_SLICE = 128, 200_000  # A slice is the buckets that a worker holds.
_FIGURES = ["usual", "surprise", "recent", "expected", "before", "after", "latest", "peak"]
_OF_POSTS = ("variety", "company")  # The other channels come from the counts.
_OF_COUNTS = [name for name in CHANNELS if name not in _OF_POSTS]
_FOUND = pa.schema(
    {"group": pa.string(), "topic": pa.string(), "bucket": pa.int64()}
    | dict.fromkeys(_FIGURES, pa.float64())
    | {"came_true": pa.bool_(), "is_ritual": pa.bool_(), "values": pa.binary()}
)
_MOMENTS = pa.schema(
    [
        *_FOUND,
        *{"rank": pa.int64(), "variety": pa.float64(), "profile": pa.binary()}.items(),
        *{"companions": pa.binary(), "company": pa.int64(), "named": pa.string()}.items(),
    ]
)


def moments_of(
    rates: Rates, voices: DataFrame, volumes: Volumes, since: int, stories: StoriesSettings
) -> DataFrame:
    """List the `PER_BUCKET` most surprising topics of each group and bucket, from `since` on.

    As many again may be followed ones. `voices` are the posts, as `count_voices` gives them.
    Returns (group, topic, bucket, rank, is_ritual), the figures of `Moments`, and what `company_of`
    finds. `values` are the bytes of the channels. `came_true` is null while it is unknown. `named`
    has the companions that are moments too, a line each.
    """
    log, day, followed = rates.log, rates.settings.period, Entries(stories.follow, {})
    every_volume = broadcast(voices.sparkSession, volumes)

    def find(tables: Iterator[pa.Table]) -> Rows:
        totals = every_volume()
        for group, own in (each for table in tables for each in by_group(table)):
            yield _moments_in(own, group, totals[group], log, day, since)

    def accompany(tables: Iterator[pa.Table]) -> Rows:
        for _, own in (each for table in tables for each in by_group(table)):
            yield from _with_company(own, followed)

    bucket = bucket_of("bucket_start", rates.settings).alias("bucket")
    group, topic = group_and_topic(stories)
    counts = rates.table.select(
        *[group.alias("group")] * bool(stories.by),
        topic.alias("topic"),
        family_of(F.col("topic")).alias("family"),
        bucket,
        "count",
    )
    found = map_tables(counts.where("topic != ''"), "family", find, _FOUND, rows=_RATES_AT_ONCE)

    # A slice needs the `LONG` buckets before it too, so a shorter one than that would save little.
    busiest = sum(each.highest_since(since) for each in volumes.values())
    size = int(np.clip(_VOICES_IN_SLICE // max(busiest, 1), LONG, _LONGEST_SLICE))
    own, latest = (F.floor((F.col("bucket") + ahead) / size) for ahead in (0, LONG - 1))
    posts = voices.select("group", bucket, "author", "opening", "topics").withColumn(
        "slice", F.explode(F.sequence(own, latest))
    )
    both = posts.unionByName(found.withColumn("slice", own), allowMissingColumns=True)
    return map_tables(both, "slice", accompany, _MOMENTS, rows=_POSTS_AT_ONCE)


def _moments_in(
    table: pa.Table, group: str | None, volume: Totals, log: Coverage, day: int, since: int
) -> pa.RecordBatch:
    """Take the rates of whole families of topics."""
    topics = table["topic"].combine_chunks().dictionary_encode()
    numbers = topics.indices.to_numpy().astype(np.int64)
    families = np.zeros(len(topics.dictionary), np.int64)
    families[numbers] = table["family"].to_numpy()
    order = np.argsort((numbers << 32) + table["bucket"].to_numpy())
    numbers = numbers[order]
    buckets = table["bucket"].to_numpy()[order]
    counts = table["count"].to_numpy()[order].astype(float)
    is_tag = np.asarray(pc.match_substring_regex(topics.dictionary, TAG))[numbers]
    found = find_moments(numbers, buckets, counts, is_tag, volume, log, day, since)
    rows = found.rows

    # A family goes by the number of its first topic, so that few rows move in the sort.
    _, firsts, members = np.unique(families, return_index=True, return_inverse=True)
    keys = (firsts[members][numbers] << 32) + buckets
    order = np.argsort(keys, kind="stable")
    by_family = Totals(keys[order], counts[order])
    is_ritual = are_rituals(
        keys[rows], buckets[rows], is_tag[rows], found.usual, by_family, volume, day
    )
    channels = np.column_stack([found.channels[name] for name in _OF_COUNTS])
    columns = [pa.repeat(pa.scalar(group, pa.string()), len(rows))]
    columns += [topics.dictionary.take(numbers[rows]), buckets[rows]]
    columns += [getattr(found, name) for name in _FIGURES]
    columns += [pa.array(found.came_true, mask=~found.is_known), is_ritual, _as_rows(channels)]
    return pa.record_batch(columns, _FOUND)


def _with_company(table: pa.Table, followed: Entries) -> Iterator[pa.RecordBatch]:
    """Take the moments and the posts of whole slices."""
    # Slices lie apart on this timeline, so that a post which is in two is seen once from each.
    timeline = pc.add(table["bucket"], pc.multiply(table["slice"], LONG))
    table, is_moment = table.append_column("step", timeline), table["topic"].is_valid()
    found = table.select([*_FOUND.names, "step"]).filter(is_moment)
    if not len(found):
        return
    order = [("step", "ascending"), ("surprise", "descending"), ("topic", "ascending")]
    every = found.sort_by(order).combine_chunks().to_batches()[0]
    names, steps = every["topic"].dictionary_encode(), every["step"].to_numpy()
    distinct, numbers = names.dictionary, names.indices.to_numpy()
    ranks = _ranks_in(steps)
    is_chosen = ranks <= PER_BUCKET
    if followed:
        (own,) = np.nonzero(np.array([*map(followed.has_topic, distinct.to_pylist())])[numbers])
        is_chosen[own[_ranks_in(steps[own]) <= PER_BUCKET]] = True
    (chosen,) = np.nonzero(is_chosen)

    rows = table.select(["step", "author", "opening", "topics"]).filter(pc.invert(is_moment))
    rows = rows.sort_by([(name, "ascending") for name in rows.column_names])
    times, authors, text_keys = (column.to_numpy() for column in rows.columns[:3])
    topics, lengths = from_bytes(rows["topics"], np.uint32)
    surprising = Surprising(hashes_of(distinct)[numbers], steps, every["usual"].to_numpy())
    posts = Posts(times, authors, text_keys, lengths, topics)
    variety, company = company_of(chosen, surprising, posts)

    def sizes(moments: Ints) -> Ints:
        return np.bincount(moments, minlength=len(chosen))

    is_named = company.is_companion & (company.positions >= 0)
    is_in_channel = is_named & (ranks[company.positions] <= PER_BUCKET)
    best = every.take(chosen)
    first = from_bytes(best["values"], np.float64)[0].reshape(-1, len(_OF_COUNTS))
    channels = dict(zip(_OF_COUNTS, first.T, strict=True))
    in_company = sizes(company.moments[is_in_channel])
    channels |= {"variety": variety, "company": np.log1p(in_company)}
    values = _as_rows(np.column_stack([channels[name] for name in CHANNELS]))
    words, moments = company.profiles()
    is_near = company.is_companion
    ends = np.append(0, np.cumsum(sizes(company.moments[is_named])))
    named = pa.ListArray.from_arrays(ends, every["topic"].take(company.positions[is_named]))
    more = [values, ranks[chosen], variety, as_bytes(words.view(np.int64), sizes(moments))]
    more += [as_bytes(company.topics[is_near], sizes(company.moments[is_near])), in_company]
    yield pa.record_batch([*best.columns[:-2], *more, pc.binary_join(named, "\n")], _MOMENTS)


def _ranks_in(steps: Ints) -> Ints:
    _, sizes = tallied(steps)
    return spans(np.ones_like(sizes), sizes)


def _as_rows(channels: np.ndarray) -> pa.BinaryArray:
    return as_bytes(channels, np.full(len(channels), channels.shape[1]))
