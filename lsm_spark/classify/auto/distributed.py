"""The classifier on Spark. Executors make features and sums, and the driver merges what they send.

Training series are rows of (row, label, values, group), with labels counted from 0.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.functions import pandas_udf

from lsm_spark.classify.auto import fitting
from lsm_spark.classify.auto.classifier import Classifier
from lsm_spark.classify.auto.training import Block
from lsm_spark.core.arrays import Floats, Ints, by_step
from lsm_spark.core.voting import series_checks as checks
from lsm_spark.core.voting.local import thread_pool
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import small
from lsm_spark.settings.sections import VoteSettings
from lsm_spark.stages.engine.prepared import pickled
from lsm_spark.stages.series_values import first_steps

T = TypeVar("T")

_PIECES, _MERGERS = 8, 4  # in which the driver fetches a sample, and tasks that merge sums
_ANSWER = (
    "winner long, log_votes array<double>, stranger boolean, "
    "id array<long>, label array<long>, distance array<double>"
)


@dataclass(frozen=True)
class OnSpark:
    """A `TrainingSet` that stays on the executors."""

    table: DataFrame
    channels: int

    @classmethod
    def of(cls, references: DataFrame, channels: int, window: int | None) -> "OnSpark":
        values = first_steps(window, channels).alias("values")
        group = F.col("group").cast("string")
        return cls(references.select("row", "label", values, group), channels)

    def map(self, work: Callable[[Block], T]) -> Iterator[T]:
        channels = self.channels
        made = pickled(self.table, lambda batches: map(work, _blocks(batches, channels)))
        # The shuffle lets all tasks run at once, though the driver takes one piece at a time.
        return (pickle.loads(row.item) for row in made.repartition(_PIECES).toLocalIterator())

    def reduce(self, work: Callable[[Block], T], merge: Callable[[T, T], T]) -> T:
        channels = self.channels

        def merged(parts: Iterator[T]) -> list[T]:
            return [reduce(merge, parts, first) for first in parts]  # none, or one

        def loaded(batches: Iterable[pa.RecordBatch]) -> Iterator[T]:
            return (pickle.loads(item.as_buffer()) for batch in batches for item in batch["item"])

        made = pickled(self.table, lambda batches: merged(map(work, _blocks(batches, channels))))
        fewer = pickled(made.repartition(_MERGERS), lambda batches: merged(loaded(batches)))
        parts: list[T] = [pickle.loads(row.item) for row in fewer.collect()]
        return reduce(merge, parts)


def fit(
    references: DataFrame, class_count: int, channels: int, window: int | None
) -> tuple[Classifier, DataFrame]:
    """Fit a classifier. Returns the references that are its sources' exemplars too."""
    with thread_pool() as pool:
        classifier = fitting.fit(OnSpark.of(references, channels, window), class_count, pool)
    return classifier, exemplars(references, classifier)


def exemplars(references: DataFrame, classifier: Classifier) -> DataFrame:
    rows = pd.DataFrame({"row": classifier.sources.rows})
    wanted = small(references.sparkSession.createDataFrame(rows, "row long"))
    return references.join(wanted, "row", "left_semi").dropDuplicates(["row"])


def answers(classifier: Classifier, values: Column, channels: Column, vote: VoteSettings) -> Column:
    """Classify each row's values, in a stream too. `with_details` completes the struct."""
    expected = classifier.features.channels

    def answer(batches: Iterator[tuple[pd.Series, pd.Series]]) -> Iterator[pd.DataFrame]:
        for arrays, counts in batches:
            if not len(arrays):
                continue
            series = _checked(arrays, counts, expected).first_steps(vote.window)
            log_votes, winners, nearest, strangers = classifier.answer(
                series, vote.explain, vote.theta
            )
            lists = {name: list(nearest[name].copy()) for name in ("id", "label", "distance")}
            columns = {"winner": winners, "log_votes": list(log_votes), "stranger": strangers}
            yield pd.DataFrame(columns | lists)

    udf: Any = pandas_udf
    column: Column = udf(answer, _ANSWER)(values, channels)
    return column


def with_details(answer: Column) -> Column:
    """Give (nearest, winner, log_votes, log_odds, probabilities, stranger) from `answers`."""

    def near(row: Column, place: Column) -> Column:
        label, distance = (answer[name][place].alias(name) for name in ("label", "distance"))
        return F.struct(row.alias("id"), label, F.lit(0).cast("long").alias("shift"), distance)

    def log_odds(log: Column) -> Column:
        return log - F.log(F.greatest(-F.expm1(log), F.lit(1e-16)))

    return F.struct(
        F.transform(answer["id"], near).alias("nearest"),
        answer["winner"].alias("winner"),
        answer["log_votes"].alias("log_votes"),
        F.transform(answer["log_votes"], log_odds).alias("log_odds"),
        F.transform(answer["log_votes"], lambda log: F.exp(log)).alias("probabilities"),
        answer["stranger"].alias("stranger"),
    )


def _blocks(batches: Iterable[pa.RecordBatch], channels: int) -> Iterator[Block]:
    for batch in filter(len, batches):
        sizes = batch["values"].value_lengths().to_numpy()
        rows, labels = (batch[name].to_numpy().astype(np.int64) for name in ("row", "label"))
        series = _series(batch["values"].flatten().to_numpy(), sizes, channels, rows, labels)
        yield Block.of(series, batch["group"].to_numpy(zero_copy_only=False))


def _series(values: Floats, sizes: Ints, channels: int, rows: Ints, labels: Ints) -> References:
    lengths = sizes.astype(np.int64) // channels
    starts = np.cumsum(lengths) - lengths
    return References(by_step(values, channels), starts, lengths, rows, labels, np.zeros(len(rows)))


def _checked(arrays: pd.Series, counts: pd.Series, channels: int) -> References:
    """Take a batch's series. A stream's rows can be checked only here, as they come."""
    sizes = np.array([0 if each is None else len(each) for each in arrays])
    if not sizes.all():
        raise InputError(f"In one row, {checks.EMPTY}")
    for count in counts[counts != channels][:1]:
        raise InputError(f"In one row, {checks.OTHER_CHANNELS.format(count, channels)}")
    values = np.concatenate(list(arrays)).astype(np.float64)
    starts = np.cumsum(sizes) - sizes
    for place in np.flatnonzero(~(np.abs(values) <= checks.MAX_VALUE))[:1]:
        step = (place - starts[starts <= place][-1]) // channels + 1
        raise InputError(f"In one row, {checks.NOT_FINITE.format(step)}")
    return _series(values, sizes, channels, np.arange(len(sizes)), np.zeros_like(sizes))
