"""Cutting long recordings into series, on the executors.

A stretch is a part of a recording with one label and no gap in time. No series crosses its ends.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from lsm_spark.core.folds import FOLDS
from lsm_spark.errors import InputError
from lsm_spark.read.layouts.series_columns import GAP
from lsm_spark.runtime.resources import cached, task_count
from lsm_spark.settings.sections import SeriesSettings

_STEPS_IN_PIECE = 4096  # A long stretch is gathered in pieces, so that no row grows with it.


def cut_recordings(
    rows: DataFrame, settings: SeriesSettings, path: str, is_by_step: bool
) -> tuple[DataFrame, list[str]]:
    """Give (row, id, location, label, values, channels, group, recording, start), and warnings.

    `rows` has (row, id, label, values, channels, group), where `id` names the recording. Each is a
    stretch or, if `is_by_step`, a step. Steps also have their `time` as it was written, and that as
    a number, `step`. Both are null where a table has no times.
    """
    assert settings.length
    length, stride = settings.length, settings.stride or settings.length
    pieces = _pieces(rows, length, stride, path) if is_by_step else _stretches(rows)
    pieces = cached(pieces, on_disk=True)
    width = F.size("channels")
    steps = F.floor(F.size("values") / width).cast("int")

    def series_from(first: Column) -> Column:
        start = F.col("times")[first] if is_by_step else F.col("first") + first
        values = F.slice("values", first * width + 1, length * width)
        return F.struct(start.alias("start"), values.alias("values"))

    firsts = F.sequence(F.lit(0), steps - length, F.lit(stride))
    series = pieces.where(steps >= length).select(
        F.col("id").alias("recording"),
        "label",
        "group",
        "channels",
        F.col("row").alias("piece"),
        F.posexplode(F.transform(firsts, series_from)).alias("number", "cut"),
    )
    name = F.format_string("%s@%s", *(F.col(n).cast("string") for n in ("recording", "cut.start")))
    series = series.select(
        F.shiftrightunsigned(F.xxhash64("piece", "number"), 1).alias("row"),
        name.alias("id"),
        F.concat(F.lit("series "), name).alias("location"),
        *("label", "cut.values", "channels", "group", "recording", "cut.start"),
    )

    is_short = (steps < length) & F.col("is_first")
    counts = F.count(F.when(is_short, 1)), F.max(steps), F.sum(steps) / stride
    short, longest, count = pieces.agg(*counts).collect()[0]
    if (longest or 0) < length:
        raise InputError(
            f"{path} has no stretch of {length} steps with one label and no gap. The longest has "
            f"{longest or 0}. Lower series.length."
        )
    warning = f"{path}: {short:,} stretch(es) are shorter than series.length, and give no series."
    tasks = task_count(rows.sparkSession, lambda: count / 20_000)
    return _grouped(series.repartition(tasks, "row")), [warning] * bool(short)


def _stretches(rows: DataFrame) -> DataFrame:
    """Number the steps on through a recording's rows: each row's `first` follows the last row's."""
    steps = F.floor(F.size("values") / F.size("channels"))
    first = F.sum(steps).over(Window.partitionBy("id").orderBy("row")) - steps
    return rows.withColumns({"first": first, "is_first": F.lit(True)})


def _pieces(steps: DataFrame, length: int, stride: int, path: str) -> DataFrame:
    """Gather each stretch's steps in pieces, which overlap so that every series lies in one."""
    steps = _in_stretches(steps, path)
    size = stride * -(-max(_STEPS_IN_PIECE, length) // stride)
    place = F.col("position") - F.col("stretch")
    own, last = F.floor(place / size), F.floor(F.greatest(place - length + 1, F.lit(0)) / size)
    points = F.array_sort(F.collect_list(F.struct("position", "time", "values")))
    return (
        steps.withColumn("piece", F.explode(F.sequence(last, own)))
        .groupBy("id", "stretch", "piece")
        .agg(
            F.min_by("row", "position").alias("row"),
            *(F.min(name).alias(name) for name in ("label", "group", "channels")),
            points.alias("points"),
        )
        .select(
            *("row", "id", "label", "group", "channels"),
            F.flatten("points.values").alias("values"),
            F.col("points.time").alias("times"),
            (F.col("piece") == 0).alias("is_first"),
        )
    )


def _in_stretches(steps: DataFrame, path: str) -> DataFrame:
    """Give each step its `position` in its recording, and that of its `stretch`'s first step."""
    in_order = Window.partitionBy("id").orderBy("step", "row")
    is_same = F.lit(True)
    for name in ("label", "group", "channels"):
        is_same &= F.col(name).eqNullSafe(F.lag(name).over(in_order))
    steps = cached(
        steps.withColumns(
            {
                "position": F.row_number().over(in_order) - 1,
                "pause": F.col("step") - F.lag("step").over(in_order),
                "is_next_row": F.col("row") == F.lag("row").over(in_order) + 1,
                "is_same": is_same,
            }
        ),
        on_disk=True,
    )
    is_timed = not steps.where(F.col("time").isNotNull()).isEmpty()
    # Successive rows may share a coarse time. Rows far apart that do are of two recordings.
    is_repeat = (F.col("pause") == 0) & ~F.col("is_next_row")
    for bad in steps.where(is_repeat | F.col("step").isNull()).take(1) if is_timed else ():
        raise InputError(
            f"{path}: recording {bad.id} repeats the time {bad.time}, or has a row with no time "
            "that can be read. Give each row a time, and each recording an id: input.id_column."
        )
    usual = F.percentile_approx(F.when(F.col("pause") > 0, F.col("pause")), 0.5).alias("usual")
    pauses = steps.groupBy(F.col("id").alias("of")).agg(usual)
    steps = steps.join(pauses, F.col("id").eqNullSafe(F.col("of")), "inner")
    is_gap = F.coalesce(F.col("pause") > GAP * F.col("usual"), F.lit(False))
    begun = F.when(is_gap | ~F.col("is_same"), F.col("position")).otherwise(0)
    stretch = F.max(begun).over(Window.partitionBy("id").orderBy("position"))
    return steps.withColumns(
        {"stretch": stretch, "time": F.col("time" if is_timed else "position")}
    )


def _grouped(series: DataFrame) -> DataFrame:
    """Where no group is given, it is the recording or, if a class has only one, a fifth of that."""
    series = cached(series, on_disk=True)
    spreads = series.groupBy("label").agg(F.count_distinct("recording").alias("recordings"))
    group = F.col("recording").cast("string")
    if spreads.agg(F.avg((F.col("recordings") > 1).cast("int"))).collect()[0][0] < 0.5:
        in_time = Window.partitionBy("recording", "label").orderBy("start")
        group = F.concat_ws("/", group, F.ntile(FOLDS).over(in_time))
    return series.withColumn("group", F.coalesce("group", group))
