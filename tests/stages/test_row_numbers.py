from chispa import assert_df_equality
from pyspark.sql import Window
from pyspark.sql import functions as F

from lsm_spark.stages.row_numbers import slice_of, with_row_numbers


def test_places_are_those_of_one_sort(spark):
    table, key = spark.range(5000).withColumn("group", F.col("id") % 3), F.xxhash64("id")
    group = Window.partitionBy("group")
    expected = table.select(
        "*",
        F.row_number().over(group.orderBy(key)).cast("long").alias("row_number"),
        F.count("*").over(group).alias("population"),
    )
    found = with_row_numbers(table, ["group"], slice_of(key), [key])
    assert_df_equality(found, expected, ignore_row_order=True, ignore_nullable=True)
