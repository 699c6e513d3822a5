"""Sampling cases to the driver, and sending them back to Spark."""

import pandas as pd
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from lsm_spark.runtime.resources import cached, resource_scope, small
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.row_numbers import slice_of, with_row_numbers


def sample_cases(cases: DataFrame, settings: Settings, times: int = 1) -> pd.DataFrame:
    """Fetch at most `evaluate.max_cases` of (split, topic, label, onset, first, last) a class.

    Or `times` as many. `row_number` is a case's position in the draw, from 1, and `population` the
    size of its class before sampling.
    """
    random_key = F.xxhash64(F.lit(settings.references.seed), "topic", "first")
    order: list[Column | str] = [random_key, "topic", "first", "onset"]
    with resource_scope():
        numbered = with_row_numbers(cached(cases), ["split", "label"], slice_of(random_key), order)
        sample = (
            numbered.where(F.col("row_number") <= times * settings.evaluate.max_cases)
            .withColumn("onset", F.unix_seconds("onset").cast("double"))
            .select("split", "topic", "label", "onset", "first", "last", "row_number", "population")
            .toPandas()
        )
    return sample.sort_values(["split", "topic", "first", "onset"], ignore_index=True)


def as_table(spark: SparkSession, cases: pd.DataFrame, *columns: str) -> DataFrame:
    """Hand Spark the `topic` of each case, and some columns of whole numbers."""
    schema = ", ".join(["topic string", *(f"{name} long" for name in columns)])
    return small(spark.createDataFrame(cases[["topic", *columns]], schema))
