"""The cases that a detector is learned from, and those that it is chosen and calibrated on."""

from dataclasses import dataclass
from typing import Self

import pandas as pd
from pyspark.sql import Column
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.trends.evaluation.cases import sample_cases
from lsm_spark.trends.evaluation.history import History
from lsm_spark.trends.evaluation.split import TimeScales, find_cases

_TOPICS_TO_HOLD_BACK = 200


@dataclass(frozen=True)
class TuningCases:
    """`history` ends with the validation part, and `training` before it.

    `validation_cases` choose and calibrate. `spare_cases` are further non-trends of that part, and
    `training_cases` those of the part before. Topics that are `held_back` lend no non-trend
    reference, so that their training cases can serve as validation cases.
    """

    history: History
    training: History
    scales: TimeScales
    held_back: Column
    training_cases: pd.DataFrame
    validation_cases: pd.DataFrame
    spare_cases: pd.DataFrame

    @classmethod
    def of(cls, history: History, validation: int, settings: Settings, holds_back: bool) -> Self:
        """Split at bucket `validation`. `holds_back` allows half of many topics to be held back.

        Those cover other hours of the day than a short validation part does, which keeps the FPR
        nearer its target.
        """
        training = history.before(validation)
        scales = TimeScales.of(training, settings)
        random_key = F.xxhash64(F.lit(settings.references.seed), "topic", F.lit("held back"))
        is_possible = holds_back and scales.topics >= _TOPICS_TO_HOLD_BACK
        held_back = (random_key % 2 == 0) & F.lit(is_possible)

        delay, first = scales.delay, history.log.first
        if settings.rates.span == "topic":  # topics whose fate was open at the cut serve too
            is_open = F.col("last") + delay >= validation
            is_later = bucket_of("onset", settings.rates) >= validation
            later = find_cases(history, first, settings, delay).where(F.coalesce(is_later, is_open))
        else:
            later = find_cases(history, validation, settings, delay)
        split = F.when(held_back & (F.col("label") == NON_TREND), 0).otherwise(1)
        earlier = find_cases(training, first, settings, delay).withColumn("split", split)
        sample = sample_cases(later.withColumn("split", F.lit(0)).union(earlier), settings, times=2)

        is_late, is_spare = sample["split"] == 0, sample["row_number"] > settings.evaluate.max_cases
        cases = sample[is_late & ~is_spare]
        _require(cases, NON_TREND, "non-trends")
        if settings.tune.enabled:
            _require(cases, TREND, "onsets")
        spare = sample[is_late & is_spare & (sample["label"] == NON_TREND)]
        is_lent = ~is_late & ~(is_spare & (sample["label"] == TREND))
        return cls(history, training, scales, held_back, sample[is_lent], cases, spare)


def _require(cases: pd.DataFrame, label: int, name: str) -> None:
    if not (cases["label"] == label).any():
        raise InputError(
            f"The validation part has no {name} with activity. Give a longer log, move "
            'evaluate.validation_from, shorten evaluate.horizon, or set evaluate.protocol="paper".'
        )
