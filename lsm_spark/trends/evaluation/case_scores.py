"""Scoring any number of detectors and baselines on the same cases, in one pass.

Signals are made once a recipe, distances once for all γ, and scores once for all thresholds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from lsm_spark.core.signals.coverage import SignalMaker
from lsm_spark.core.voting.decisions import log_ratios_of, typical_distance
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.engine.blocks import Conclusion, as_lists, unpacked
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import LocalVote, tasks_to_vote, vote
from lsm_spark.stages.groups import Row, Rows, as_batches
from lsm_spark.stages.scores import vote_params_of
from lsm_spark.stages.signals import Rates, Topic, pieces_of
from lsm_spark.trends.evaluation.baselines import Baseline, Boosting
from lsm_spark.trends.evaluation.cases import as_table

_KEYS = dict.fromkeys(["detector_id", "case", "first"], pa.int64())
_QUERIES = pa.schema(_KEYS | {"voter_id": pa.int64(), "window": pa.int64(), "values": pa.binary()})
_STRIPS = pa.schema(_KEYS | {"scores": pa.list_(pa.float64())})


@dataclass(frozen=True)
class CaseScorer:
    """Scores cases by the votes of `detectors`, whose references are `prepared` together."""

    rates: Rates
    detectors: Sequence[Settings]
    prepared: PreparedReferences

    def scores(
        self,
        cases: pd.DataFrame,
        baselines: Sequence[Baseline | Boosting] = (),
        gammas: Sequence[tuple[float, ...]] = (),
    ) -> DataFrame:
        """Give strips of (detector_id, case, first, scores), with a score for each bucket and γ.

        Cases are (topic, first, last), numbered by their index. With a column `detector_id`, each
        is for that detector alone. The baselines are numbered after the detectors.
        """
        voters = [vote_params_of(each) for each in self.detectors]
        if gammas:
            voters = [replace(p, gammas=own) for p, own in zip(voters, gammas, strict=True)]
        return self._strips(cases, voters, baselines, log_ratios_of)

    def typical_distances(self, cases: pd.DataFrame) -> list[float]:
        """Give each detector's usual distance from a window to its nearest reference."""
        probes = [replace(vote_params_of(d), rule="nearest", gammas=(1.0,)) for d in self.detectors]
        nearest = self._strips(cases, probes, (), lambda votes: -votes.max(axis=-1)).toPandas()
        own = (nearest[nearest["detector_id"] == n]["scores"] for n in range(len(probes)))
        return [typical_distance(np.concatenate([np.empty(0), *strips])) for strips in own]

    def _strips(
        self,
        cases: pd.DataFrame,
        voters: list[VoteParams],
        baselines: Sequence[Baseline | Boosting],
        conclude: Conclusion,
    ) -> DataFrame:
        numbered = pd.DataFrame({"detector_id": -1, "case": cases.index}, cases.index).assign(
            **cases
        )
        markers = as_table(
            self.rates.table.sparkSession, numbered, "case", "first", "last", "detector_id"
        )
        rates = self.rates.only(markers)
        prepared = self.prepared
        offset = len(voters)
        wanted = self._wanted(baselines)
        local = LocalVote(prepared, voters) if prepared.broadcast_rows else None
        at_once = wanted if local else {n: wanted[n] for n in range(offset, len(wanted))}

        def score(topics: Iterator[Topic]) -> Rows:
            for batch in as_batches(_queries(topics, at_once), _QUERIES):
                ids = batch["detector_id"].to_numpy()
                for votes in (
                    local.on_batches([batch.filter(ids < offset)], conclude) if local else ()
                ):
                    yield pa.record_batch(votes.columns[:-1], _STRIPS)
                for number in np.unique(ids[ids >= offset]):
                    yield _baseline_scores(baselines[number - offset], batch.filter(ids == number))

        makers = [maker for maker, _ in wanted.values()]
        if local:
            steps = float((cases["last"] - cases["first"] + 1).sum())
            return rates.map_topics(
                makers, score, _STRIPS, markers, tasks_to_vote(prepared, lambda: steps)
            )
        voted = {number: wanted[number] for number in range(offset)}
        queries = rates.map_topics(makers, lambda some: _queries(some, voted), _QUERIES, markers)
        strips = vote(queries, prepared, voters, conclude).drop("nearest").toDF(*_STRIPS.names)
        return (
            strips.union(rates.map_topics(makers, score, _STRIPS, markers)) if baselines else strips
        )

    def _wanted(
        self, baselines: Sequence[Baseline | Boosting]
    ) -> dict[int, tuple[SignalMaker, int]]:
        """Give the maker of each detector's and baseline's signal, and its window."""
        windows = [each.trend_window() for each in self.detectors]
        warmup = max(windows) - 1
        makers = [self.rates.maker(each.recipe(), warmup) for each in self.detectors]
        makers += [
            self.rates.maker(each.recipe, warmup)
            if isinstance(each, Boosting)
            # A moving average needs the silence before a topic's birth.
            else self.rates.maker(each, max(warmup, each.history))
            for each in baselines
        ]
        return dict(enumerate(zip(makers, windows + [1] * len(baselines), strict=True)))


def _queries(topics: Iterator[Topic], wanted: dict[int, tuple[SignalMaker, int]]) -> Iterator[Row]:
    users: dict[SignalMaker, list[tuple[int, int]]] = {}
    for number, (maker, window) in wanted.items():
        users.setdefault(maker, []).append((number, window))
    for topic in (each for each in topics if len(each.markers)):
        markers = topic.markers.tolist()
        for maker, own in users.items():
            stretches = list(topic.stretches(maker))
            for number, window in own:
                ranges = [marker[:3] for marker in markers if marker[3] in (-1, number)]
                for case, (_, start, values) in pieces_of(stretches, window - 1, ranges):
                    if len(values) >= window:
                        yield number, case, start + window - 1, number, window, values.tobytes()


def _baseline_scores(baseline: Baseline | Boosting, rows: pa.RecordBatch) -> pa.RecordBatch:
    lists = unpacked(rows["values"])
    values, lengths = lists.flatten().to_numpy(), lists.value_lengths().to_numpy()
    if isinstance(baseline, Boosting):
        values, lengths = baseline.score(values), lengths // baseline.recipe.channels
    return pa.record_batch([*rows.columns[:3], as_lists(pa.array(values), lengths)], _STRIPS)
