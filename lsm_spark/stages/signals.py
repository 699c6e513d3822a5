"""Rates become signals."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.config import RatesSettings, Settings
from lsm_spark.core.coverage import Coverage, Transform, stretches
from lsm_spark.errors import InputError
from lsm_spark.stages.buckets import bucket_of

MAX_BUCKETS = 2_000_000
_VALUES_PER_FRAME = 1_000_000


def make_signals(rates: DataFrame, settings: Settings, log: Coverage | None = None) -> DataFrame:
    """Normalise and smooth each topic's rate, in a pandas UDF.

    Takes (topic, bucket_start, count) and returns (topic, born, start, values): a row for each
    stretch of known signal, with bucket numbers as in `core.coverage.Stretch`. The log is taken to
    run from the first rate to the last unless `log` says otherwise.
    """
    coverage, lead = log or _coverage_of(rates, settings.rates), settings.references.length - 1
    signals = make_many_signals(rates, [settings.recipe()], coverage, settings.rates, lead)
    return signals.drop("transform")


def make_many_signals(
    rates: DataFrame,
    transforms: Sequence[Transform],
    log: Coverage,
    terms: RatesSettings,
    lead: int,
) -> DataFrame:
    """Do as `make_signals` for several transforms at once, adding the position of each."""
    if log.last - log.first >= MAX_BUCKETS:
        raise InputError(
            f"The log spans {log.last - log.first + 1:,} buckets, and the limit is "
            f"{MAX_BUCKETS:,}. Use a wider rates.bucket, or shut out stray times with "
            "input.earliest_year and input.latest_year."
        )

    def transform(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        rows, size = [], 0
        for frame in frames:
            for topic, buckets, counts in frame.itertuples(index=False):
                for number, each in enumerate(transforms):
                    for stretch in stretches(buckets, counts, each, log, terms.span, lead):
                        rows.append((number, topic, *stretch))
                        size += len(stretch.values)
                    if size >= _VALUES_PER_FRAME:
                        yield pd.DataFrame(rows)
                        rows, size = [], 0
        if rows:
            yield pd.DataFrame(rows)

    point = F.struct(bucket_of("bucket_start", terms).alias("bucket"), "count")
    topics = rates.groupBy("topic").agg(F.collect_list(point).alias("points"))
    return topics.select("topic", "points.bucket", "points.count").mapInPandas(
        transform, "transform long, topic string, born long, start long, values array<double>"
    )


def _coverage_of(rates: DataFrame, terms: RatesSettings) -> Coverage:
    bucket = bucket_of("bucket_start", terms)
    first, last = rates.agg(F.min(bucket), F.max(bucket)).collect()[0]
    if first is None:
        raise InputError("There are no rates. Give at least one row of activity.")
    return Coverage(first, last)
