"""Detectors of several channels, whose metric and non-trend references are learned."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from lsm_spark.core.voting.learning import learn
from lsm_spark.core.voting.local import thread_pool
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.references import NON_TREND, TREND, require_both_classes
from lsm_spark.stages.scores import prepare_references, vote_params_of
from lsm_spark.stages.signals import Rates
from lsm_spark.trends.evaluation.case_scores import CaseScorer
from lsm_spark.trends.tuning.samples import Moments

_NON_TRENDS = 3000
_BY_CHANNEL = {"signal.channels", "vote.weights", "vote.centres", "vote.scales"}
_SCHEMA = (
    "detector_id long, topic string, label int, last long, values array<double>, weight double"
)


@dataclass(frozen=True)
class LearnedDetector:
    """`references` are moments, whose weights add up to 1 in each class."""

    settings: Settings
    references: Moments

    def without_unused_channels(self, fixed: Collection[str]) -> "LearnedDetector":
        """Leave out the channels of weight 0, unless the user named channels. No score changes."""
        if _BY_CHANNEL & set(fixed):
            return self
        vote, kept = self.settings.vote, np.flatnonzero(self.settings.vote.weights)
        lists = {
            "signal.channels": self.settings.channel_names(),
            "vote.weights": vote.weights,
            "vote.centres": vote.centres,
            "vote.scales": vote.scales,
        }
        settings = self.settings.changed({k: [v[n] for n in kept] for k, v in lists.items()})
        references = Moments(self.references.table, self.references.values[..., kept])
        return LearnedDetector(settings, references)


def learn_detectors(
    tasks: list[tuple[Moments, Settings, bool]], fixed: Collection[str]
) -> list[LearnedDetector]:
    """Learn what each task's settings leave open. Its flag allows only the best channel."""
    # The matrices are small, so a thread for each task does better than BLAS's threads.
    with thread_pool() as pool:
        return list(pool.map(lambda task: _learn(fixed, *task), tasks))


def _learn(
    fixed: Collection[str], moments: Moments, settings: Settings, single: bool
) -> LearnedDetector:
    trends, others = moments.of_class(TREND), moments.of_class(NON_TREND)
    require_both_classes(len(trends.table), len(others.table), settings, " in the training part")
    window, seed = settings.trend_window(), settings.references.seed
    ratio = settings.references.ratio
    if "references.ratio" not in fixed:
        ratio = min(_NON_TRENDS, len(others.table)) / len(trends.table)
    if limit := settings.reference_limit():
        order = np.random.default_rng(seed).permutation(len(trends.table))
        trends = trends.where(order < max(int(limit / (1 + ratio)), 1))
    count = max(round(ratio * len(trends.table)), 1)
    count = min(count, limit - len(trends.table)) if limit else count

    samples, given = (trends.sample(window), others.sample(window)), vote_params_of(settings).metric
    metric, rows, weights = learn(*samples, given, count, seed, single)
    tables = (
        trends.table.assign(weight=samples[0].weights),
        others.table.iloc[rows].assign(weight=weights),
    )
    references = Moments(pd.concat(tables), np.concatenate([trends.values, others.values[rows]]))
    learned = {
        "vote.weights": metric.weights,
        "vote.centres": metric.centres,
        "vote.scales": metric.scales,
        "references.ratio": ratio,
    }
    return LearnedDetector(settings.changed(learned), references)


def references_of(spark: SparkSession, detectors: list[LearnedDetector]) -> DataFrame:
    """Give (detector_id, topic, label, end, values, weight)."""
    tables = (
        each.references.table.assign(
            detector_id=n, values=[row.ravel() for row in each.references.values]
        )
        for n, each in enumerate(detectors)
    )
    rows = pd.concat(tables)[["detector_id", "topic", "label", "last", "values", "weight"]]
    end = end_of(F.col("last"), detectors[0].settings.rates).alias("end")
    table = spark.createDataFrame(rows, _SCHEMA).coalesce(1)
    return table.select("detector_id", "topic", "label", end, "values", "weight")


def scorer_of(rates: Rates, detectors: list[LearnedDetector]) -> CaseScorer:
    settings = [each.settings for each in detectors]
    count = sum(len(each.references.table) for each in detectors)
    references = references_of(rates.table.sparkSession, detectors)
    return CaseScorer(rates, settings, prepare_references(references, settings, count))
