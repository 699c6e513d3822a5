"""References for detectors that learn nothing: the trends, and non-trends drawn at random."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.references import (
    NON_TREND,
    TREND,
    cut_references,
    draw_examples,
    require_both_classes,
)
from lsm_spark.stages.signals import stretch_bounds
from lsm_spark.trends.tuning.tuning_cases import TuningCases


def draw_references(parts: TuningCases, detectors: Sequence[Settings]) -> DataFrame:
    """Give (detector_id, topic, label, end, values): the same moments, cut for each detector."""
    length = max(detector.references.length for detector in detectors)
    slowest = max(detectors, key=lambda detector: detector.recipe().memory)
    examples = _examples(parts, slowest.changed({"references.length": length}))

    references = cut_references(examples, parts.history.rates, detectors)
    return cached(references.select("detector_id", "topic", "label", "end", "values"))


def _examples(parts: TuningCases, settings: Settings) -> DataFrame:
    training = parts.training
    settings.trend_window()
    stretches = stretch_bounds(training.lifetimes, settings, training.log)
    stretches = stretches.withColumn("split", F.lit(0))

    settled = training.log.last - parts.scales.delay
    quiet = stretches.where(~parts.held_back)
    if settings.rates.span == "topic":
        quiet = quiet.where(F.col("stop") <= settled)
    quiet = quiet.withColumn("stop", F.least("stop", F.lit(settled)))
    drawn = draw_examples(stretches, training.labels, settings, quiet)
    examples = cached(drawn.select("split", "topic", "label", "last"))
    sizes = {row["label"]: row["count"] for row in examples.groupBy("label").count().collect()}
    trends, non_trends = sizes.get(TREND, 0), sizes.get(NON_TREND, 0)
    require_both_classes(trends, non_trends, settings, " in the training part")
    return examples
