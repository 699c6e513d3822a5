"""A training set that is read block by block, and the bounded samples that are drawn from it.

A series' key is a hash of its label and values. Every sample is the series with the least keys in
each class, so it is the same however the rows are ordered or partitioned. Equal series have equal
keys, and are sampled as one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsm_spark.classify.auto.clusters import fair_share, ranks_in_class
from lsm_spark.classify.auto.features import Features, Scores
from lsm_spark.core.arrays import Ints
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.errors import InputError

T = TypeVar("T")

MOST_SAMPLED = 100_000  # series
NO_GROUP = 0
_SERIES_IN_BLOCK = 2048


class Block(NamedTuple):
    """Some labelled series, each with its group's number and a count of the copies that it has."""

    series: References
    groups: Ints
    copies: Ints

    @classmethod
    def of(cls, series: References, groups: ArrayLike | None = None) -> "Block":
        """Number the groups by a hash of their text. A series may have None for its group."""
        count = len(series.ids)
        numbers = np.full(count, NO_GROUP)
        if groups is not None:
            codes, names = pd.factorize(np.asarray(groups))
            hashes = pd.util.hash_array(names.astype(str).astype(object))
            numbers = np.append(_positive(hashes), NO_GROUP)[codes]
        return cls(series, numbers, np.ones(count, np.int64))

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        return cls(
            References.joined([block.series for block in blocks]),
            np.concatenate([block.groups for block in blocks]),
            np.concatenate([block.copies for block in blocks]),
        )

    def at(self, rows: slice | Ints) -> "Block":
        return Block(self.series[rows], self.groups[rows], self.copies[rows])

    def keys(self) -> Ints:
        from lsm_spark.classify.auto.loops import content_hashes

        series = self.series
        bits = np.ascontiguousarray(series.values).reshape(-1).view(np.uint64)
        width = series.values[0].size
        starts, sizes = series.starts * width, series.lengths * width
        return _positive(content_hashes(bits, starts, sizes, series.labels))

    def among(self, keys: Ints) -> np.ndarray:
        """Tell which of the series have one of some sorted keys."""
        own = self.keys()
        return np.asarray(keys[np.minimum(keys.searchsorted(own), len(keys) - 1)] == own)


class TrainingSet(Protocol):
    """Each call is one pass over the series, in blocks of any size and order."""

    def map(self, work: Callable[[Block], T]) -> Iterable[T]:
        """Give what `work` makes of each block."""

    def reduce(self, work: Callable[[Block], T], merge: Callable[[T, T], T]) -> T:
        """Merge what `work` makes of each block."""


@dataclass(frozen=True)
class InMemory:
    """A `TrainingSet` in this process, whose blocks are worked on by a pool of threads."""

    block: Block
    pool: Executor

    def map(self, work: Callable[[Block], T]) -> Iterator[T]:
        firsts = range(0, len(self.block.groups), _SERIES_IN_BLOCK)
        blocks = (self.block.at(slice(first, first + _SERIES_IN_BLOCK)) for first in firsts)
        return self.pool.map(work, blocks)

    def reduce(self, work: Callable[[Block], T], merge: Callable[[T, T], T]) -> T:
        return reduce(merge, self.map(work))


@dataclass(frozen=True)
class Together:
    """Two `TrainingSet`s as one."""

    one: TrainingSet
    other: TrainingSet

    def map(self, work: Callable[[Block], T]) -> Iterator[T]:
        yield from self.one.map(work)
        yield from self.other.map(work)

    def reduce(self, work: Callable[[Block], T], merge: Callable[[T, T], T]) -> T:
        return merge(self.one.reduce(work, merge), self.other.reduce(work, merge))


class Census(NamedTuple):
    """How many series each class has, and how many values there are in all.

    It also lists the least keys of each class in order, at most `share` of them, with their labels.
    It `is_whole` if no key was left out.
    """

    counts: Ints
    values: int
    keys: Ints
    labels: Ints
    share: int = MOST_SAMPLED
    is_whole: bool = True

    @classmethod
    def of(cls, block: Block, class_count: int) -> "Census":
        series = block.series
        counts = np.bincount(series.labels, block.copies, class_count).astype(np.int64)
        values = int(series.lengths @ block.copies) * series.values[0].size
        return cls(counts, values, block.keys(), series.labels)

    def plus(self, other: "Census") -> "Census":
        both = Census(
            self.counts + other.counts,
            self.values + other.values,
            np.concatenate([self.keys, other.keys]),
            np.concatenate([self.labels, other.labels]),
            min(self.share, other.share),
            self.is_whole and other.is_whole,
        )
        return both.cut_to(MOST_SAMPLED) if len(both.keys) > 2 * MOST_SAMPLED else both

    def cut_to(self, places: int) -> "Census":
        """Keep about `places` distinct keys, in order: the least ones of each class."""
        keys, firsts = np.unique(self.keys, return_index=True)
        labels = self.labels[firsts]
        share = min(self.share, fair_share(np.bincount(labels), places))
        is_kept = ranks_in_class(labels) < share
        is_whole = self.is_whole and bool(is_kept.all())
        return Census(self.counts, self.values, keys[is_kept], labels[is_kept], share, is_whole)


class Sample(NamedTuple):
    """Distinct series in the order of their keys, as their features' scores[N,F]."""

    scores: Scores
    keys: Ints
    labels: Ints
    rows: Ints
    groups: Ints
    copies: Ints


def draw_series(training: TrainingSet, keys: Ints) -> Block:
    """Fetch the series that have some sorted keys, in that order."""

    def wanted(block: Block) -> Block | None:
        rows = np.flatnonzero(block.among(keys))
        return Block.joined([_distinct(block.at(rows))]) if len(rows) else None

    return Block.joined([_distinct(Block.joined(list(filter(None, training.map(wanted)))))])


def draw_sample(training: TrainingSet, census: Census, features: Features) -> Sample:
    """Fetch the features of the series that a census lists."""
    keys = census.keys

    def described(block: Block) -> Sample | None:
        if not len(rows := np.flatnonzero(block.among(keys))):
            return None
        some = _distinct(block.at(rows))
        series = some.series
        return Sample(features.of(series), some.keys(), series.labels, series.ids, *some[1:])

    scores = np.empty((len(keys), features.count), np.int8)
    rows, groups = np.full((2, len(keys)), np.iinfo(np.int64).max)
    copies = np.zeros(len(keys), np.int64)
    for part in filter(None, training.map(described)):
        places = keys.searchsorted(part.keys)
        scores[places] = part.scores
        rows[places] = np.minimum(rows[places], part.rows)
        groups[places] = np.minimum(groups[places], part.groups)
        copies[places] += part.copies
    if not copies.all():
        raise InputError("The training set changed while it was read. Save it first, and fit that.")
    return Sample(scores, keys, census.labels, rows, groups, copies)


def _distinct(block: Block) -> Block:
    """Merge equal series, which keep the least of their rows and groups, and order them by key."""
    keys = block.keys()
    order = np.lexsort((block.series.ids, keys))
    starts = np.unique(keys[order], return_index=True)[1]
    groups = np.minimum.reduceat(block.groups[order], starts)
    return Block(block.series[order[starts]], groups, np.add.reduceat(block.copies[order], starts))


def _positive(hashes: np.ndarray) -> Ints:
    return np.asarray(hashes >> np.uint64(2), np.int64) + 1
