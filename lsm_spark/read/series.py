"""Files and tables of series, in three shapes: an array a row, a column a step, or a row a step."""

import re
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from msgspec.structs import replace
from pyspark.ml.functions import vector_to_array
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType, StringType

from lsm_spark.errors import InputError
from lsm_spark.read.catalog import column_named, is_table, open_table
from lsm_spark.read.files.outcomes import listed
from lsm_spark.read.files.paths import partition_in_path
from lsm_spark.read.files.scan import find_files, head_of, scan
from lsm_spark.read.layouts.series_columns import (
    RECORDING_COLUMNS,
    SERIES_COLUMNS,
    described,
    is_by_step,
    lacks_ids,
    may_be_a_channel,
    step_columns,
    values_in,
    without_false_group,
)
from lsm_spark.read.layouts.series_files import series_reader
from lsm_spark.read.layouts.series_form import Layout, SeriesForm
from lsm_spark.read.recordings import cut_recordings
from lsm_spark.read.series_labels import (
    folder_label,
    label_file_among,
    label_key_in,
    with_labels,
)
from lsm_spark.read.series_steps import gathered_steps, with_place
from lsm_spark.runtime.filesystem import File, for_reading, locate
from lsm_spark.settings.sections import InputSettings, SeriesSettings
from lsm_spark.stages.row_numbers import slice_of, with_row_numbers
from lsm_spark.stages.series_values import depth_of, interleaved

_WHOLE = r"^[+-]?(0|[1-9]\d{0,17})$"
_BARE = Layout.NO_HEADER | Layout.NO_LABEL
_UNCUT, _UNKNOWN = SeriesSettings(), SeriesForm()
_DECIMAL = r"^[+-]?\d+\.\d*([eE][+-]?\d+)?$"


class Loaded(NamedTuple):
    """Series, with `warnings`, how they were `understood` and laid out, and their `form`."""

    rows: DataFrame
    warnings: list[str]
    understood: str
    layout: Layout
    form: SeriesForm


def load_series(
    spark: SparkSession,
    paths: Sequence[str],
    settings: InputSettings,
    cutting: SeriesSettings = _UNCUT,
    form: SeriesForm = _UNKNOWN,
) -> Loaded:
    """Give (row, id, location, label, values, channels, group), in the `form` of any training set.

    Rows with no id are numbered from 0, on through the files in the order of their names.
    `channels` has the name of each, or "". Series that are cut from recordings have two more
    columns, `recording` and `start`.
    """
    path, form = ", ".join(paths), form._replace(length=cutting.length)
    rows, warnings, understood, layout, form = _rows_of(spark, paths, settings, form)
    if cutting.length:
        rows = _with_all_channels(rows) if Layout.CHANNEL_COLUMN in layout else rows
        rows, short = cut_recordings(rows, cutting, path, "step" in rows.columns)
        warnings += short
    elif "step" in rows.columns:
        rows = gathered_steps(rows, path, Layout.TIME_COLUMN in layout)
    return Loaded(rows, warnings, understood, layout, form)


