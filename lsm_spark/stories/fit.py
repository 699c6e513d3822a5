"""Making a detector of stories from a log's own past. Each moment's next day is its label."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
from msgspec import structs
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.voices import TAG
from lsm_spark.detection.detector import UsualDay
from lsm_spark.settings.durations import DAY
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.sections import TopicsSettings
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.engine.blocks import unpacked
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stories.bursts import StoryActivity
from lsm_spark.stories.chances import StoryFit, are_enough, learn_chances
from lsm_spark.stories.detector import StoryDetector
from lsm_spark.stories.moments import BASELINE_DAYS, CHANNELS
from lsm_spark.stories.naming import RAREST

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
_IN_FIT, _EPOCHS = 10_000, 8
_AS_SURPRISING = 100  # a moment is drawn in proportion to its surprise, up to this


def learn_stories(
    activity: StoryActivity, settings: Settings, stop: int, common: DataFrame
) -> StoryDetector:
    """Learn from the moments whose day was over before bucket `stop`.

    All are references, and a sample sets the metric.
    If they are too few, the detector has no references, and surprise alone decides.
    `common` are the log's `common_words`.
    """
    log = activity.rates.log
    day = settings.rates.period
    width = settings.rates.seconds
    moments = activity.moments.where(
        F.col("bucket").between(log.first + BASELINE_DAYS * day, stop - day - 1)
    )
    keyed, limit = _with_keys(moments, settings), settings.reference_limit()
    table = _draw(keyed, min(limit or _IN_FIT, _IN_FIT), settings.references.seed)
    came_true, days = table["came_true"].to_numpy(bool), table["bucket"].to_numpy(np.int64) // day
    voices = int(activity.volume.sum())
    words = common.orderBy(F.desc("posts"), "topic").take(_COMMON_WORDS)
    about = StoryFit(
        usual_day=UsualDay(voices * day / (log.last - log.first + 1)),
        usual={word: round(n / voices, 5) for word, n in words if n > RAREST * voices},
        channels=len(CHANNELS),
    )
    if are_enough(came_true, days):
        channels = np.frombuffer(b"".join(table["values"])).reshape(-1, len(CHANNELS))
        metric, calibration = learn_chances(channels, came_true, days)
        settings = settings.changed({"vote.weights": metric.weights})
        ends = np.unique(np.quantile(days, np.arange(1, _EPOCHS + 1) / _EPOCHS, method="higher"))
        useful = [
            end for end in ends.tolist() if are_enough(came_true[days <= end], days[days <= end])
        ]
        epochs = tuple(min((end + 2) * DAY, stop * width) for end in useful)
        about = structs.replace(
            about, calibration=calibration, learned_from=log.first * width, epochs=epochs
        )
        known = _weighted(keyed, table["key"].max() if len(table) == _IN_FIT else 1.0, limit)
    else:
        known = keyed.limit(0).withColumn("weight", F.lit(1.0))

    known = known.withColumn("end", end_of(F.col("bucket"), settings.rates))
    before, peak = F.col("latest").cast("long").alias("before"), F.col("peak").cast("long")
    trends = known.where("came_true").select("topic", F.col("end").alias("onset"), before, peak)
    return StoryDetector(settings, _as_references(known), about, trends=trends)


def _with_keys(moments: DataFrame, settings: Settings) -> DataFrame:
    """Add a random `key`. A moment is below a small key in proportion to its `importance`."""
    seed = F.lit(settings.references.seed)
    random = (F.pmod(F.xxhash64(seed, "topic", "bucket"), F.lit(2**40)) + 1) / 2**40
    importance = F.least("surprise", F.lit(_AS_SURPRISING))
    return moments.withColumns({"importance": importance, "key": random / importance})


def _draw(keyed: DataFrame, count: int, seed: int) -> pd.DataFrame:
    """Fetch a sample in random order, mostly of the moments that could be stories."""
    drawn = (
        keyed.orderBy("key").limit(count).select("topic", "bucket", "came_true", "values", "key")
    )
    return drawn.toPandas().sort_values(["bucket", "topic"]).sample(frac=1, random_state=seed)


def _weighted(keyed: DataFrame, fit_key: float, limit: int | None) -> DataFrame:
    """Keep up to `limit` moments, weighted so that they vote as those up to the `fit_key` would."""
    last_key = 1.0
    if limit:
        count, key = keyed.orderBy("key").limit(limit).agg(F.count("*"), F.max("key")).collect()[0]
        last_key = key if count == limit else 1.0
    fitted, kept = (
        F.least(F.lit(1.0), F.col("importance") * key) for key in (min(fit_key, last_key), last_key)
    )
    return keyed.where(F.col("key") <= last_key).withColumn("weight", fitted / kept)


def _as_references(moments: DataFrame) -> DataFrame:
    def with_arrays(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (batch.set_column(3, "values", unpacked(batch["values"])) for batch in batches)

    label = F.when(F.col("came_true"), TREND).otherwise(NON_TREND).alias("label")
    rows = moments.select("topic", label, "end", "values", "weight")
    return rows.mapInArrow(
        with_arrays, "topic string, label int, end timestamp, values array<double>, weight double"
    )


def common_words(rates: DataFrame, settings: TopicsSettings) -> DataFrame:
    """List (topic, posts) as discovery would: the commonest words, with their voices in all."""
    words = rates.where(~F.col("topic").rlike(TAG))
    totals = words.groupBy("topic").agg(F.sum("count").alias("posts"))
    common = totals.where(F.col("posts") >= settings.min_count)
    return common.orderBy(F.desc("posts"), "topic").limit(settings.max_discovered)
