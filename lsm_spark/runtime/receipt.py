"""A remote driver's exit status and terminal text, which cluster deploy mode would lose.

scripts/submit names a file on shared storage in the setting `spark.lsm.receipt`. The job writes
that as it ends. Submitted by itself, this module then prints the text and exits with the status.
So it imports nothing else of the package.
"""

import io
import json
import os
import sys
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import closing, redirect_stderr, redirect_stdout
from typing import Any, TextIO

_WRITES_KEPT = 5000  # the latest, since a watch may run for months
_REFUSED = 2


class _Receipt:
    def __init__(self, jvm: Any, settings: Any) -> None:
        hadoop = jvm.org.apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(settings._jconf)
        self._hadoop = jvm.org.apache.hadoop.fs
        self._path = self._hadoop.Path(settings.get("spark.lsm.receipt"))
        self._system = self._path.getFileSystem(hadoop)

    def read(self) -> dict[str, Any]:
        """Give nothing if there is no receipt, or if its writer died in the middle of it."""
        if not self._system.exists(self._path):
            return {}
        with closing(self._system.open(self._path)) as stream:
            content = bytes(stream.readAllBytes())
        return dict(json.loads(content)) if content.endswith(b"\n") else {}

    def write(self, status: int, text: list[tuple[str, str]]) -> None:
        with closing(self._system.create(self._path, True)) as stream:
            self._system.setPermission(self._path, self._hadoop.permission.FsPermission("600"))
            stream.write(bytearray(f"{json.dumps({'status': status, 'text': text})}\n".encode()))

    def delete(self) -> None:
        self._system.delete(self._path, False)


class _Copied(io.TextIOBase):
    """Standard output or error, whose writes are also kept as (`name`, text)."""

    encoding = "utf-8"

    def __init__(self, name: str, kept: deque[tuple[str, str]]) -> None:
        self._name = name
        self._stream: TextIO = getattr(sys, name)
        self._kept = kept

    def write(self, text: str) -> int:
        self._kept.append((self._name, text))
        return self._stream.write(text)

    def flush(self) -> None:
        self._stream.flush()


def with_receipt(job: Callable[[], int]) -> int:
    """Run a job, and leave its receipt if one is wanted. Gives the job's status."""
    if not (receipt := _wanted()):
        return job()
    if receipt.read().get("status") == _REFUSED:  # YARN tries again, whatever the status was
        return _REFUSED
    status, kept = 1, deque[tuple[str, str]](maxlen=_WRITES_KEPT)
    try:
        with redirect_stdout(_Copied("stdout", kept)), redirect_stderr(_Copied("stderr", kept)):
            status = job()
    except SystemExit as ending:  # of the parser of arguments
        status = int(ending.code or 0)
        raise
    except Exception:
        kept.append(("stderr", traceback.format_exc()))
        raise
    finally:
        receipt.write(status, list(kept))
    return status


def _wanted() -> _Receipt | None:
    if "PYSPARK_GATEWAY_PORT" not in os.environ:
        return None
    from pyspark import SparkConf, SparkContext

    SparkContext._ensure_initialized()  # before that, a SparkConf is empty
    settings = SparkConf()
    return _Receipt(SparkContext._jvm, settings) if settings.contains("spark.lsm.receipt") else None


def _hand_over() -> int:
    receipt = _wanted()
    assert receipt
    found = receipt.read()
    receipt.delete()
    lost = "The driver never started, or was killed. The cluster's log of it has the cause.\n"
    for name, text in found.get("text", [("stderr", lost)]):
        print(text, end="", file=getattr(sys, name), flush=True)
    return int(found.get("status", 1))


if __name__ == "__main__":
    sys.exit(_hand_over())
