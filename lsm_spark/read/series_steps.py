"""Making series of a long table, which has a row for each step."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.read.layouts.series_columns import GAP


def gathered_steps(steps: DataFrame, path: str, is_timed: bool) -> DataFrame:
    """Make a series of each id's rows, in the order of their steps and channels."""
    points = F.array_sort(F.collect_list(F.struct("step", "channels", "values")))
    series = with_place(
        steps.groupBy("id").agg(
            F.min("row").alias("row"),
            F.max("label").alias("label"),
            (F.min("label") != F.max("label")).alias("is_mixed"),
            F.max("group").alias("group"),
            points.alias("points"),
        )
    )
    times = F.array_distinct(F.array_compact("points.step"))
    names = F.array_distinct("points.channels")
    cells = F.array_distinct(F.transform("points", lambda p: F.struct(p["step"], p["channels"])))
    is_whole = (F.size(cells) == F.size("points")) & (
        F.size(cells) == F.size(times) * F.size(names)
    )
    for bad in series.where(F.col("is_mixed") | ~is_whole | F.col("id").isNull()).take(1):
        raise InputError(
            f"{path}, {bad.location}: its rows differ in label, or repeat or lack a time or id. "
            "Give each series one id, one label, and one value for each time and channel. Set "
            "input.id_column if a column names the series, or series.length to cut up a recording."
        )
    if series.where((F.size("points") > 1) | (F.size(names[0]) == 1)).isEmpty():
        raise InputError(
            f"{path} has a time column, and a single row for each id. If each row is a series, "
            "drop that column."
        )
    if is_timed:
        _refuse_gaps(series.select("row", "location", times.alias("times")), path)
    values = F.flatten("points.values").alias("values")
    channels = F.flatten(names).alias("channels")
    return series.select("row", "id", "location", "label", values, channels, "group")


def _refuse_gaps(series: DataFrame, path: str) -> None:
    """Compare a series' longest step with its usual one or, if it has just one, the others'."""
    kind = series.schema["times"].dataType.simpleString()
    number = "t" if "date" not in kind and "ntz" not in kind else "cast(t as timestamp)"
    times = F.expr(f"transform(times, t -> try_cast({number} as double))")
    steps = F.zip_with(
        F.slice(times, 2, F.size(times)), times, lambda later, earlier: later - earlier
    )
    gaps = series.withColumn("steps", F.array_sort(F.array_compact(steps))).where("size(steps) > 0")
    own = F.get("steps", F.floor((F.size("steps") - 1) / 2).cast("int"))
    overall = gaps.agg(F.percentile_approx(own, 0.5)).collect()[0][0]
    usual = F.when(F.size("steps") > 1, own).otherwise(F.lit(overall).cast("double"))
    for bad in gaps.where(F.array_max("steps") > GAP * usual).orderBy("row").take(1):
        raise InputError(
            f"{path}, {bad.location}: its times have a gap. Fill it in or, if the values are to "
            "follow each other all the same, number the steps 0, 1, 2 and so on."
        )


def with_place(series: DataFrame) -> DataFrame:
    return series.withColumn("location", F.format_string("series %s", F.col("id").cast("string")))
