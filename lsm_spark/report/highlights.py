"""The latest and strongest alerts, each with its counts and the past trends that it resembles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats
from lsm_spark.runtime.resources import small
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.alerts import explain_with
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import TREND
from lsm_spark.stages.scores import Detector
from lsm_spark.storage.models import Model

EACH = 40  # of the latest, and of the strongest
HORIZONS_BEFORE = 4

_NEAREST, _TRENDS_NAMED = 30, 3  # a trend lends several references


@dataclass(frozen=True)
class Highlight:
    """An alert at `time`, in epoch seconds. The first `seen` of its `counts` came before it.

    `resembles` has each trend's topic and onset and, where the model knows them, before and peak.
    """

    topic: str
    time: int
    log_ratio: float
    counts: Floats
    seen: int
    resembles: list[dict[str, Any]]

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"counts": " ".join(f"{count:.10g}" for count in self.counts)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return replace(cls(**stored), counts=np.array(stored["counts"].split(), float))


def pick_highlights(
    alerts: DataFrame,
    rates: DataFrame,
    signals: DataFrame,
    last: int,
    model: Model,
    settings: Settings,
    earlier: Sequence[Highlight] = (),
) -> list[Highlight]:
    """List them, the latest first. `last` is the log's last bucket.

    `earlier` highlights compete with the `alerts`. Of them, `rates` need hold only what is new.
    """
    spark, horizon, width = alerts.sparkSession, settings.horizon(), settings.rates.seconds
    every = alerts.select("topic", F.unix_seconds("time").alias("second"), "log_ratio")
    latest = every.orderBy(F.desc("second"), F.desc("log_ratio"), "topic").limit(EACH)
    strongest = every.orderBy(F.desc("log_ratio"), F.desc("second"), "topic").limit(EACH)
    known = {(each.topic, each.time): each for each in earlier}
    rows = {*map(tuple, latest.union(strongest).collect())}
    rows.update((each.topic, each.time, each.log_ratio) for each in earlier)
    if not rows:
        return []
    shown = _best(pd.DataFrame(list(rows), columns=every.columns))
    schema = "alert long, topic string, second long"
    numbered = spark.createDataFrame(shown[["topic", "second"]].reset_index(), schema)
    numbered = small(numbered.withColumn("time", F.timestamp_seconds("second")).drop("second"))

    before = HORIZONS_BEFORE * horizon
    offset = bucket_of("bucket_start", settings.rates) - bucket_of("time", settings.rates) + before
    near = rates.join(numbered, "topic", "inner").where(offset.between(0, before + horizon - 1))
    points = near.select("alert", offset.alias("offset"), "count").toPandas()
    counts = np.zeros((len(shown), before + horizon))
    keys = list(zip(shown["topic"], shown["second"].tolist(), strict=True))
    for row, key in zip(counts, keys, strict=True):
        if key in known:
            row[: len(known[key].counts)] = known[key].counts
    counts[points["alert"].to_numpy(int), points["offset"].to_numpy(int)] = points["count"]

    trends = _resembled(numbered, signals, model, settings) if set(keys) - set(known) else {}
    return [
        Highlight(
            topic=topic,
            time=second,
            log_ratio=float(shown["log_ratio"][number]),
            counts=counts[number, : before + last + 1 - second // width],
            seen=before,
            resembles=old.resembles
            if (old := known.get((topic, second)))
            else trends.get(number, []),
        )
        for number, (topic, second) in enumerate(keys)
    ]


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
    alerts: DataFrame, signals: DataFrame, model: Model, settings: Settings
) -> dict[Any, list[dict[str, Any]]]:
    """Give the nearest trends that began before each alert, by its number."""
    lenders = model.references.where(F.col("label") == TREND)
    detector = Detector(lenders, settings.changed({"vote.explain": _NEAREST}))
    nearest = explain_with(detector, alerts, signals).select("alert", "time", F.inline("nearest"))
    if model.trends is None:  # its references end at their onsets
        found = nearest.withColumn("onset", F.col("end"))
    else:
        found = nearest.join(model.trends, "topic", "inner").where(F.col("onset") >= F.col("end"))
    table = found.withColumns({n: F.unix_seconds(n) for n in ("time", "end", "onset")}).toPandas()
    own = table.sort_values(["distance", "topic", "onset"]).drop_duplicates(
        ["alert", "topic", "end"]
    )
    past = own[own["onset"] < own["time"]].drop_duplicates(["alert", "topic", "onset"])
    wanted = [name for name in ("topic", "onset", "before", "peak") if name in past]
    return {
        number: [
            {str(key): value for key, value in trend.items() if pd.notna(value)}
            for trend in trends[wanted].head(_TRENDS_NAMED).to_dict("records")
        ]
        for number, trends in past.groupby("alert")
    }