def _rows_of(
    spark: SparkSession, paths: Sequence[str], settings: InputSettings, form: SeriesForm
) -> Loaded:
    path, tables = ", ".join(paths), [each for each in paths if is_table(spark, each)]
    if tables:
        if len(tables) < len(paths):
            raise InputError(f"{path} mixes tables with files. Give one kind.")
        opened = [open_table(spark.read, each) for each in tables]
        if len({frozenset(each.columns) for each in opened}) > 1:
            raise InputError(f"{path} differ in their columns. Join them in a view, and give that.")
        table = reduce(DataFrame.unionByName, opened)
        return _from_columns(table, paths, settings, form, has_files=False)
    files = find_files(spark, paths)
    key = label_key_in(files[0].path, settings)
    if labels := label_file_among(spark, files, settings):
        files, form = [each for each in files if each != labels.file], form._replace(labels="file")
    elif key or (form.part == "train" and len({f.path.rpartition("/")[0] for f in files}) > 1):
        form = form._replace(labels="folders")
    rows, warnings, understood, layout, form = _from_files(spark, paths, files, settings, form)
    if labels:
        rows = with_labels(rows, labels, len(files))
        understood += f"; label from {labels.file.path.rpartition('/')[2]}"
    elif form.labels == "folders" and Layout.NO_LABEL in layout:
        rows = rows.withColumn("label", folder_label(F.col("file"), key))
        understood += "; label from the folders' names"
    else:
        form = form._replace(labels="column")
    if rows.schema["label"].dataType == StringType() and (
        form.labels != "column" or "line" in rows.columns
    ):
        rows = rows.withColumn("label", _typed(rows, "label", decimals=True))
    return Loaded(rows.drop("file"), warnings, understood, layout, form)


def _from_files(
    spark: SparkSession,
    paths: Sequence[str],
    files: list[File],
    settings: InputSettings,
    form: SeriesForm,
) -> Loaded:
    kinds = {file.path.rpartition(".")[2][-8:]: file for file in files}
    are_parquet = {head_of(spark, file).startswith(b"PAR1") for file in [*kinds.values()][:20]}
    if len(are_parquet) > 1:
        raise InputError(f"{', '.join(paths)} mixes Parquet with other files. Give one kind.")
    if not are_parquet.pop():
        own = [file.path for file in files] if form.labels == "file" else paths
        return _from_text(spark, own, settings, form, len(files))
    located = (locate(spark, each) for each in paths)
    names = [for_reading(name) if system.exists(name) else name for system, name in located]
    if form.labels != "column" and not partition_in_path(files[0].path):
        names = [for_reading(file.path) for file in files]  # Spark does not look into folders.
    return _from_columns(spark.read.parquet(*names), paths, settings, form, has_files=True)


def _from_text(
    spark: SparkSession,
    paths: Sequence[str],
    settings: InputSettings,
    form: SeriesForm,
    file_count: int,
) -> Loaded:
    """Read rows that are series or, if they have a `step` and a `time`, steps of them."""
    found = scan(spark, paths, series_reader(replace(settings, max_broken=0), form))
    headers = found.rows.dropna(subset="steps").groupBy("steps").agg(F.min("file").alias("file"))
    steps = [tuple(row.steps) for row in headers.orderBy("file").take(2)]
    if steps and not form.steps:
        form = form._replace(steps=steps[0])
        if len(steps) > 1:  # so that every file follows the first
            return _from_text(spark, paths, settings, form, file_count)
    (understood, layout), *others = ((said, Layout(n)) for said, n in found.understood.items())
    for said, other in others:
        if (Layout.ROW_A_STEP in layout ^ other) or (_BARE in layout) != (_BARE in other):
            raise InputError(
                f"{', '.join(paths)} has files of two shapes: {understood}, and {said}. Give them "
                "all one header."
            )
    place = "series" if Layout.NUMPY in layout else "line"
    rows = found.rows.withColumn("location", F.format_string(f"{place} %d", "line"))
    if file_count > 1:
        location = F.concat_ws(", ", F.substring_index("file", "/", -1), "location")
        rows = _numbered_on(rows, "row", F.col("file")).withColumn("location", location)
    first = rows.head()
    assert first is not None  # a scan with no rows has raised
    unnamed = (
        F.col("row").cast("string") if first.step is None else _file_name(F.col("file"), paths)
    )
    rows = rows.withColumn("id", F.when(F.col("has_id"), F.col("id")).otherwise(unnamed))
    rows = rows.withColumn("id", _typed(rows, "id", decimals=False))
    if first.step is None:
        rows = rows.drop("step", "time")
    elif form.length:
        is_number = rows.where("time is not null and try_cast(time as double) is null").isEmpty()
        time = _typed(rows, "time", decimals=False)
        is_whole = rows.select(time).dtypes[0][1] != "string"
        rows = rows.withColumn("time", time.cast("double") if is_number and not is_whole else time)
        rows = rows.withColumn("step", F.when(F.col("time").isNotNull(), F.col("step")))
    return Loaded(rows.drop("has_id", "steps"), found.warnings, understood, layout, form)


