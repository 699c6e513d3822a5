"""Rates become signals."""

from collections.abc import Iterable, Iterator

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.config import RatesSettings, Settings
from lsm_spark.core.coverage import Coverage, stretches
from lsm_spark.errors import InputError
from lsm_spark.stages.buckets import bucket_of

MAX_BUCKETS = 2_000_000
_VALUES_PER_FRAME = 1_000_000


def coverage_of(table: DataFrame, time: str, rates: RatesSettings) -> Coverage:
    """Find the first and last buckets of a table's `time` column."""
    bucket = bucket_of(time, rates)
    first, last = table.agg(F.min(bucket), F.max(bucket)).collect()[0]
    if first is None:
        raise InputError("There are no rates. Give at least one row of activity.")
    return Coverage(first, last)


def make_signals(rates: DataFrame, settings: Settings, log: Coverage | None = None) -> DataFrame:
    """Normalise and smooth each topic's rate, in a pandas UDF.

    Takes (topic, bucket_start, count) and returns (topic, born, start, values): a row for each
    stretch of known signal, with bucket numbers as in `core.coverage.Stretch`. The log is taken to
    run from the first rate to the last unless `log` says otherwise.
    """
    coverage = log or coverage_of(rates, "bucket_start", settings.rates)
    if coverage.last - coverage.first >= MAX_BUCKETS:
        raise InputError(
            f"The log spans {coverage.last - coverage.first + 1:,} buckets, and the limit is "
            f"{MAX_BUCKETS:,}. Use a wider rates.bucket, or shut out stray times with "
            "input.earliest_year and input.latest_year."
        )
    recipe, span, lead = settings.recipe(), settings.rates.span, settings.references.length - 1

    def transform(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        rows, size = [], 0
        for frame in frames:
            for topic, buckets, counts in frame.itertuples(index=False):
                for stretch in stretches(buckets, counts, recipe, coverage, span, lead):
                    rows.append((topic, *stretch))
                    size += len(stretch.values)
                if size >= _VALUES_PER_FRAME:
                    yield pd.DataFrame(rows, columns=["topic", "born", "start", "values"])
                    rows, size = [], 0
        if rows:
            yield pd.DataFrame(rows, columns=["topic", "born", "start", "values"])

    point = F.struct(bucket_of("bucket_start", settings.rates).alias("bucket"), "count")
    topics = rates.groupBy("topic").agg(F.collect_list(point).alias("points"))
    return topics.select("topic", "points.bucket", "points.count").mapInPandas(
        transform, "topic string, born long, start long, values array<double>"
    )
