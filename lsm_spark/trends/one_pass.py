"""From rates to scores, alerts and their explanations, in one shuffle and one pass through Python.

The references are broadcast, so a task has all that it needs for its topics. It makes their
signals, votes on the windows of many topics at once, follows each topic's episodes, and names the
references nearest to each alert. No signal enters the JVM.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats
from lsm_spark.core.signals.coverage import SignalMaker, Stretch
from lsm_spark.core.signals.episodes import Episode, follow
from lsm_spark.core.voting.decisions import log_ratios_of
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.alerts import as_stored
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import LocalVote, tasks_to_vote
from lsm_spark.stages.groups import Rows
from lsm_spark.stages.scores import vote_params_of
from lsm_spark.stages.signals import Rates, Topic, maker_for_scoring, pieces_of
from lsm_spark.trends.nearest import NEAREST, Explainer

_VALUES_PER_BATCH = 2**21
# A row is a strip of scores; or an alert, with one score; or an episode that is left open.
_ROWS = pa.schema(
    {"topic": pa.string(), "first": pa.int64(), "nearest": NEAREST, "values": pa.binary()}
    | {"episode": pa.list_(pa.int64()), "scores": pa.list_(pa.float64())}
)


class _Due(NamedTuple):
    """A topic's open episode, and the pieces of its signal that hold a whole window."""

    topic: str
    episode: Episode | None
    pieces: list[Stretch]


def in_one_pass(
    settings: Settings, prepared: PreparedReferences, rates: Rates, episodes: DataFrame | None
) -> tuple[DataFrame, DataFrame, DataFrame]:
    """Give strips of scores, alerts with `nearest` and `values`, and the episodes left open."""
    maker, window = maker_for_scoring(settings, rates.log), settings.trend_window()
    local = LocalVote(prepared, [vote_params_of(settings)])
    explainer = Explainer(prepared, settings)

    def work(topics: Iterator[Topic]) -> Rows:
        for batch in _in_batches(topics, maker):
            stretches = [piece.values for due in batch for piece in due.pieces]
            strips = (
                local.in_order(stretches, window, log_ratios_of)["log_votes"] if stretches else []
            )
            yield from _follow(
                batch, (each.values.to_numpy() for each in strips), explainer, settings
            )

    markers = episodes and episodes.withColumn("alerted", F.col("alerted").cast("long"))
    tasks = tasks_to_vote(prepared, rates.table.count)
    rows = cached(rates.map_topics([maker], work, _ROWS, markers, tasks))
    is_alert, episode = F.col("values").isNotNull(), F.col("episode")
    alerts = rows.where(is_alert).select(
        "topic",
        end_of(F.col("first"), settings.rates).alias("time"),
        F.col("scores")[0].alias("log_ratio"),
        as_stored("nearest", settings).alias("nearest"),
        "values",
    )
    left = rows.where(episode.isNotNull()).select(
        "topic",
        episode[0].alias("run"),
        episode[1].alias("quiet"),
        (episode[2] > 0).alias("alerted"),
    )
    return rows.where(~is_alert), alerts, left


def _in_batches(topics: Iterator[Topic], maker: SignalMaker) -> Iterator[list[_Due]]:
    batch = list[_Due]()
    size = 0
    warmup = maker.warmup_buckets
    for topic in topics:
        every = (piece for _, piece in pieces_of(topic.stretches(maker), warmup))
        pieces = [piece for piece in every if len(piece.values) > warmup]
        episode = Episode(*topic.markers[0].tolist()) if len(topic.markers) else None
        batch.append(_Due(topic.name, episode, pieces))
        size += sum(piece.values.size for piece in pieces) + maker.lookback * bool(pieces)
        if size >= _VALUES_PER_BATCH:
            yield batch
            batch, size = [], 0
    yield batch


def _follow(
    batch: list[_Due], strips: Iterator[Floats], explainer: Explainer, settings: Settings
) -> Rows:
    """Make the rows of a batch, from the scores of its pieces in their order."""
    options = settings.vote
    window = settings.trend_window()
    alerts = []
    for topic, episode, pieces in batch:
        own = [next(strips) for _ in pieces]
        for piece, scores in zip(pieces, own, strict=True):
            yield topic, piece.start + window - 1, None, None, None, scores
        is_high = np.concatenate([np.empty(0), *own]) >= math.log(options.theta)
        if not (episode or is_high.any()):
            continue
        positions, left = follow(is_high, options.consecutive, options.cooldown, episode)
        for number, step in _located(positions, map(len, own)):
            _, start, values = pieces[number]
            alerts.append(
                (topic, start + step + window - 1, values[step : step + window], own[number][step])
            )
        if left:
            yield topic, None, None, None, [*map(int, left)], None
    if alerts:
        topics, lasts, windows, scores = zip(*alerts, strict=True)
        seen, nothing = [each.tobytes() for each in windows], [None] * len(alerts)
        columns = (
            topics,
            lasts,
            explainer.nearest(windows),
            seen,
            nothing,
            [[each] for each in scores],
        )
        yield pa.record_batch(list(columns), _ROWS)


def _located(positions: np.ndarray, lengths: Iterable[int]) -> Iterable[tuple[int, int]]:
    """Find positions in pieces that were joined: each one's piece, and its step there."""
    starts = np.cumsum([0, *lengths])
    numbers = starts.searchsorted(positions, "right") - 1
    return zip(numbers.tolist(), (positions - starts[numbers]).tolist(), strict=True)
