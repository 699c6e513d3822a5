"""Scoring many detectors on the same cases in one pass.

Signals are made once a recipe, distances once for all γ, and scores once for all thresholds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.config import Settings
from lsm_spark.core.baselines import Baseline
from lsm_spark.core.coverage import Cutter, Transform
from lsm_spark.core.tuning import typical_distance
from lsm_spark.core.votes import Ballot
from lsm_spark.evaluation.cases import as_ranges
from lsm_spark.evaluation.split import History
from lsm_spark.evaluation.traces import Traces
from lsm_spark.stages.references import cut, points_between
from lsm_spark.stages.scores import ballot_of, grouped_voters, log_ratio, unused_lead, vote_ranges
from lsm_spark.stages.signals import make_many_signals
from lsm_spark.stages.voters import Voters

_LEAD_WEIGHT = 0.25
_RATED = (
    "group long, column long, consecutive long, merit double, threshold double, "
    "thresholds array<double>, early_tpr double, roc array<double>"
)


@dataclass(frozen=True)
class Bench:
    """The signals of some topics under several `transforms`, as `make_many_signals` gives them."""

    signals: DataFrame
    transforms: list[Transform]
    settings: Settings

    @classmethod
    def of(
        cls,
        history: History,
        topics: DataFrame,
        detectors: Sequence[Settings | Baseline],
        settings: Settings,
    ) -> "Bench":
        transforms = list(dict.fromkeys(map(_transform_of, detectors)))
        lead = max(d.references.length if isinstance(d, Settings) else d.history for d in detectors)
        rates = history.rates.join(topics, "topic", "left_semi")
        cutters = [Cutter(each, history.log, settings.rates.span, lead) for each in transforms]
        signals = make_many_signals(rates, cutters, settings.rates)
        return cls(signals.persist(), transforms, settings)

    def references(self, detectors: Sequence[Settings], examples: DataFrame) -> DataFrame:
        """Cut references of each detector's length, under its position as `group`.

        Examples are (topic, label, last). With a `group` they serve that detector alone.
        """
        keys = ["topic", "group"] if "group" in examples.columns else ["topic"]
        signals = self._grouped(detectors).join(F.broadcast(examples), keys, "inner")
        return cut(signals, F.col("length"), self.settings.rates, "unused")

    def voters(self, references: DataFrame) -> Voters:
        return grouped_voters(references, F.col("unused"), self.settings.engine)

    def votes(
        self,
        detectors: Sequence[Settings],
        voters: Voters,
        cases: pd.DataFrame,
        ballots: Sequence[Ballot],
    ) -> DataFrame:
        """Return (detector, case, bucket, log_votes)."""
        ranges = self._ranges(detectors, cases).withColumn("detector", F.col("group"))
        return vote_ranges(ranges, voters, ballots, ["detector", "case"])

    def typical_distances(
        self, detectors: Sequence[Settings], voters: Voters, cases: pd.DataFrame
    ) -> list[float]:
        probes = [replace(ballot_of(each), rule="nearest", gammas=(1.0,)) for each in detectors]
        votes = self.votes(detectors, voters, cases, probes)
        nearest = votes.select("detector", (-F.array_max("log_votes")).alias("distance")).toPandas()
        own = (nearest[nearest["detector"] == n]["distance"] for n in range(len(detectors)))
        return [typical_distance(distances.to_numpy()) for distances in own]

    def vote_scores(
        self,
        detectors: Sequence[Settings],
        voters: Voters,
        cases: pd.DataFrame,
        gammas: Sequence[tuple[float, ...]] = (),
    ) -> DataFrame:
        """Return (group, case, bucket, score0, score1, …), with a column for each γ."""
        ballots = [ballot_of(each) for each in detectors]
        if gammas:
            ballots = [replace(b, gammas=own) for b, own in zip(ballots, gammas, strict=True)]
        scores = [log_ratio(n).alias(f"score{n}") for n in range(len(ballots[0].gammas))]
        votes = self.votes(detectors, voters, cases, ballots)
        return votes.select(F.col("detector").alias("group"), "case", "bucket", *scores)

    def baseline_scores(self, baselines: Sequence[Baseline], cases: pd.DataFrame) -> DataFrame:
        """Return (group, case, bucket, score0)."""
        points = points_between(self._ranges(baselines, cases), ["group", "case"])
        return points.withColumnRenamed("value", "score0")

    def _ranges(self, detectors: Sequence[Settings | Baseline], cases: pd.DataFrame) -> DataFrame:
        ranges = as_ranges(self.signals.sparkSession, cases).drop("group")
        return self._grouped(detectors).join(ranges, "topic", "inner")

    def _grouped(self, detectors: Sequence[Settings | Baseline]) -> DataFrame:
        def sizes(detector: Settings | Baseline) -> tuple[int, int, int]:
            if isinstance(detector, Baseline):
                return 1, 1, 0
            return detector.trend_window(), detector.references.length, unused_lead(detector)

        rows = [
            (n, self.transforms.index(_transform_of(d)), *sizes(d)) for n, d in enumerate(detectors)
        ]
        names = ["group", "transform", "window", "length", "unused"]
        terms = self.signals.sparkSession.createDataFrame(pd.DataFrame(rows, columns=names))
        return self.signals.join(F.broadcast(terms), "transform", "inner")


def rate(
    scores: DataFrame, cases: pd.DataFrame, consecutives: Sequence[int], settings: Settings
) -> pd.DataFrame:
    """Rate each group's scores on the executors: a row for each column and consecutive count.

    `threshold` meets the target FPR; `thresholds` those of `operating_rates`. The best is first.
    """
    width, target = settings.rates.seconds, settings.evaluate.target_fpr
    columns = [name for name in scores.columns if name.startswith("score")]

    def rate_group(rows: pd.DataFrame) -> pd.DataFrame:
        rated = []
        for number, column in enumerate(columns):
            raw = Traces.of(cases, rows, column, width)
            for consecutive in consecutives:
                traces = raw.confirmed(consecutive)
                threshold = traces.threshold_for(target)
                early = (traces.leads(threshold) >= 0).sum() / max(traces.is_trend.sum(), 1)
                thresholds = [traces.threshold_for(fpr) for fpr in operating_rates(target).values()]
                figures = _merit(traces, target), threshold, thresholds, early, traces.roc()
                rated.append((rows["group"].iloc[0], number, consecutive, *figures))
        return pd.DataFrame(rated)

    table = scores.groupBy("group").applyInPandas(rate_group, _RATED).toPandas()
    order = ["merit", "consecutive", "group", "column"]
    return table.sort_values(order, ascending=[False, True, True, True], ignore_index=True)


def operating_rates(target: float) -> dict[str, float]:
    return {"aggressive": min(4 * target, 1), "in-between": target, "conservative": target / 4}


def _merit(traces: Traces, target: float) -> float:
    """Each early alarm earns 1, and up to a quarter more for its share of the possible lead.

    It is averaged over three thresholds, since one alone would be decided by a few non-trends.
    """
    trends = traces.where(traces.is_trend)
    if not len(trends.cases):
        return 0.0
    room = (
        trends.cases["onset"].to_numpy() - trends.cases["first"].to_numpy() * trends.bucket_seconds
    )
    leads = np.array([trends.leads(traces.threshold_for(target * n)) for n in (0.5, 1, 1.5)])
    earned = np.where(leads >= 0, 1 + _LEAD_WEIGHT * leads * 3600 / max(room.mean(), 1), 0)
    return round(float(earned.mean()), 9)


def _transform_of(detector: Settings | Baseline) -> Transform:
    return detector.recipe() if isinstance(detector, Settings) else detector
