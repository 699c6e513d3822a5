"""Cases on their way between Spark and the driver."""

import pandas as pd
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from lsm_spark.config import Settings
from lsm_spark.evaluation.traces import Traces
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.scores import score_ranges


def sample_cases(cases: DataFrame, settings: Settings) -> pd.DataFrame:
    """Fetch at most `evaluate.max_cases` of (group, topic, label, onset, first, last) a class."""
    luck = F.xxhash64(F.lit(settings.references.seed), "topic", "first")
    in_class = Window.partitionBy("group", "label")
    place = F.row_number().over(in_class.orderBy(luck, "topic", "first"))
    sample = (
        cases.withColumn("place", place)
        .where(F.col("place") <= settings.evaluate.max_cases)
        .withColumn("onset", F.unix_seconds("onset").cast("double"))
        .select("group", "topic", "label", "onset", "first", "last")
    )
    return sample.toPandas().sort_values(["group", "topic", "first"], ignore_index=True)


def as_ranges(spark: SparkSession, cases: pd.DataFrame) -> DataFrame:
    """Hand cases back to Spark as (case, group, topic, first, last)."""
    columns = cases[["group", "topic", "first", "last"]].reset_index(names="case")
    schema = "case long, group long, topic string, first long, last long"
    return F.broadcast(spark.createDataFrame(columns, schema))


def trace(
    cases: pd.DataFrame, signals: DataFrame, references: DataFrame, settings: Settings
) -> Traces:
    """Score each case with the references of its group. Cases with no score are left out."""
    ranges = signals.join(as_ranges(signals.sparkSession, cases), "topic", "inner")
    scores = score_ranges(ranges, references, ["case"], settings, cases["group"].max() + 1)
    bucket = (bucket_of("time", settings.rates) - 1).alias("bucket")
    rows = scores.select("case", bucket, F.col("log_ratio").alias("score")).toPandas()
    return Traces.of(cases[cases.index.isin(rows["case"])], rows, settings.rates.seconds)
