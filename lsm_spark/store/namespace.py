"""Putting result tables into a namespace of Spark's catalog."""

import re
import uuid
from collections.abc import Callable
from datetime import date

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import for_writing
from lsm_spark.runtime.session import quoted
from lsm_spark.store.folders import Folder

_VERSIONS = "_versions"  # in a plain table's folder. Readers of the folder itself pass over it.


class Namespace:
    """A table that is missing is created. One that exists keeps its format and its columns."""

    def __init__(self, spark: SparkSession, name: str, warn: Callable[[str], object]) -> None:
        self._spark = spark
        self._warn = warn
        self._name = name
        self._quoted = ".".join(map(quoted, name.split(".")))
        try:
            spark.sql(f"DESCRIBE NAMESPACE {self._quoted}").collect()
        except AnalysisException as error:
            raise InputError(
                f"The namespace {name} cannot be opened ({_cause_of(error)}). Create it, or check "
                "Spark's catalog."
            ) from None

    def replace(self, name: str, rows: DataFrame, day: date | None) -> None:
        """Replace a `day` of a table in one commit, even by no rows, or else all of the table."""
        table, shown = f"{self._quoted}.`{name}`", f"{self._name}.{name}"
        remedy = "Drop or alter that table, or --publish elsewhere"
        try:
            if not self._spark.catalog.tableExists(table):
                self._create(table, rows, bool(day))
            schema, about = self._spark.table(table).schema, self._described(table)
            if ("day" in schema.names) != bool(day):
                what = "has no column day, and this job replaces a day"
                what = what if day else "is kept by day, and this job would replace all its days"
                raise InputError(f"{shown} {what}. {remedy}.")
            if lacking := [each for each in rows.columns if each not in schema.names]:
                self._warn(f"{shown} does not get {', '.join(lacking)}. Add such columns to it.")
            rows = (rows.withColumn("day", F.lit(day)) if day else rows).to(schema)
            kind = about.get("Provider", "").lower()
            kind = about["Serde Library"].lower() if kind == "hive" else kind
            if not (plain := re.search("parquet|orc", kind)):
                own = (
                    F.col("day") == F.lit(day).cast(schema["day"].dataType) if day else F.lit(True)
                )
                rows.writeTo(table).overwrite(own)
            elif day:
                self._swap_partition(table, about["Location"], plain[0], rows.drop("day"), day)
            else:
                rows.write.insertInto(table, overwrite=True)
        except AnalysisException as error:
            cause = _cause_of(error)
            raise InputError(f"{shown} cannot take the results ({cause}). {remedy}.") from None

    def _create(self, table: str, rows: DataFrame, by_day: bool) -> None:
        columns = rows._jdf.schema().toDDL() + ", day DATE" * by_day
        self._spark.sql(
            f"CREATE TABLE IF NOT EXISTS {table} ({columns}) "
            f"USING {self._spark.conf.get('spark.sql.sources.default')}"
            + " PARTITIONED BY (day)"
            * by_day
        )

    def _swap_partition(self, table: str, root: str, kind: str, rows: DataFrame, day: date) -> None:
        """Write the day to a new folder, and then point the catalog at that.

        INSERT OVERWRITE would delete the earlier rows first, and show the new ones file by file.
        """
        partition = f"{table} PARTITION (day='{day}')"
        is_there = not self._spark.sql(f"SHOW PARTITIONS {partition}").isEmpty()
        earlier = self._described(partition)["Location"] if is_there else ""
        folder = for_writing(
            (Folder.at(self._spark, root) / f"{_VERSIONS}/{uuid.uuid4().hex}").path
        )
        rows.write.format(kind).save(folder)
        literal = re.sub(r"([\\'])", r"\\\1", folder)
        change = f"PARTITION (day='{day}') SET" if is_there else f"ADD PARTITION (day='{day}')"
        self._spark.sql(f"ALTER TABLE {table} {change} LOCATION '{literal}'")
        if re.search(f"/{_VERSIONS}/[0-9a-f]{{32}}$", earlier):
            old = Folder.at(self._spark, earlier)
            old.system.delete(old.path)

    def _described(self, table: str) -> dict[str, str]:
        """Give the details of a table or a partition. A partition's own come first."""
        rows = [row[:2] for row in self._spark.sql(f"DESCRIBE TABLE EXTENDED {table}").collect()]
        start = next((n for n, (name, _) in enumerate(rows) if name.startswith("# Detailed")), 0)
        return dict(reversed(rows[start:]))


def _cause_of(error: AnalysisException) -> str:
    return str(error).strip().partition("\n")[0][:300].partition(". ")[0]
