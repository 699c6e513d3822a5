"""Folders whose log says which files count. Reading every file would count some rows twice."""

import json
from collections.abc import Iterator
from urllib.parse import unquote

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import File, FileSystem

_REFUSED = {"_delta_log": "Delta", ".hoodie": "Hudi"}


def committed(system: FileSystem, given: str, files: list[File]) -> list[File]:
    """Keep the files that a streaming sink's log lists, and refuse tables with other logs."""
    parquet = {
        file.path.rpartition("/")[0]
        for file in files
        if file.path.endswith(".parquet") and file.path != given
    }
    for folder in sorted(parquet)[:1]:
        if system.exists(f"{folder}/.hoodie_partition_metadata"):
            raise _refusal(folder, "Hudi")
    for root in {f"{folder}/".rpartition("/data/")[0] for folder in parquet} - {""}:
        if any(name.endswith(".metadata.json") for name in system.names(f"{root}/metadata")):
            raise _refusal(root, "Iceberg")
    for folder in sorted({each for file in files for each in _roots(given, file.path)}):
        for log, kind in _REFUSED.items():
            if system.exists(f"{folder}/{log}"):
                raise _refusal(folder, kind)
        if system.exists(f"{folder}/_spark_metadata"):
            listed = _listed(system, f"{folder}/_spark_metadata")
            inside = {file for file in files if file.path.startswith(f"{folder}/")}
            files = [f for f in files if f not in inside or f.path.rpartition("/")[2] in listed]
    return files


def _refusal(folder: str, kind: str) -> InputError:
    return InputError(
        f"{folder} belongs to a table of {kind}, whose log says which of its files count. "
        "Register it in Spark's catalog and give table:NAME, or export it as Parquet."
    )


def _roots(given: str, path: str) -> Iterator[str]:
    """The folders that could be the root of a file's table. A file named by itself has none."""
    parts, depth = path.split("/"), given.rstrip("/").count("/") + 1
    for size in range(len(parts) - 1, 1, -1) if path != given else ():
        if "=" not in parts[size - 1]:  # or it is a partition
            yield "/".join(parts[:size])
            if size <= depth:
                return


def _listed(system: FileSystem, log: str) -> set[str]:
    """The names of a sink's files, which are unique. The table may have moved since."""
    batches = [name for name in system.names(log) if name.removesuffix(".compact").isdecimal()]
    last = max((int(name.partition(".")[0]) for name in batches if "." in name), default=0)
    try:
        entries = [
            json.loads(line)
            for name in batches
            if int(name.partition(".")[0]) >= last
            for line in system.read(f"{log}/{name}").splitlines()[1:]
        ]
        return {unquote(entry["path"].rpartition("/")[2]) for entry in entries}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{log} is damaged. Restore it, or name the files that count.") from None