def _file_name(file: Column, paths: Sequence[str]) -> Column:
    """Name a recording that has no id by its file's path, from the folder that was given."""
    tops = (re.split(r"[*?\[{]", path)[0].rstrip("/").rpartition("/")[2] for path in paths)
    below = F.regexp_extract(file, f".*/((?:{'|'.join(map(re.escape, tops))})(?:/.*)?)$", 1)
    return F.when(below == "", file).otherwise(below)


def _with_all_channels(steps: DataFrame) -> DataFrame:
    """Join the rows of one recording and time, which each hold one channel."""
    points = F.array_sort(F.collect_list(F.struct("channels", "values")))
    others = (F.min(name).alias(name) for name in ("row", "label", "group", "time"))
    joined = steps.groupBy("id", "step").agg(*others, points.alias("points"))
    return joined.withColumns({n: F.flatten(f"points.{n}") for n in ("channels", "values")})


def _typed(rows: DataFrame, name: str, decimals: bool) -> Column:
    """Text that is all whole numbers becomes numbers. Old UCR files write them as 1.0000e+00."""
    text, number = F.col(name), F.expr(f"try_cast({name} as double)")
    is_whole = text.rlike(_WHOLE)
    if decimals:
        is_whole |= text.rlike(_DECIMAL) & (number % 1 == 0) & (F.abs(number) < 1e15)
    if rows.where(~is_whole).isEmpty():
        return F.when(text.rlike(_WHOLE), text.cast("long")).otherwise(number.cast("long"))
    return text


def _from_columns(
    table: DataFrame,
    paths: Sequence[str],
    settings: InputSettings,
    form: SeriesForm,
    has_files: bool,
) -> Loaded:
    """Do as `_from_text`, for Parquet files or for a catalog's table, whose rows have no order."""
    path, length = ", ".join(paths), form.length
    columns = (RECORDING_COLUMNS if length else SERIES_COLUMNS).with_settings(settings)
    found = without_false_group(columns.find_named(table.columns, settings, path), settings)
    if may_be_a_channel(table.columns, found, form):
        name = column_named(found["id"]) if "id" in found else F.lit("")
        label = column_named(found["label"])
        if table.groupBy(name).agg(F.count_distinct(label).alias("_n")).where("_n > 1").take(1):
            found = {role: name for role, name in found.items() if role != "label"}
    found, channels = values_in(table.columns, found, form)
    column = {role: column_named(name) for role, name in found.items()}
    kind = table.schema[found["value"]].dataType if "value" in found else None

    step, names, steps = None, F.array(F.lit("")), list[str]()
    untimed = F.lit(None).cast("long") if length else F.col("_row")
    if channels:
        values, step = _numbers(table, channels, path), column.get("time", untimed)
        names = F.array(*map(F.lit, channels))
    elif isinstance(kind, VectorUDT):
        values = vector_to_array(column["value"])
    elif depth_of(kind) == 1:
        values = column["value"]
    elif depth_of(kind) == 2:
        values = interleaved(column["value"])
        names = F.transform(column["value"], lambda _: F.lit(""))
    elif isinstance(kind, NumericType) and (
        "id" in found or length or is_by_step(table.columns, found, form)
    ):
        values, step = F.array(column["value"]), column.get("time", untimed)
        names = F.array(F.coalesce(column.get("channel", F.lit("")).cast("string"), F.lit("")))
    elif isinstance(kind, NumericType) and len(table.columns) > 2:
        raise InputError(f"{path}: {lacks_ids(table.columns)}")
    else:
        steps = step_columns(table.columns, found, form.steps)
        form = form._replace(steps=form.steps or tuple(steps))
        values = _without_padding(_numbers(table, steps, path))

    if has_files:
        place = {"_row": F.col("_metadata.row_index"), "_file": F.col("_metadata.file_path")}
        placed = _numbered_on(table.withColumns(place), "_row", F.col("_file"))
    elif step is not None and "time" not in found:
        raise InputError(
            f"{path} has a row for each step, and a table's rows have no order. Give it a column "
            "of times, and name that with input.time_column."
        )
    else:
        placed = _numbered_by_content(table, values, *column.values()).withColumn(
            "_file", F.lit(path)
        )
    unnamed = F.col("_row") if step is None else _file_name(F.col("_file"), paths)
    rows = placed.select(
        F.col("_row").alias("row"),
        column.get("id", unnamed).alias("id"),
        column.get("label", F.lit(None).cast("string")).alias("label"),
        values.cast("array<double>").alias("values"),
        names.alias("channels"),
        column.get("group", F.lit(None)).cast("string").alias("group"),
        *([] if step is None else [step.alias("step")]),
        *[F.url_decode(F.regexp_replace("_file", r"\+", "%2B")).alias("file")] * has_files,
    )
    if step is None:
        rows = with_place(rows)
    elif length:
        rows = rows.withColumns({"time": F.col("step"), "step": _as_number(rows, "step")})
    origin = "Parquet" if has_files else "a catalog table"
    roles, layout = described(table.columns, found, channels, steps)
    return Loaded(rows, [], f"{origin}; {roles}", layout, form)


