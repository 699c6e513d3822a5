"""The paper's protocol: random halves, and a window of 2h around each onset."""

import math
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.detection.metrics import measure
from lsm_spark.detection.traces import Traces
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import (
    NON_TREND,
    TREND,
    cut_references,
    draw_examples,
    require_both_classes,
)
from lsm_spark.stages.row_numbers import slice_of, with_row_numbers
from lsm_spark.stages.scores import prepare_references
from lsm_spark.stages.signals import stretch_bounds
from lsm_spark.trends.evaluation.case_scores import CaseScorer
from lsm_spark.trends.evaluation.cases import sample_cases
from lsm_spark.trends.evaluation.history import History


@dataclass(frozen=True)
class Trials:
    """`metrics` has a row a trial. `references` and `traces` are the first trial's."""

    metrics: pd.DataFrame
    outcomes: pd.DataFrame
    references: DataFrame
    traces: Traces


def run_trials(history: History, settings: Settings) -> Trials:
    """Train on half of the topics and test on the others, in all trials at once."""
    trials, length = settings.evaluate.trials, settings.references.length
    stretches, labels = stretch_bounds(history.lifetimes, settings, history.log), history.labels
    dealt = stretches.join(_assign_splits(stretches, labels.onsets, settings), "topic", "inner")
    examples = cached(draw_examples(dealt, labels, settings))
    _check_sizes(examples, settings)

    cut = cut_references(examples.where(F.col("split") < trials), history.rates, [settings])
    references = cached(cut.withColumn("detector_id", F.col("split")))
    centre = F.coalesce(bucket_of("onset", settings.rates), F.col("last") + 1)
    windows = examples.where(F.col("split") >= trials).withColumns(
        {"split": F.col("split") - trials, "first": centre - length, "last": centre + length - 1}
    )
    cases, detectors = sample_cases(windows, settings), [settings] * trials
    scorer = CaseScorer(history.rates, detectors, prepare_references(references, detectors))
    strips = scorer.scores(cases.assign(detector_id=cases["split"])).toPandas()
    traces = Traces.of(cases, strips, settings.rates.seconds)

    vote = settings.vote
    outcomes = traces.outcomes(math.log(vote.theta), vote.consecutive, vote.cooldown)
    outcomes = outcomes.rename(columns={"split": "trial"})
    metrics = [{"trial": trial, **measure(rows)} for trial, rows in outcomes.groupby("trial")]
    first_references = references.where(F.col("split") == 0).select(
        "topic", "label", "end", "values"
    )
    first_traces = traces.where(traces.cases["split"] == 0)
    return Trials(pd.DataFrame(metrics), outcomes, first_references, first_traces)


def _assign_splits(stretches: DataFrame, onsets: DataFrame, settings: Settings) -> DataFrame:
    """Deal topics out as (topic, split): trial t trains on split t and tests on trials + t."""
    trials = settings.evaluate.trials
    trending = onsets.select("topic", F.lit(True).alias("trends")).distinct()
    random_key = F.xxhash64(F.lit(settings.references.seed), "trial", "topic")
    topics = (
        stretches.select("topic")
        .distinct()
        .join(trending, "topic", "left")
        .fillna({"trends": False})
        .withColumn("trial", F.explode(F.sequence(F.lit(0), F.lit(trials - 1))))
    )
    numbered = with_row_numbers(
        topics, ["trial", "trends"], slice_of(random_key), [random_key, "topic"]
    )
    return numbered.select(
        "topic", (F.col("trial") + (F.col("row_number") - 1) % 2 * trials).alias("split")
    )


def _check_sizes(examples: DataFrame, settings: Settings) -> None:
    counted = examples.groupBy("split", "label").count().collect()
    sizes = {(split, label): count for split, label, count in counted}
    for split in range(2 * settings.evaluate.trials):
        trends, non_trends = sizes.get((split, TREND), 0), sizes.get((split, NON_TREND), 0)
        part = " in one half of the topics" if sizes else ""
        require_both_classes(trends, non_trends, settings, part)
