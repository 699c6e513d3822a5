"""Buckets by number: bucket n is [n·width, (n+1)·width) in seconds since the Unix epoch.

Nothing here depends on the session's time zone.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from lsm_spark.settings.sections import RatesSettings


def bucket_of(time: Column | str, rates: RatesSettings) -> Column:
    """The number of the bucket that holds a time."""
    return F.floor(F.unix_seconds(time) / rates.seconds)


def start_of(bucket: Column, rates: RatesSettings) -> Column:
    return F.timestamp_seconds(bucket * rates.seconds)


def end_of(bucket: Column, rates: RatesSettings) -> Column:
    return start_of(bucket + 1, rates)
