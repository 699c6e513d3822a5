"""Noticing that a file was replaced while it was read. It may grow, as a live log does."""

import os
from collections.abc import Hashable, Sequence
from itertools import groupby
from pathlib import Path
from urllib.parse import urlsplit

from pyspark.sql import SparkSession

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import File, locate_file

_EDGE_BYTES = 4096


class ChangedError(InputError):
    """A file changed under a reader. Reading it again may well succeed."""


def times_of(spark: SparkSession, files: Sequence[File]) -> dict[File, float]:
    """Say when each file came or last changed. One that has gone is left out."""
    by_folder: dict[str, list[File]] = {}
    for file in files:
        by_folder.setdefault(file.path.rpartition("/")[0], []).append(file)
    found: dict[File, float] = {}
    for _, alike in groupby(sorted(by_folder), lambda folder: urlsplit(folder)[:2]):
        folders = list(alike)
        system, _ = locate_file(spark, by_folder[folders[0]][0])
        listed = system.each(system.times, [folder or "/" for folder in folders])
        for folder, times in zip(folders, listed, strict=True):
            names = ((file, file.path[len(folder) + 1 :]) for file in by_folder[folder])
            found |= {file: times[name] for file, name in names if name in times}
    return found


def versions_of(spark: SparkSession, files: Sequence[File]) -> dict[File, Hashable]:
    """Give something for each file that changes if its listed bytes do."""
    remote = times_of(spark, [file for file in files if not file.is_local])
    return {file: _edges(file) if file.is_local else remote.get(file) for file in files}


def require_unchanged(spark: SparkSession, before: dict[File, Hashable]) -> None:
    for file, version in versions_of(spark, list(before)).items():
        if version != before[file] and not _was_appended_to(spark, file):
            raise ChangedError(
                f"{file.path} was replaced or moved while it was read. Run the job again."
            )


def _was_appended_to(spark: SparkSession, file: File) -> bool:
    """Of the remote file systems, HDFS alone lets a file grow."""
    system, name = locate_file(spark, file)
    return name.startswith(("hdfs:", "viewfs:")) and (system.size(name) or 0) > file.size


def _edges(file: File) -> Hashable:
    try:
        with Path(file.path).open("rb", buffering=0) as opened:
            size, number = min(file.size, _EDGE_BYTES), opened.fileno()
            ends = (os.pread(number, size, start) for start in (0, file.size - size))
            return os.fstat(number).st_ino, hash(tuple(ends))
    except OSError:  # the reader will name the cause
        return None
