"""The volume that a topic is set against: the whole log's or, under `stories.by`, its group's."""

import numpy as np
import pandas as pd
from pyspark.sql import Column
from pyspark.sql import functions as F

from lsm_spark.counting.voices import AFTER_GROUP
from lsm_spark.errors import InputError
from lsm_spark.settings.sections import StoriesSettings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.signals import Rates
from lsm_spark.stories.moments import Totals

Volumes = dict[str | None, Totals]  # by group

_MOST_GROUPS = 1000


def totals_of(volume: pd.Series) -> Totals:
    return Totals(volume.index.to_numpy(np.int64), volume.to_numpy(float))


def group_and_topic(stories: StoriesSettings) -> tuple[Column, Column]:
    """Take the `topic` of stored rates apart. A group's volume has an empty topic."""
    if not stories.by:
        return F.lit(None).cast("string"), F.col("topic")
    parts = F.split("topic", AFTER_GROUP, 2)
    return parts[0], parts[1]


def volumes_of(rates: Rates, volume: pd.Series, stories: StoriesSettings) -> Volumes:
    if not stories.by:
        return {None: totals_of(volume)}
    group, topic = group_and_topic(stories)
    bucket = bucket_of("bucket_start", rates.settings).alias("bucket")
    rows = rates.table.where(topic == "").select(group.alias("group"), bucket, "count")
    if (count := rows.select("group").distinct().count()) > _MOST_GROUPS:
        raise InputError(
            f"stories.by names a column with {count:,} values, each of which would get its own "
            f"stories. Name one with at most {_MOST_GROUPS:,}."
        )
    by_group = rows.toPandas().sort_values("bucket").set_index("bucket").groupby("group")["count"]
    return {str(name): totals_of(own) for name, own in by_group}
