"""Making a detector of stories from a log's own past. Each moment's next day is its label."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from msgspec import structs
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.counting.voices import TAG
from lsm_spark.detection.detector import UsualDay
from lsm_spark.runtime.resources import cached, resource_scope
from lsm_spark.settings.durations import DAY
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.engine.blocks import unpacked
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stories import scoring
from lsm_spark.stories.bursts import PER_BUCKET
from lsm_spark.stories.chances import (
    StoryFit,
    ToldCalibration,
    are_enough,
    calibrate_told,
    learn_chances,
)
from lsm_spark.stories.detector import StoryDetector
from lsm_spark.stories.moments import BASELINE_DAYS, CHANNELS
from lsm_spark.stories.profiles import RAREST
from lsm_spark.stories.story_log import StoryActivity
from lsm_spark.stories.volumes import group_and_topic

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
DEFAULTS = {"references.limit": 20_000}  # drawn so that they vote as all the moments would

_CALIBRATED_DAYS, _CALIBRATED_PER_DAY = 120, 5
_COMMON_WORDS = 500
_IN_FIT, _EPOCHS = 10_000, 8
_AS_SURPRISING = 100  # a moment is drawn in proportion to its surprise, up to this


def learn_stories(
    activity: StoryActivity, settings: Settings, stop: int, common: DataFrame
) -> StoryDetector:
    """Learn from the moments whose day was over before bucket `stop`.

    They are the references, and a sample sets the metric. If they are too few, the detector has no
    references, and surprise alone decides. `common` are the log's `common_words`.
    """
    log = activity.rates.log
    day = settings.rates.period
    width = settings.rates.seconds
    moments = activity.moments.where(
        F.col("bucket").between(log.first + BASELINE_DAYS * day, stop - day - 1)
    ).where(F.col("came_true").isNotNull() & (F.col("rank") <= PER_BUCKET))
    keyed, limit = _with_keys(moments, settings), settings.reference_limit()
    table = _draw(keyed, min(limit or _IN_FIT, _IN_FIT), settings.references.seed)
    came_true, days = table["came_true"].to_numpy(bool), table["bucket"].to_numpy(np.int64) // day
    voices = int(activity.volume.sum())
    words = common.orderBy(F.desc("posts"), "topic").take(_COMMON_WORDS)
    about = StoryFit(
        usual_day=UsualDay(activity.recent_day_total()),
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
    detector = StoryDetector(settings, cached(_as_references(known)), about, trends=trends)
    if not about.epochs:
        return detector
    told = _calibration_on_own_stories(detector, moments, log, stop)
    return replace(detector, about=structs.replace(about, told=told))


@resource_scope()
def _calibration_on_own_stories(
    detector: StoryDetector, moments: DataFrame, log: Coverage, stop: int
) -> ToldCalibration:
    """Tell the log's last months as a plain desk would have had them, and see what kept growing."""
    plain = {"stories.per_day": _CALIBRATED_PER_DAY, "stories.marks": ""}
    settings = detector.settings.changed(plain | {"stories.mute": (), "stories.follow": ()})
    detector = replace(detector, settings=settings)
    first = max(stop - _CALIBRATED_DAYS * settings.rates.period, log.first)
    voted = scoring.with_chances(detector, moments.where(F.col("bucket") >= first), log)
    told = scoring.moments_in(scoring.tell(voted, detector, replace(log, first=first), None))
    opened = told.where(F.col("opens") & F.col("chance").isNotNull()).orderBy("story")
    rows = opened.select("chance", F.col("topic").rlike(TAG), "surprise", "came_true").collect()
    return calibrate_told(*np.array(rows, float).reshape(-1, 4).T)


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


def common_words(rates: DataFrame, settings: Settings) -> DataFrame:
    """List (topic, posts) as discovery would: the commonest words, with their voices in all."""
    topic = group_and_topic(settings.stories)[1].alias("topic")
    totals = rates.groupBy(topic).agg(F.sum("count").alias("posts"))
    is_word = ~F.col("topic").rlike(f"{TAG}|^$")
    common = totals.where((F.col("posts") >= settings.topics.min_count) & is_word)
    return common.orderBy(F.desc("posts"), "topic").limit(settings.topics.max_discovered)
