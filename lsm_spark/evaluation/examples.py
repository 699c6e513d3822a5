"""A few cases and references in full, for the report."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.config import Settings
from lsm_spark.core.arrays import Floats
from lsm_spark.evaluation.cases import as_ranges
from lsm_spark.evaluation.split import History
from lsm_spark.evaluation.traces import Traces
from lsm_spark.stages.alerts import explain_alerts
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import TREND, points_between
from lsm_spark.stages.scores import reference_id

_SHOWN = {"early": 2, "late": 1, "missed": 1, "false alarm": 2}
_TRENDS_DRAWN = 300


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


@dataclass(frozen=True)
class Gallery:
    """`trends` samples the trend references. `whole_counts` are the first example's, from birth."""

    examples: list[Example]
    trends: Floats
    whole_counts: pd.Series


def pick_gallery(
    traces: Traces, history: History, references: DataFrame, settings: Settings
) -> Gallery:
    examples = _examples(traces, history, references, settings)
    trends = references.where(F.col("label") == TREND).orderBy(reference_id()).limit(_TRENDS_DRAWN)
    values = np.array([row["values"] for row in trends.collect()])
    if not examples:
        return Gallery([], values, pd.Series())
    width, times = settings.rates.seconds, examples[0].counts.index
    own = history.rates.where(F.col("topic") == examples[0].topic)
    rows = own.select(bucket_of("bucket_start", settings.rates).alias("bucket"), "count").toPandas()
    counts = _by_time(rows.set_index("bucket")["count"], width)
    every = np.arange(min(counts.index.min(), times[0]), times[-1] + 1, width)
    return Gallery(examples, values, counts.reindex(every, fill_value=0))


def _examples(
    traces: Traces, history: History, references: DataFrame, settings: Settings
) -> list[Example]:
    """Take typical cases of each outcome: evenly spaced by lead or peak, never the best."""
    threshold, seconds = math.log(settings.vote.theta), settings.rates.seconds
    outcomes = traces.outcomes(threshold, settings.vote.consecutive)
    peak_time = traces.times_of(traces.scores.argmax(axis=1))
    outcomes["moment"] = outcomes["alarm"].where(outcomes["alarm"].notna(), peak_time)
    scored = outcomes[np.isfinite(traces.peaks)]
    shown = pd.concat(_typical(scored, outcome, count) for outcome, count in _SHOWN.items())
    if shown.empty:
        return []

    widened = shown.assign(first=shown["first"] - settings.trend_window())
    ranges = as_ranges(references.sparkSession, widened)
    signals = history.signals(ranges, settings).persist()
    counts = _counts(ranges, history.rates, settings)
    values = points_between(signals.join(ranges, "topic", "inner"), ["case"]).toPandas()
    nearest = _nearest(shown, signals, references, settings)
    signals.unpersist()

    examples = []
    for case, row in shown.to_dict("index").items():
        position = traces.cases.index.get_loc(case)
        scores = pd.Series(
            traces.scores[position], row["first"] + np.arange(traces.scores.shape[1])
        )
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
                scores=_by_time(scores[np.isfinite(scores)].clip(-1e6, 1e6), seconds),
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
