"""A bounded sample of labelled moments with their channels, on the driver, to learn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats, spans
from lsm_spark.core.voting.learning import Sample
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.references import NON_TREND, TREND, cut_references
from lsm_spark.trends.evaluation.cases import as_table
from lsm_spark.trends.tuning.tuning_cases import TuningCases

# Offsets before an onset, in steps, at which a trend's references are taken. Each stands for the
# steps since the one before, and a step weighs 1 / (1 + offset): late ones are clear, and early
# ones give lead.
_STEPS_BACK = np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 15, 19, 23])
_NON_TRENDS = 80_000
_MAX_VALUES = 8_000_000  # of one class, for one detector


@dataclass(frozen=True)
class Moments:
    """A `table` of (topic, label, last, weight, is_late), and the signal up to each, [N,L,C].

    The moments that are late lie in the validation part.
    """

    table: pd.DataFrame
    values: Floats

    def where(self, keep: np.ndarray | pd.Series) -> Self:
        return type(self)(self.table[np.asarray(keep)], self.values[np.asarray(keep)])

    def of_class(self, label: int) -> Self:
        return self.where(self.table["label"] == label)

    def sample(self, window: int) -> Sample:
        topics, weights = (self.table[name].to_numpy() for name in ("topic_number", "weight"))
        return Sample(self.values[:, -window:], topics, weights / weights.sum())


def draw_moments(parts: TuningCases, detectors: Sequence[Settings]) -> list[Moments]:
    """Fetch moments for detectors that differ in `signal.smooth` alone, in one pass."""
    settings, history = detectors[0], parts.history
    length, channels = settings.references.length, settings.recipe().channels
    most = _MAX_VALUES // (length * channels)
    random = np.random.default_rng(settings.references.seed)

    trends = parts.validation_cases[parts.validation_cases["label"] == TREND]
    cases = pd.concat([parts.training_cases, parts.spare_cases, trends])
    cases = cases.assign(is_late=cases["split"] == 0, topic_number=pd.factorize(cases["topic"])[0])
    if settings.rates.span == "log":  # at the log's start there is no past to compare with
        span = parts.training.log.last - history.log.first
        warm = history.log.first + min(settings.recipe().history // 2, span // 6)
        cases = cases.assign(first=cases["first"].clip(lower=warm))
        cases = cases[cases["first"] <= cases["last"]]
    others = _spread(cases[cases["label"] == NON_TREND], min(_NON_TRENDS, most), random)
    tables = [
        pd.concat([_before_onsets(cases, parts.scales.reach, each, most), others])
        for each in detectors
    ]

    wanted = pd.concat(tables)[["topic", "last"]].drop_duplicates(ignore_index=True)
    if wanted.empty:
        return [Moments(table, np.empty((0, length, channels))) for table in tables]
    examples = as_table(history.lifetimes.sparkSession, wanted, "last")
    cut = cut_references(
        examples.withColumns({"split": F.lit(0), "label": F.lit(0)}), history.rates, detectors
    )
    fetched = cut.select("detector_id", "topic", "last", "values").toPandas()

    def joined(number: int, table: pd.DataFrame) -> Moments:
        known = table.merge(fetched[fetched["detector_id"] == number], on=["topic", "last"])
        known = known.sort_values(["label", "topic", "last"], ignore_index=True)
        values = np.concatenate([np.empty(0), *known.pop("values")])
        return Moments(known, values.reshape(-1, length, channels))

    return [joined(number, table) for number, table in enumerate(tables)]


def _before_onsets(cases: pd.DataFrame, reach: int, settings: Settings, most: int) -> pd.DataFrame:
    smooth = settings.signal.smooth
    back = _STEPS_BACK[_STEPS_BACK * smooth < reach]
    steps = pd.DataFrame({"steps": back, "weight": np.diff(back, prepend=-1) / (1 + back)})
    trends = cases[cases["label"] == TREND].nsmallest(max(most // len(steps), 1), "row_number")
    moments = trends.merge(steps, how="cross")
    # The onset's own bucket holds posts from after the onset.
    before = (moments["onset"] // settings.rates.seconds - 1).astype(np.int64)
    moments["last"] = np.minimum(before, moments["last"]) - moments["steps"] * smooth
    inside = moments[moments["last"] >= moments["first"]].sort_values("steps", kind="stable")
    return inside.drop_duplicates(["topic", "last"])


def _spread(cases: pd.DataFrame, count: int, random: np.random.Generator) -> pd.DataFrame:
    """Take about `count` moments: evenly spaced in each case, from a random first bucket."""
    lengths = (cases["last"] - cases["first"] + 1).to_numpy()
    step = max(math.ceil(lengths.sum() / count), 1)
    starts = random.integers(step, size=len(cases))
    counts = (lengths - starts + step - 1) // step
    rows = np.repeat(np.arange(len(cases)), counts)
    within = spans(np.zeros_like(counts), counts)
    last = cases["first"].to_numpy()[rows] + starts[rows] + within * step
    return cases.iloc[rows].assign(last=last, weight=1.0).drop_duplicates(["topic", "last"])
