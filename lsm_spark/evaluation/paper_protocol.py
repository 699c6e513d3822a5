"""The paper's protocol: random halves, and a window of 2h around each onset."""

import math
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.evaluation.cases import as_ranges, sample_cases
from lsm_spark.evaluation.history import History
from lsm_spark.evaluation.metrics import measure
from lsm_spark.evaluation.traces import Traces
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
from lsm_spark.stages.scores import (
    prepare_references,
    vote_params_of,
    vote_ranges,
)
from lsm_spark.stages.signals import stretch_bounds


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
    grouped = stretches.join(_assign_groups(stretches, labels.onsets, settings), "topic", "inner")
    examples = cached(draw_examples(grouped, labels, settings))
    _check_sizes(examples, settings)

    signals = cached(history.whole_signals(examples, settings))
    training = examples.where(F.col("group") < trials).join(signals, "topic", "inner")
    references = cached(cut_references(training, F.lit(length), settings.rates, "group"))
    centre = F.coalesce(bucket_of("onset", settings.rates), F.col("last") + 1)
    windows = examples.where(F.col("group") >= trials).withColumns(
        {"group": F.col("group") - trials, "first": centre - length, "last": centre + length - 1}
    )
    traces = _trace(sample_cases(windows, settings), signals, references, settings)

    vote = settings.vote
    outcomes = traces.outcomes(math.log(vote.theta), vote.consecutive, vote.cooldown)
    outcomes = outcomes.rename(columns={"group": "trial"})
    metrics = [{"trial": trial, **measure(rows)} for trial, rows in outcomes.groupby("trial")]
    first_references = references.where(F.col("group") == 0).drop("group")
    first_traces = traces.where(traces.cases["group"] == 0)
    return Trials(pd.DataFrame(metrics), outcomes, first_references, first_traces)


def _trace(
    cases: pd.DataFrame, signals: DataFrame, references: DataFrame, settings: Settings
) -> Traces:
    ranges = as_ranges(signals.sparkSession, cases, "group")
    ranges = signals.join(ranges, "topic", "inner")
    strips = vote_ranges(
        ranges.withColumn("window", F.lit(settings.trend_window())),
        prepare_references(references, [settings] * settings.evaluate.trials),
        [vote_params_of(settings)] * settings.evaluate.trials,
        ["case"],
    )
    return Traces.of(cases, strips.toPandas(), settings.rates.seconds)


def _assign_groups(stretches: DataFrame, onsets: DataFrame, settings: Settings) -> DataFrame:
    """Deal topics out as (topic, group): trial t trains on group t and tests on trials + t."""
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
        "topic", (F.col("trial") + (F.col("row_number") - 1) % 2 * trials).alias("group")
    )


def _check_sizes(examples: DataFrame, settings: Settings) -> None:
    counted = examples.groupBy("group", "label").count().collect()
    sizes = {(group, label): count for group, label, count in counted}
    for group in range(2 * settings.evaluate.trials):
        trends, non_trends = sizes.get((group, TREND), 0), sizes.get((group, NON_TREND), 0)
        part = " in one half of the topics" if sizes else ""
        require_both_classes(trends, non_trends, settings, part)