def _as_number(table: DataFrame, time: str) -> Column:
    """Read a column of times as numbers, whether it holds numbers, dates, stamps or their text."""
    kind = table.schema[time].dataType
    as_stamp = f"cast(try_cast({time} as timestamp) as double)"
    if isinstance(kind, StringType):
        return F.expr(f"coalesce(try_cast({time} as double), {as_stamp})")
    return F.col(time).cast("double") if isinstance(kind, NumericType) else F.expr(as_stamp)


def _numbers(table: DataFrame, names: list[str], path: str) -> Column:
    if not names or any(not isinstance(table.schema[n].dataType, NumericType) for n in names):
        raise InputError(
            f"{path} has no column of arrays named values, and no id and value columns, among "
            f"{listed(table.columns)}. Name yours with input.value_column and input.id_column."
        )
    return F.array(*(column_named(name).cast("double") for name in names))


def _numbered_on(table: DataFrame, row: str, file: Column) -> DataFrame:
    """Make the column `row` count on through the files, in the order of their names."""
    offsets, total = [], 0
    for name, count in sorted(table.groupBy(file).count().collect()):
        offsets.append((name, total))
        total += count
    if len(offsets) == 1:
        return table
    starts = F.broadcast(table.sparkSession.createDataFrame(offsets, "_name string, _start long"))
    placed = table.join(starts, file == F.col("_name"), "inner")
    return placed.withColumn(row, F.col(row) + F.col("_start")).drop("_name", "_start")


def _numbered_by_content(table: DataFrame, *content: Column) -> DataFrame:
    """Add `_row`, which counts from 0 in an order that no layout of the table's files changes."""
    whole = table.select(F.struct("*").alias("cells"), F.xxhash64(*content).alias("key"))
    numbered = with_row_numbers(whole, [], slice_of(F.col("key")), ["key"])
    return numbered.select("cells.*", (F.col("row_number") - 1).alias("_row"))


def _without_padding(values: Column) -> Column:
    is_given = F.transform(F.reverse(values), lambda value: value.isNotNull() & ~F.isnan(value))
    last = F.array_position(is_given, True)
    return F.slice(values, 1, F.when(last > 0, F.size(values) - last + 1).otherwise(0).cast("int"))
