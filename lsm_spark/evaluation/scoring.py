"""Scoring any number of detectors and baselines on the same cases, in one pass.

Signals are made once a recipe, distances once for all γ, and scores once for all thresholds.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.detection.baselines import Baseline, Boosting
from lsm_spark.core.detection.coverage import Transform
from lsm_spark.core.voting.decisions import log_ratios_of
from lsm_spark.core.voting.leave_one_out import typical_distance
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.evaluation.cases import as_ranges
from lsm_spark.evaluation.history import History
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.engine.blocks import Conclusion, as_lists, unpacked
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.references import last_known, values_between
from lsm_spark.stages.scores import vote_params_of, vote_ranges

Scored = Settings | Baseline | Boosting


@dataclass(frozen=True)
class CaseScorer:
    """The signals of `cases` under several `transforms`, as `make_many_signals` gives them."""

    cases: pd.DataFrame
    signals: DataFrame
    transforms: list[Transform]

    @classmethod
    def of(cls, history: History, cases: pd.DataFrame, detectors: Sequence[Scored]) -> Self:
        transforms = list(dict.fromkeys(map(_transform_of, detectors)))
        ranges = as_ranges(history.rates.sparkSession, cases)
        signals = history.signals(transforms, ranges, max(map(_window_of, detectors)) - 1)
        return cls(cases, cached(signals), transforms)

    def some(self, count: int) -> Self:
        """Keep at most so many cases of each class, at random."""
        few = self.cases.sample(frac=1, random_state=0).groupby("label").head(count).sort_index()
        if len(few) == len(self.cases):
            return self
        numbers = as_ranges(self.signals.sparkSession, few).select("case")
        return replace(self, cases=few, signals=self.signals.join(numbers, "case", "left_semi"))

    def typical_distances(
        self, detectors: Sequence[Settings], prepared: PreparedReferences
    ) -> list[float]:
        probes = [
            replace(vote_params_of(each), rule="nearest", gammas=(1.0,)) for each in detectors
        ]
        nearest = self._votes(detectors, prepared, probes, lambda v: -v.max(axis=-1)).toPandas()
        own = (nearest[nearest["group"] == n]["scores"] for n in range(len(detectors)))
        return [typical_distance(np.concatenate([np.empty(0), *strips])) for strips in own]

    def vote_scores(
        self,
        detectors: Sequence[Settings],
        prepared: PreparedReferences,
        gammas: Sequence[tuple[float, ...]] = (),
    ) -> DataFrame:
        """Return strips of (group, case, first, scores), with a score for each bucket and γ."""
        param_sets = [vote_params_of(each) for each in detectors]
        if gammas:
            param_sets = [replace(p, gammas=own) for p, own in zip(param_sets, gammas, strict=True)]
        return self._votes(detectors, prepared, param_sets, log_ratios_of)

    def baseline_scores(self, baselines: Sequence[Baseline | Boosting]) -> DataFrame:
        """Return strips of (group, case, first, scores)."""

        def score(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in filter(len, batches):
                for group in np.unique(batch["group"]):
                    rows = batch.filter(batch["group"].to_numpy() == group)
                    yield _baseline_scores(baselines[group], rows)

        first = F.greatest("first_scored", "start")
        values = values_between(first, last_known()).alias("values")
        rows = self._grouped(baselines).select("group", "case", first.alias("first"), values)
        return rows.mapInArrow(score, "group long, case long, first long, scores array<double>")

    def _votes(
        self,
        detectors: Sequence[Settings],
        prepared: PreparedReferences,
        param_sets: Sequence[VoteParams],
        score: Conclusion,
    ) -> DataFrame:
        columns = {"detector": F.col("group"), "first": F.col("first_scored"), "last": last_known()}
        ranges = self._grouped(detectors).withColumns(columns)
        strips = vote_ranges(ranges, prepared, param_sets, ["detector", "case"], score)
        return strips.withColumnRenamed("detector", "group")

    def _grouped(self, detectors: Sequence[Scored]) -> DataFrame:
        """Repeat each signal for the detectors that use it, adding their `group` and `window`."""
        windows = F.array(*(F.lit(_window_of(each)) for each in detectors))
        grouped = by_detector(self.signals, self.transforms, map(_transform_of, detectors))
        return grouped.withColumn("window", windows[F.col("group")])


def by_detector(
    signals: DataFrame, transforms: list[Transform], wanted: Iterable[Transform]
) -> DataFrame:
    """Repeat each signal for every position at which its transform is `wanted`, as `group`."""
    numbers = F.array(*(F.lit(transforms.index(each)) for each in wanted))
    every = F.sequence(F.lit(0).cast("long"), F.size(numbers) - 1)
    own = F.filter(every, lambda group: numbers[group] == F.col("transform"))
    return signals.withColumn("group", F.explode(own))


def _baseline_scores(baseline: Baseline | Boosting, rows: pa.RecordBatch) -> pa.RecordBatch:
    lists = unpacked(rows["values"])
    values, lengths = lists.flatten().to_numpy(), lists.value_lengths().to_numpy()
    if isinstance(baseline, Boosting):
        values, lengths = baseline.score(values), lengths // baseline.recipe.channels
    columns = rows["group"], rows["case"], rows["first"], as_lists(pa.array(values), lengths)
    return pa.record_batch(list(columns), ["group", "case", "first", "scores"])


def _transform_of(detector: Scored) -> Transform:
    if isinstance(detector, Settings):
        return detector.recipe()
    return detector.recipe if isinstance(detector, Boosting) else detector


def _window_of(detector: Scored) -> int:
    return detector.trend_window() if isinstance(detector, Settings) else 1
