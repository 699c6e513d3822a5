"""Making a detector of stories from a log's own past. Each moment's next day is its label."""

from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.stories.chances import are_enough, learn_chances
from lsm_spark.core.stories.moments import BASELINE_DAYS, CHANNELS
from lsm_spark.counting.activity import Activity
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.naming import RAREST
from lsm_spark.settings.durations import DAY
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.references import NON_TREND, TREND

METHOD = {
    "signal.recipe": "stories",
    "posts.count": "voices",
    "topics.discover": False,
    "rates.span": "log",
    "references.length": 1,
    "vote.window": 1,
    "vote.gamma": 1.0,  # the weights take its place
    "evaluate.horizon": "1d",
    "evaluate.protocol": "time",
}

_COMMON_WORDS = 500
_REFERENCES, _EPOCHS = 10_000, 8
_AS_SURPRISING = 100  # a moment is drawn in proportion to its surprise, up to this


def learn_stories(activity: Activity, settings: Settings, stop: int, common: DataFrame) -> Detector:
    """Learn from the moments whose day was over before bucket `stop`.

    If they are too few, the detector has no references, and surprise alone decides.
    `common` are the log's `common_words`.
    """
    log, day, width = activity.rates.log, settings.rates.period, settings.rates.seconds
    moments = activity.moments.where(
        F.col("bucket").between(log.first + BASELINE_DAYS * day, stop - day - 1)
    )
    table = _draw(moments, settings)
    came_true, days = table["came_true"].to_numpy(bool), table["bucket"].to_numpy(np.int64) // day
    channels = np.frombuffer(b"".join(table["values"])).reshape(-1, len(CHANNELS))
    facts: dict[str, Any] = {}
    if are_enough(came_true, days):
        metric, calibration = learn_chances(channels, came_true, days)
        settings = settings.changed({"vote.weights": metric.weights})
        ends = np.unique(np.quantile(days, np.arange(1, _EPOCHS + 1) / _EPOCHS, method="higher"))
        useful = [
            end for end in ends.tolist() if are_enough(came_true[days <= end], days[days <= end])
        ]
        epochs = [min((end + 2) * DAY, stop * width) for end in useful]
        facts = {"calibration": calibration, "learned_from": log.first * width, "epochs": epochs}
    else:
        table = table[:0]

    rows = table.assign(
        label=np.where(table["came_true"], TREND, NON_TREND), values=list(channels[: len(table)])
    )
    columns = ["topic", "label", "bucket", "values", "latest", "peak"]
    schema = (
        "topic string, label int, bucket long, values array<double>, latest double, peak double"
    )
    known = moments.sparkSession.createDataFrame(rows[columns], schema).coalesce(1)
    known = known.withColumn("end", end_of(F.col("bucket"), settings.rates))
    before, peak = F.col("latest").cast("long").alias("before"), F.col("peak").cast("long")
    trends = known.where(F.col("label") == TREND).select(
        "topic", F.col("end").alias("onset"), before, peak
    )
    facts["references"] = {
        "trend": int(rows["came_true"].sum()),
        "non_trend": int((rows["label"] < 0).sum()),
    }
    voices, buckets = int(activity.volume.sum()), log.last - log.first + 1
    words = common.orderBy(F.desc("posts"), "topic").take(_COMMON_WORDS)
    facts |= {
        "usual_day": {"count": voices * day / buckets, "alerts": settings.stories.per_day},
        "training_buckets": buckets,
        "usual": {word: round(n / voices, 5) for word, n in words if n > RAREST * voices},
    }
    return Detector(
        settings, known.select("topic", "label", "end", "values"), trends=trends, facts=facts
    )


def _draw(moments: DataFrame, settings: Settings) -> pd.DataFrame:
    """Fetch a bounded sample in random order, mostly of the moments that could be stories."""
    seed = F.lit(settings.references.seed)
    random = (F.pmod(F.xxhash64(seed, "topic", "bucket"), F.lit(2**40)) + 1) / 2**40
    keyed = moments.withColumn("key", random / F.least("surprise", F.lit(_AS_SURPRISING)))
    drawn = keyed.orderBy("key").limit(settings.reference_limit() or _REFERENCES)
    table = drawn.select("topic", "bucket", "came_true", "values", "latest", "peak").toPandas()
    return table.sort_values(["bucket", "topic"]).sample(
        frac=1, random_state=settings.references.seed
    )
