"""A few cases in full, for the report."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.config import Settings
from lsm_spark.core.arrays import Floats
from lsm_spark.evaluation.cases import as_ranges
from lsm_spark.evaluation.traces import Traces
from lsm_spark.stages.alerts import explain_alerts
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import values_between

_SHOWN = {"early": 2, "late": 1, "missed": 1, "false alarm": 1}


@dataclass(frozen=True)
class Neighbour:
    topic: str
    label: int
    shift: int
    distance: float
    values: Floats


@dataclass(frozen=True)
class Example:
    """A case. Its series are indexed by their buckets' ends; all times are epoch seconds.

    `nearest` are the references closest to the window that ends at `moment`: the alarm, or the
    highest score if there was none.
    """

    topic: str
    outcome: str
    onset: float
    alarm: float
    moment: float
    counts: pd.Series
    signal: pd.Series
    scores: pd.Series
    nearest: list[Neighbour]


def pick_examples(
    traces: Traces, rates: DataFrame, signals: DataFrame, references: DataFrame, settings: Settings
) -> list[Example]:
    """Take typical cases of each outcome: evenly spaced by lead or peak, never the best."""
    threshold, seconds = math.log(settings.vote.theta), settings.rates.seconds
    outcomes = traces.confirmed(settings.vote.consecutive).outcomes(threshold)
    peak_time = traces.times[np.arange(len(outcomes)), traces.scores.argmax(axis=1)]
    outcomes["moment"] = outcomes["alarm"].where(outcomes["alarm"].notna(), peak_time)
    shown = pd.concat(_typical(outcomes, outcome, count) for outcome, count in _SHOWN.items())
    if shown.empty:
        return []

    widened = shown.assign(first=shown["first"] - settings.trend_window())
    ranges = as_ranges(rates.sparkSession, widened)
    counts, values = _counts(ranges, rates, settings), _signals(ranges, signals)
    nearest = _nearest(shown, signals, references, settings)

    examples = []
    for case, row in shown.to_dict("index").items():
        position = traces.cases.index.get_loc(case)
        scores = pd.Series(traces.scores[position], traces.times[position])
        signal = values[values["case"] == case].set_index("bucket")["value"].sort_index()
        own = counts[counts["case"] == case].set_index("bucket")["count"]
        examples.append(
            Example(
                topic=row["topic"],
                outcome=row["outcome"],
                onset=row["onset"],
                alarm=row["alarm"],
                moment=row["moment"],
                counts=_by_time(own.reindex(signal.index, fill_value=0), seconds),
                signal=_by_time(signal, seconds),
                scores=scores[np.isfinite(scores)],
                nearest=nearest.get(case, []),
            )
        )
    return examples


def _typical(outcomes: pd.DataFrame, outcome: str, count: int) -> pd.DataFrame:
    ranked = outcomes[outcomes["outcome"] == outcome].sort_values(["lead_hours", "peak"])
    places = np.unique(np.arange(1, count + 1) * len(ranked) // (count + 1))
    return ranked.iloc[places] if len(ranked) else ranked


def _by_time(series: pd.Series, seconds: int) -> pd.Series:
    return series.set_axis((series.index + 1.0) * seconds)


def _counts(ranges: DataFrame, rates: DataFrame, settings: Settings) -> pd.DataFrame:
    return (
        rates.join(ranges, "topic", "inner")
        .withColumn("bucket", bucket_of("bucket_start", settings.rates))
        .where(F.col("bucket").between(F.col("first"), F.col("last")))
        .select("case", "bucket", "count")
        .toPandas()
    )


def _signals(ranges: DataFrame, signals: DataFrame) -> pd.DataFrame:
    first = F.greatest("first", "start")
    last = F.least("last", F.col("start") + F.size("values") - 1)
    points = F.posexplode(values_between(first, last)).alias("offset", "value")
    return (
        signals.join(ranges, "topic", "inner")
        .where(first <= last)
        .select("case", first.alias("first"), points)
        .select("case", (F.col("first") + F.col("offset")).alias("bucket"), "value")
        .toPandas()
    )


def _nearest(
    shown: pd.DataFrame, signals: DataFrame, references: DataFrame, settings: Settings
) -> dict[object, list[Neighbour]]:
    moments = signals.sparkSession.createDataFrame(
        shown[["topic", "moment"]].reset_index(), "case long, topic string, moment double"
    ).select("case", "topic", F.timestamp_seconds("moment").alias("time"))
    rows = (
        explain_alerts(moments, signals, references, settings)
        .select("case", F.inline("nearest"))
        .join(references, ["topic", "label", "end"], "inner")
        .select("case", "topic", "label", "shift", "distance", "values")
        .collect()
    )
    nearest: dict[object, list[Neighbour]] = {}
    for case, topic, label, shift, distance, values in sorted(rows, key=lambda row: row.distance):
        neighbour = Neighbour(topic, label, shift, distance, np.array(values))
        nearest.setdefault(case, []).append(neighbour)
    return nearest
