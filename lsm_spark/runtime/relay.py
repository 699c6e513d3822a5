"""Letting a Python worker read any file that Spark can, a block at a time.

Only the executor's JVM has the connectors and the credentials, and Spark's own sources hand over a
file either whole or already parsed. So each task starts a `FileRelay` in that JVM, which serves
ranges of bytes over a loopback socket to whoever knows the task's secret, as Spark's own sockets
do. The class is compiled on the driver by Janino, which comes with Spark.
"""

import atexit
import errno
import io
import shutil
import socket
import struct
import tempfile
import zipfile
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any, BinaryIO

from pyspark import SparkContext
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F

from lsm_spark.runtime.filesystem import File, hadoop_settings
from lsm_spark.runtime.resources import broadcast

BLOCK_BYTES = 2**20

_BLOCKS_KEPT = 4  # a file's first is read several times
_ERRORS = {-1: errno.ENOENT, -2: errno.EACCES}


class RelayError(Exception):
    """A read failed, and Spark should try again. An OSError would pass for a damaged file."""


def start_relays(spark: SparkSession) -> tuple[Column, Callable[[], bytes]]:
    """Give a column that starts its task's relay, and a function that gives Hadoop's settings."""
    spark.sql(f"ADD JAR {_jar(spark.sparkContext)}")
    jvm: Any = spark.sparkContext._jvm
    written = jvm.java.io.ByteArrayOutputStream()
    hadoop_settings(spark).write(jvm.java.io.DataOutputStream(written))
    address = F.expr("reflect('lsm_spark.FileRelay', 'listen')")
    return address, broadcast(spark, bytes(written.toByteArray()))


@cache
def _jar(context: SparkContext) -> str:
    jvm: Any = context._jvm
    compiler = jvm.org.codehaus.janino.SimpleCompiler()
    compiler.cook((files("lsm_spark") / "resources" / "FileRelay.java").read_text())
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with zipfile.ZipFile(path := f"{folder}/lsm-spark-relay.jar", "w") as jar:
        for name, code in compiler.getBytecodes().items():
            jar.writestr(name.replace(".", "/") + ".class", bytes(code))
    return Path(path).as_uri()


class Relay:
    """The worker's end of a relay, given the values that `start_relays` leads to."""

    def __init__(self, address: str, settings: bytes) -> None:
        self._address, self._settings = address, settings
        self.block = lru_cache(_BLOCKS_KEPT)(self._fetch)

    def open(self, file: File) -> BinaryIO:
        return io.BufferedReader(_RelayedFile(self, file), BLOCK_BYTES)

    @cached_property
    def _link(self) -> io.BufferedRWPair:
        port, secret = self._address.split()
        with socket.create_connection(("127.0.0.1", int(port))) as connection:
            link = connection.makefile("rwb")  # which keeps it open
        link.write(secret.encode() + self._settings)
        return link

    def _fetch(self, file: File, number: int) -> bytes:
        name, start = file.path.encode(), number * BLOCK_BYTES
        wanted = min(BLOCK_BYTES, file.size - start)
        try:
            self._link.write(struct.pack(f">i{len(name)}sqi", len(name), name, start, wanted))
            self._link.flush()
            (size,) = struct.unpack(">i", self._link.read(4))
            answer = self._link.read(size if size >= 0 else int.from_bytes(self._link.read(2)))
        except (OSError, struct.error) as error:
            raise RelayError(f"{file.path}: the executor stopped answering") from error
        if size in _ERRORS:
            raise OSError(_ERRORS[size], answer.decode(errors="replace"))
        if size != wanted or len(answer) != wanted:
            raise RelayError(f"{file.path}: {answer[:2000].decode(errors='replace')}")
        return answer


class _RelayedFile(io.RawIOBase):
    def __init__(self, relay: Relay, file: File) -> None:
        self._relay, self._file, self._position = relay, file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (position := offset + (0, self._position, self._file.size)[whence]) < 0:
            raise OSError(errno.EINVAL, "before the file's start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._file.size:
            return 0
        number, start = divmod(self._position, BLOCK_BYTES)
        part = memoryview(self._relay.block(self._file, number))[start : start + len(buffer)]
        buffer[: len(part)] = part
        self._position += len(part)
        return len(part)
