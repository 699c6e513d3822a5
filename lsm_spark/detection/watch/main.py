"""Follow folders of posts or counts until a signal comes, or take what has arrived."""

import signal
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.watch.from_files import FileFeed
from lsm_spark.detection.watch.from_stream import StreamFeed
from lsm_spark.detection.watch.watcher import Source, Watcher
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.read.files.arrivals import check_watchable
from lsm_spark.read.files.scan import is_table
from lsm_spark.runtime.filesystem import locate
from lsm_spark.settings.schema import Settings


def watch(job: Job, detector: Detector[Any], arguments: Namespace) -> Settings:
    paths = arguments.posts or arguments.counts
    table = _table_among(job, paths)
    source = Source(
        f"table {table}" if table else ", ".join(paths), "posts" if arguments.posts else "counts"
    )
    watcher = Watcher(job, source, detector, arguments.topics, arguments.start, arguments.notify)
    job.audience.announce(f"watching {source.name}")
    with _stop_signal() as asked_to_stop:
        if table:
            feed = StreamFeed(job, watcher, job.spark.readStream.table(table), source.name)
            with feed.running(arguments.once) as query:
                while not (query.awaitTermination(1) or asked_to_stop.is_set()):
                    pass
        else:
            FileFeed(job, watcher, paths).run(arguments.once, asked_to_stop)
    return detector.settings


def _table_among(job: Job, paths: list[str]) -> str | None:
    """Check the paths. Returns the name of their table, if they are one."""
    if any(is_table(job.spark, path) for path in paths):
        if len(paths) > 1:
            raise InputError("A watch follows folders, or one table. Give the table alone.")
        return paths[0].removeprefix("table:")
    for path in paths:
        if f"{job.output.root.path}/".startswith(f"{locate(job.spark, path)[1].rstrip('/')}/"):
            raise InputError(f"--out is inside {path}, which is watched. Choose another --out.")
    check_watchable(job.spark, paths)
    return None


@contextmanager
def _stop_signal() -> Iterator[threading.Event]:
    """Turn Ctrl-C and a scheduler's SIGTERM into an event. Only the main thread gets signals."""
    event, is_main = threading.Event(), threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = [signal.signal(number, lambda *_: event.set()) for number in numbers]
    try:
        yield event
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
