"""A few cases and references in full, for the report."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.detection.traces import Traces
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stages.scores import reference_id, vote_params_of
from lsm_spark.stages.signals import Rates
from lsm_spark.trends.detector import TrendDetector
from lsm_spark.trends.nearest import nearest_to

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


def pick_gallery(traces: Traces, rates: Rates, detector: TrendDetector) -> Gallery:
    settings, names = detector.settings, list(detector.settings.signal_names())
    trends, others = _sample_references(detector)
    shares = pd.Series(vote_params_of(settings).metric.shares(trends[:, -1], others[:, -1]), names)
    shares, shown = shares.sort_values(ascending=False, kind="stable"), _shown(traces, settings)
    if shown.empty:
        return Gallery([], trends, others, shares, pd.Series())

    own = rates.table.where(F.col("topic").isin(*shown["topic"]))
    bucket = bucket_of("bucket_start", settings.rates).alias("bucket")
    counts = own.select("topic", bucket, "count").toPandas().set_index("bucket").sort_index()
    signals = {
        topic: _signal(rows["count"], rates, settings) for topic, rows in counts.groupby("topic")
    }
    lasts, window = shown["moment"] // settings.rates.seconds - 1, settings.trend_window()
    windows = [
        signals[topic].loc[:last].tail(window).to_numpy()
        for topic, last in zip(shown["topic"], lasts, strict=True)
    ]
    nearest = dict(zip(shown.index, _nearest(windows, detector), strict=True))

    def counts_of(topic: str, buckets: Ints | pd.Index) -> pd.Series:
        own = counts[counts["topic"] == topic]["count"]
        return _by_time(own.reindex(buckets, fill_value=0), settings)

    examples = []
    for case, row in shown.to_dict("index").items():
        trace = traces.scores[traces.cases.index.get_loc(case)]
        scores = pd.Series(trace, row["first"] + np.arange(len(trace)))
        signal = signals[row["topic"]].loc[row["first"] - window : row["last"]]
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
                nearest=nearest[case],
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


def _sample_references(detector: TrendDetector) -> tuple[Floats, Floats]:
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


def _signal(counts: pd.Series, rates: Rates, settings: Settings) -> pd.DataFrame:
    """Make one topic's signal, by bucket, from its counts by bucket."""
    maker = rates.maker(settings.recipe(), settings.references.length - 1)
    names = settings.signal_names()
    stretches = maker.stretches(
        counts.index.to_numpy(), counts.to_numpy(), leaders=rates.leaders_for([maker])
    )
    return pd.concat(
        pd.DataFrame(values, start + np.arange(len(values)), list(names))
        for _, start, values in stretches
    )


def _nearest(windows: list[Floats], detector: TrendDetector) -> list[list[Neighbour]]:
    found = nearest_to(windows, detector.prepared, detector.settings)
    lenders = detector.references.where(F.col("topic").isin(*set(found["topic"])))
    known = lenders.withColumn("end", F.unix_seconds("end")).toPandas()
    rows = found.merge(known, on=["topic", "label", "end"])
    channels = detector.settings.recipe().channels
    nearest: list[list[Neighbour]] = [[] for _ in windows]
    for row in rows.sort_values("distance", kind="stable").to_dict("records"):
        values = np.reshape(row["values"], (-1, channels))
        nearest[row["number"]].append(
            Neighbour(row["topic"], row["label"], row["shift"], row["distance"], values)
        )
    return nearest
