"""Looking up a few rows of an output folder, with no lock and no Spark job."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import FileSystem, LocalFiles, locate
from lsm_spark.runtime.session import start_session
from lsm_spark.settings.loading import flatten
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import FORMAT_VERSION

Filter = tuple[str, str, Any]  # a column, an operator and a value, as pyarrow takes them

_SCORING_JOBS = ("run", "score", "nightly", "watch", "demo")


class Lookup:
    """Spark is started only to reach a file system other than the machine's own."""

    def __init__(self, out: str) -> None:
        self._system: FileSystem = LocalFiles()
        self._root = str(Path(out).expanduser().absolute())
        if ":/" in out or "PYSPARK_GATEWAY_PORT" in os.environ:
            self._system, self._root = locate(start_session("why", []), out)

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
        except FileNotFoundError:  # a running watch has just merged some parts
            parts = self._parts(table, columns, filters)
        found = [part.to_pandas() for part in parts if len(part)]
        rows: pd.DataFrame = pd.concat(found) if found else pd.DataFrame(columns=columns)
        for name in {"time", "bucket_start"}.intersection(columns):
            rows[name] = pd.to_datetime(rows[name], utc=True).dt.as_unit("s").astype("int64")
        return rows.reset_index(drop=True)

    def _parts(self, table: str, columns: list[str], filters: tuple[Filter, ...]) -> list[pa.Table]:
        sources = (
            file.path if file.is_local else pa.BufferReader(self._system.read(file.path))
            for file in self._system.find(f"{self._root}/{table}")
        )
        options = {"columns": columns, "filters": list(filters) or None, "partitioning": None}
        return [pq.read_table(source, **options) for source in sources]
