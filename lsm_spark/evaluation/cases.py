"""Sampling cases to the driver, and sending them back to Spark."""

import pandas as pd
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from lsm_spark.runtime.resources import small
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.row_numbers import slice_of, with_row_numbers


def sample_cases(cases: DataFrame, settings: Settings, times: int = 1) -> pd.DataFrame:
    """Fetch at most `evaluate.max_cases` of (group, topic, label, onset, first, last) a class.

    Or `times` as many. `row_number` is a case's position in the draw, from 1, and `population` the
    size of its class before sampling.
    """
    random_key = F.xxhash64(F.lit(settings.references.seed), "topic", "first")
    order: list[Column | str] = [random_key, "topic", "first", "onset"]
    sample = (
        with_row_numbers(cases, ["group", "label"], slice_of(random_key), order)
        .where(F.col("row_number") <= times * settings.evaluate.max_cases)
        .withColumn("onset", F.unix_seconds("onset").cast("double"))
        .select("group", "topic", "label", "onset", "first", "last", "row_number", "population")
    )
    return sample.toPandas().sort_values(["group", "topic", "first", "onset"], ignore_index=True)


def as_ranges(spark: SparkSession, cases: pd.DataFrame, *keys: str) -> DataFrame:
    """Hand cases back to Spark as (case, topic, first, last, keys…), numbered by their index."""
    columns = cases[["topic", "first", "last", *keys]].reset_index(names="case")
    schema = ", ".join(f"{name} {'string' if name == 'topic' else 'long'}" for name in columns)
    return small(spark.createDataFrame(columns, schema))
