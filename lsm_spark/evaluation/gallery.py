"""A few cases and references in full, for the report."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.evaluation.history import History
from lsm_spark.evaluation.traces import Traces
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.alerts import explain_with
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stages.scores import Detector, reference_id, vote_params_of

Table = TypeVar("Table", pd.Series, pd.DataFrame)

_SHOWN = {"early": 2, "late": 1, "missed": 1, "false alarm": 2}
_DRAWN = 300  # references of each class


@dataclass(frozen=True)
class Neighbour:
    """A reference near a query, with its values[L,C]."""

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
    signal: pd.DataFrame
    scores: pd.Series
    nearest: list[Neighbour]


@dataclass(frozen=True)
class Gallery:
    """`trends` and `others` sample the references, [N,L,C].

    `shares` are the channels' shares of the distance between those, the largest first.
    `whole_counts` are the first example's, from its birth.
    """

    examples: list[Example]
    trends: Floats
    others: Floats
    shares: pd.Series
    whole_counts: pd.Series


def pick_gallery(traces: Traces, history: History, detector: Detector) -> Gallery:
    settings, names = detector.settings, list(detector.settings.signal_names())
    trends, others = _sample_references(detector)
    shares = pd.Series(vote_params_of(settings).metric.shares(trends[:, -1], others[:, -1]), names)
    shares, shown = shares.sort_values(ascending=False, kind="stable"), _shown(traces, settings)
    if shown.empty:
        return Gallery([], trends, others, shares, pd.Series())

    rates = history.rates.where(F.col("topic").isin(*shown["topic"]))
    bucket = bucket_of("bucket_start", settings.rates).alias("bucket")
    counts = rates.select("topic", bucket, "count").toPandas().set_index("bucket")
    signals = cached(history.whole_signals(rates, settings))
    stretches = signals.toPandas()
    nearest = _nearest(shown, signals, detector)

    def counts_of(topic: str, buckets: Ints | pd.Index) -> pd.Series:
        own = counts[counts["topic"] == topic]["count"]
        return _by_time(own.reindex(buckets, fill_value=0), settings)

    examples = []
    for case, row in shown.to_dict("index").items():
        trace = traces.scores[traces.cases.index.get_loc(case)]
        scores = pd.Series(trace, row["first"] + np.arange(len(trace)))
        whole = _joined(stretches[stretches["topic"] == row["topic"]], names)
        signal = whole.loc[row["first"] - settings.trend_window() : row["last"]]
        examples.append(
            Example(
                topic=row["topic"],
                outcome=row["outcome"],
                onset=row["onset"],
                alarm=row["alarm"],
                moment=row["moment"],
                counts=counts_of(row["topic"], signal.index),
                signal=_by_time(signal, settings),
                scores=_by_time(scores[np.isfinite(scores)].clip(-1e6, 1e6), settings),
                nearest=nearest.get(case, []),
            )
        )

    topic, ends = examples[0].topic, examples[0].counts.index // settings.rates.seconds
    first = min(counts.index[counts["topic"] == topic].min(), ends[0] - 1)
    return Gallery(
        examples,
        trends,
        others,
        shares,
        counts_of(topic, np.arange(first, ends[-1], dtype=np.int64)),
    )


def _sample_references(detector: Detector) -> tuple[Floats, Floats]:
    trends, others = (
        detector.references.where(F.col("label") == label).orderBy(reference_id()).limit(_DRAWN)
        for label in (TREND, NON_TREND)
    )
    rows = trends.union(others).select("label", "values").toPandas()
    channels = detector.settings.recipe().channels
    values = np.reshape(rows["values"].tolist(), (len(rows), -1, channels))
    return values[rows["label"] == TREND], values[rows["label"] == NON_TREND]


def _shown(traces: Traces, settings: Settings) -> pd.DataFrame:
    """Take typical cases of each outcome: evenly spaced by lead or peak, never the best."""
    outcomes = traces.outcomes(math.log(settings.vote.theta), settings.vote.consecutive)
    peak_time = traces.times_of(traces.scores.argmax(axis=1))
    outcomes["moment"] = outcomes["alarm"].where(outcomes["alarm"].notna(), peak_time)
    scored = outcomes[np.isfinite(traces.peaks)]
    return pd.concat(_typical(scored, outcome, count) for outcome, count in _SHOWN.items())


def _typical(outcomes: pd.DataFrame, outcome: str, count: int) -> pd.DataFrame:
    ranked = outcomes[outcomes["outcome"] == outcome].sort_values(["lead_hours", "peak"])
    positions = np.unique(np.arange(1, count + 1) * len(ranked) // (count + 1))
    return ranked.iloc[positions] if len(ranked) else ranked


def _by_time(series: Table, settings: Settings) -> Table:
    return series.set_axis((series.index + 1.0) * settings.rates.seconds)


def _joined(stretches: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Lay out one topic's rows of signal, which overlap, by bucket."""
    pairs = zip(stretches["start"], stretches["values"], strict=True)
    laid_out = ((start, np.frombuffer(values).reshape(-1, len(names))) for start, values in pairs)
    parts = (pd.DataFrame(rows, start + np.arange(len(rows)), names) for start, rows in laid_out)
    return pd.concat(parts).groupby(level=0).first()


def _nearest(
    shown: pd.DataFrame, signals: DataFrame, detector: Detector
) -> dict[object, list[Neighbour]]:
    moments = signals.sparkSession.createDataFrame(
        shown[["topic", "moment"]].reset_index(), "case long, topic string, moment double"
    ).select("case", "topic", F.timestamp_seconds("moment").alias("time"))
    rows = (
        explain_with(detector, moments, signals)
        .select("case", F.inline("nearest"))
        .join(detector.references, ["topic", "label", "end"], "inner")
        .select("case", "topic", "label", "shift", "distance", "values")
        .collect()
    )
    channels = detector.settings.recipe().channels
    nearest: dict[object, list[Neighbour]] = {}
    for case, topic, label, shift, distance, values in sorted(rows, key=lambda row: row.distance):
        neighbour = Neighbour(topic, label, shift, distance, np.reshape(values, (-1, channels)))
        nearest.setdefault(case, []).append(neighbour)
    return nearest
