"""Numbering a group's rows in order, without sorting the whole group in one task."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from lsm_spark.runtime.resources import small


def slice_of(random_key: Column) -> Column:
    """Cut the range of a 64-bit hash into 1,024 slices, in its order."""
    return F.shiftright(random_key, 54)


def with_row_numbers(
    table: DataFrame, keys: Sequence[str], coarse: Column, order: Sequence[Column | str]
) -> DataFrame:
    """Add `row_number`, from 1 among the rows of equal `keys`, and their number as `population`.

    Rows go by `coarse`, which must have far fewer values than there are rows, and then by `order`.
    Each of its values is sorted apart, and only their counts meet in one task.
    """
    sliced, group = table.withColumn("slice", coarse), Window.partitionBy(*keys)
    sizes = sliced.groupBy(*keys, "slice").agg(F.count("*").alias("size"))
    before = F.sum("size").over(group.orderBy("slice")) - F.col("size")
    starts = sizes.select(
        *keys, "slice", before.alias("row_number"), F.sum("size").over(group).alias("population")
    )
    within = F.row_number().over(Window.partitionBy(*keys, "slice").orderBy(*order))
    numbered = sliced.join(small(starts), [*keys, "slice"], "inner")
    return numbered.withColumn("row_number", F.col("row_number") + within).select(
        *table.columns, "row_number", "population"
    )
