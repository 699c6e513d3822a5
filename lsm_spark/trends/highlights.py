"""The latest and strongest alerts, each with its counts and the past trends that it resembles."""

from collections.abc import Sequence

import msgspec
import numpy as np
import pandas as pd
from msgspec import Struct
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats
from lsm_spark.detection.detector import Detector
from lsm_spark.stages.rates import counts_near
from lsm_spark.trends.nearest import nearest_to
from lsm_spark.trends.reliability import TrendFit

EACH = 40  # of the latest, and of the strongest
HORIZONS_BEFORE = 4

_NEAREST, _TRENDS_NAMED = 30, 3  # a trend lends several references


class PastTrend(Struct, frozen=True):
    """A trend that lent references. A model of format 1 knows neither its `before` nor `peak`."""

    topic: str
    onset: int
    before: float | None = None
    peak: float | None = None


class Highlight(Struct, frozen=True):
    """An alert at `time`, in epoch seconds. The first `seen` of its `counts` came before it."""

    topic: str
    time: int
    log_ratio: float
    counts: list[float]
    seen: int
    resembles: list[PastTrend]


def pick_highlights(
    detector: Detector[TrendFit],
    alerts: DataFrame,
    rates: DataFrame,
    last: int,
    earlier: Sequence[Highlight] = (),
) -> list[Highlight]:
    """List the latest and the strongest alerts. `alerts` are those of a step, up to bucket `last`.

    `earlier` highlights compete with them. Of those, `rates` need hold only what is new.
    """
    settings, known = detector.settings, {(each.topic, each.time): each for each in earlier}
    every = alerts.select("topic", F.unix_seconds("time").alias("second"), "log_ratio", "values")
    latest = every.orderBy(F.desc("second"), F.desc("log_ratio"), "topic").limit(EACH)
    strongest = every.orderBy(F.desc("log_ratio"), F.desc("second"), "topic").limit(EACH)
    found = {tuple(row[:3]): row for row in latest.union(strongest).collect()}
    if not (rows := {*found, *((each.topic, each.time, each.log_ratio) for each in earlier)}):
        return []
    best = _best(pd.DataFrame(list(rows), columns=every.columns[:3]))
    shown = list(best.itertuples(index=False, name=None))
    new = [alert for alert in shown if alert[:2] not in known]
    trends = _resembled(
        detector, [np.frombuffer(found[alert][3]) for alert in new], [alert[1] for alert in new]
    )
    resembles = dict(zip(new, trends, strict=True))

    horizon, width = settings.horizon(), settings.rates.seconds
    before = HORIZONS_BEFORE * horizon
    starts = [second // width - before for _, second, _ in shown]
    points = counts_near(rates, settings.rates, list(best["topic"]), starts, before + horizon)
    highlights = []
    for alert, start, counts in zip(shown, starts, points, strict=True):
        if old := known.get(alert[:2]):
            held = old.counts[: len(counts)]
            counts[: len(held)] = np.maximum(counts[: len(held)], held)
        past = old.resembles if old else resembles[alert]
        (topic, second, log_ratio), own = alert, counts[: last + 1 - start].tolist()
        highlights.append(Highlight(topic, second, log_ratio, own, before, past))
    return highlights


def _best(alerts: pd.DataFrame) -> pd.DataFrame:
    """Keep the latest and the strongest of (topic, second, log_ratio), the latest first."""
    orders = ["second", "log_ratio", "topic"], ["log_ratio", "second", "topic"]
    heads = (alerts.sort_values(by, ascending=[False, False, True]).head(EACH) for by in orders)
    return (
        pd.concat(heads)
        .drop_duplicates()
        .sort_values(orders[0], ascending=False, ignore_index=True)
    )


def _resembled(
    detector: Detector[TrendFit], windows: list[Floats], times: list[int]
) -> list[list[PastTrend]]:
    """Give, for each alert's window, the nearest trends that began before its time."""
    if not (windows and detector.about.references and detector.about.references.trend):
        return [[] for _ in windows]
    settings = detector.settings.changed({"vote.explain": _NEAREST})
    found = nearest_to(windows, detector.prepared.with_label(1), settings)
    if detector.trends is None:  # format 1, whose references end at their onsets
        found = found.assign(onset=found["end"])
    else:
        lent = detector.trends.where(F.col("topic").isin(*set(found["topic"])))
        trends = lent.withColumn("onset", F.unix_seconds("onset")).toPandas()
        found = found.merge(trends, on="topic").query("onset >= end")
    own = found.sort_values(["distance", "topic", "onset"]).drop_duplicates(
        ["number", "topic", "end"]
    )
    is_past = own["onset"] < np.array(times)[own["number"]]
    past = own[is_past].drop_duplicates(["number", "topic", "onset"])
    wanted = [name for name in ("topic", "onset", "before", "peak") if name in past]
    named = (past[past["number"] == n][wanted].head(_TRENDS_NAMED) for n in range(len(windows)))
    return [
        msgspec.json.decode(each.to_json(orient="records"), type=list[PastTrend]) for each in named
    ]
