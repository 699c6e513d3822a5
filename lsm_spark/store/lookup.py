"""Looking up a few rows of an output folder, with no lock."""

import json
import operator
import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import FileSystem, LocalFiles, for_reading, locate
from lsm_spark.runtime.session import start_session
from lsm_spark.settings.loading import flatten
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import FORMAT_VERSION

Filter = tuple[str, str, Any]  # a column, an operator and a value, as pyarrow takes them

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "<": operator.lt,
    ">=": operator.ge,
    "in": lambda column, values: column.isin(values),
}
_SCORING_JOBS = ("run", "score", "nightly", "watch", "demo")


class Lookup:
    """Spark is started only for a file system other than the machine's own, to filter there."""

    def __init__(self, out: str) -> None:
        self._system: FileSystem = LocalFiles()
        self._root = str(Path(out).expanduser().absolute())
        if ":/" in out or "PYSPARK_GATEWAY_PORT" in os.environ:
            self._spark = start_session("why", [])
            self._system, self._root = locate(self._spark, out)

    @cached_property
    def settings(self) -> Settings:
        """Those of the latest job that scored."""
        paths = (f"{self._root}/summary/{job}.json" for job in _SCORING_JOBS)
        summaries = [json.loads(self._system.read(p)) for p in paths if self._system.exists(p)]
        if not summaries:
            raise InputError(
                f"No job has scored anything in {self._root}. Give the --out of `run`, `score`, "
                "`nightly` or `watch`."
            )
        latest = max(summaries, key=lambda summary: summary["finished"])
        if latest["format_version"] > FORMAT_VERSION:
            raise InputError(f"A later release wrote {self._root}. Upgrade lsm-spark.")
        return Settings().changed(flatten(latest["settings"]))

    def rows(self, table: str, columns: list[str], *filters: Filter) -> pd.DataFrame:
        """Fetch the rows that pass all the filters. Times come as epoch seconds."""
        try:
            parts = self._parts(table, columns, filters)
        except (FileNotFoundError, PySparkException, Py4JJavaError):  # a watch has merged parts
            parts = self._parts(table, columns, filters)
        found = [part for part in parts if len(part)]
        rows: pd.DataFrame = pd.concat(found) if found else pd.DataFrame(columns=columns)
        for name in {"time", "bucket_start"}.intersection(columns):
            rows[name] = pd.to_datetime(rows[name], utc=True).dt.as_unit("s").astype("int64")
        return rows.reset_index(drop=True)

    def _parts(
        self, table: str, columns: list[str], filters: tuple[Filter, ...]
    ) -> list[pd.DataFrame]:
        paths = [file.path for file in self._system.find(f"{self._root}/{table}")]
        if isinstance(self._system, LocalFiles) or not paths:
            options = {"columns": columns, "filters": list(filters) or None, "partitioning": None}
            return [pq.read_table(path, **options).to_pandas() for path in paths]
        folders = sorted({path.rpartition("/")[0] for path in paths})
        rows = self._spark.read.parquet(*map(for_reading, folders))
        for column, name, value in filters:
            rows = rows.where(_OPERATORS[name](F.col(column), value))
        return [rows.select(columns).toPandas()]
