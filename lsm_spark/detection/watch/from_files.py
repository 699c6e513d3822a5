"""Feeding a watch from folders. The record of what was read is published with what it gave."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from lsm_spark.detection.watch.files_read import (
    FILES,
    ledger_of_checkpoint,
    read_ledger,
    write_ledger,
)
from lsm_spark.detection.watch.position import CHECKPOINT
from lsm_spark.detection.watch.watcher import Watcher
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.read.files.accounting import PACKED, Scan
from lsm_spark.read.files.arrivals import HEAD_BYTES, Ledger, Seen, listing_of, sort_out
from lsm_spark.read.files.scan import read_files
from lsm_spark.read.files.versions import ChangedError, times_of
from lsm_spark.read.unicode import storable
from lsm_spark.runtime.filesystem import File, locate_file
from lsm_spark.runtime.resources import resource_scope

_PAUSE = 0.25  # seconds between listings, or four times as long as one takes


class FileFeed:
    def __init__(self, job: Job, watcher: Watcher, paths: Sequence[str]) -> None:
        self._job = job
        self._watcher = watcher
        self._paths = paths
        self._ledger = read_ledger(job.output.root) or self._first_ledger()

    def run(self, once: bool, stop: threading.Event) -> None:
        """Take what comes until told to `stop`, or only what has come."""
        while True:
            started = time.monotonic()
            listing = listing_of(self._job.spark, self._paths)
            pause = max(_PAUSE, 4 * (time.monotonic() - started))
            with resource_scope():
                self._take(listing)
            if once:
                break
            self._watcher.between_batches()
            if stop.wait(pause):
                break
        self._watcher.end(once)

    def _take(self, listing: dict[File, float]) -> None:
        """Score the new files. One that changes meanwhile waits for the next listing."""
        new, others, warnings = sort_out(listing, self._ledger, self._head_of)
        if not (new or others):
            return
        try:
            found = self._read(new)
        except ChangedError:
            now = self._times_now(new)
            moving = {each.path for each in new if now.get(each.path) != each.time}
            self._job.summary.warn(
                f"{min(moving, default='A file')} changed as it was read, and waits."
            )
            self._take({file: time for file, time in listing.items() if file.path not in moving})
            return
        # A header alone begins every later file too, so it must not make those look grown.
        blank = _without_records([each for each in new if each.size < HEAD_BYTES], found)
        digests = {each.digest for each in blank}
        seen = [replace(e, digest="") if e.digest in digests else e for e in (*new, *others)]
        self._ledger = self._ledger.with_seen(seen, listing)
        write_ledger(self._job.output, self._ledger)
        self._job.summary.warn(*warnings)
        self._watcher.score(found)

    def _read(self, new: list[Seen]) -> Scan:
        spark, files = self._job.spark, [File(each.path, each.size) for each in new]
        try:
            reader = self._watcher.reader
            frame = read_files(spark, files, reader) if files else spark.createDataFrame([], PACKED)
            return self._watcher.read(frame)
        finally:
            if self._times_now(new) != {each.path: each.time for each in new}:
                raise ChangedError

    def _times_now(self, seen: list[Seen]) -> dict[str, float]:
        times = times_of(self._job.spark, [File(each.path, each.size) for each in seen])
        return {file.path: time for file, time in times.items()}

    def _head_of(self, file: File) -> bytes:
        system, name = locate_file(self._job.spark, file)
        if system.is_open(name):
            raise FileNotFoundError(name)  # so that it waits for a listing after it is closed
        with suppress(PermissionError):  # the reader will name it
            return system.read(name, HEAD_BYTES)
        return file.path.encode()

    def _first_ledger(self) -> Ledger:
        root, batch = self._job.output.root, self._watcher.position.batch
        if batch < 0:
            return Ledger()
        if not all((root / CHECKPOINT / name).exists() for name in (f"offsets/{batch}", "sources")):
            raise InputError(
                f"{(root / FILES).path}, which says what has been read, is gone. Restore it, or "
                "start a new --out folder, with --from a nightly one."
            )
        listing = listing_of(self._job.spark, self._paths)
        ledger, warnings = ledger_of_checkpoint(root, batch, listing, self._head_of)
        self._job.summary.warn(*warnings)
        write_ledger(self._job.output, ledger)
        return ledger


def _without_records(files: list[Seen], found: Scan) -> list[Seen]:
    filled = set()
    for name in found.files_with_records() if files else ():
        filled |= {name, *(name[:n] for n, letter in enumerate(name) if letter == "/")}  # archives
    return [each for each in files if storable(each.path) not in filled]
