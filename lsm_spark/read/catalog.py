"""A catalog's table as input: table:NAME, or some of its rows as table:NAME/COLUMN=VALUE."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.streaming.readwriter import DataStreamReader

from lsm_spark.errors import InputError
from lsm_spark.read.files.outcomes import listed
from lsm_spark.runtime.filesystem import locate
from lsm_spark.runtime.session import quoted


def is_table(spark: SparkSession, path: str) -> bool:
    """Write "table:NAME". The prefix may go where no file has that name."""
    name = path.removeprefix("table:").partition("/")[0]
    if not (is_declared := path.startswith("table:")):
        if not re.fullmatch(r"\w+(\.\w+){0,2}", path):
            return False
        system, file = locate(spark, path)
        if system.exists(file):
            return False
    with suppress(AnalysisException):
        if spark.catalog.tableExists(name):
            return True
    if is_declared:
        raise InputError(f"The catalog has no table {name}. Check its name, and Spark's catalog.")
    return False


def open_table(reader: DataFrameReader | DataStreamReader, path: str) -> DataFrame:
    """Give the rows that a path names. Spark then reads only the partitions that hold them."""
    name, *conditions = path.removeprefix("table:").rstrip("/").split("/")
    table = reader.table(name)
    kinds = {column.lower(): kind for column, kind in table.dtypes}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not equals or column.lower() not in kinds:
            raise InputError(
                f"{path}: write /COLUMN=VALUE after the name, with one of {listed(table.columns)}."
            )
        table = table.where(_has_value(column_named(column), kinds[column.lower()], value, path))
    return table


def column_named(name: str) -> Column:
    return F.col(quoted(name))


def _has_value(column: Column, kind: str, value: str, path: str) -> Column:
    """A timestamp has a date's value all through that UTC day."""
    try:
        if kind.startswith("timestamp"):
            start = datetime.combine(date.fromisoformat(value), time(), UTC)
            ends = (F.lit(each.isoformat()).cast(kind) for each in (start, start + timedelta(1)))
            return (column >= next(ends)) & (column < next(ends))
        if kind == "date":
            return column == date.fromisoformat(value)
        return column == int(value) if kind.endswith("int") else column.cast("string") == value
    except ValueError:
        raise InputError(
            f"{path}: {value!r} does not fit a column of type {kind}. Give a whole number, or a "
            "day as 2024-06-03."
        ) from None
