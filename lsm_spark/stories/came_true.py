"""The topics that came true, as a trend list's stays and onsets."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.settings.sections import RatesSettings, TrendsSettings
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.onsets import find_stays
from lsm_spark.stories.bursts import PER_BUCKET

DESCRIPTION = (
    "The labels are the log's own and not a platform's: a topic kept growing if its next day had "
    "at least 10 voices, three times its usual share, and as many as the day before."
)


def stays_of(moments: DataFrame, rate_settings: RatesSettings) -> DataFrame:
    """A topic is listed at each moment that came true, and has an onset after a day without one."""
    time = end_of(F.col("bucket"), rate_settings).alias("time")
    number = F.col("bucket").alias("number")
    entries = moments.where("came_true").select(
        "topic", time, number, F.lit("").alias("location"), "rank"
    )
    every_stay = TrendsSettings(best_rank=PER_BUCKET, min_duration="0m", return_after="1d")
    return find_stays(entries, every_stay).drop("lasted")
