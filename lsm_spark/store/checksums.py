"""Telling whether a stored file is still as it was written."""

import zlib
from functools import lru_cache
from pathlib import Path

from lsm_spark.runtime.filesystem import FileSystem, LocalFiles


def checksum_of(system: FileSystem, path: str) -> int:
    if not isinstance(system, LocalFiles):
        return zlib.crc32(system.read(path))
    status = Path(path).stat()
    return _local_checksum(path, status.st_ino, status.st_ctime_ns)


@lru_cache(maxsize=4096)
def _local_checksum(path: str, *_: int) -> int:
    """A job opens a folder many times, and reads each version of a file once."""
    checksum = 0
    with Path(path).open("rb") as file:
        while chunk := file.read(2**22):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


def is_as_written(system: FileSystem, path: str, checksum: int | None) -> bool:
    """Formats 1 and 2 have no checksums, but a Parquet file that was zeroed can still be told."""
    if checksum is not None:
        return checksum_of(system, path) == checksum
    return not path.endswith(".parquet") or system.read(path, 4) == b"PAR1"
