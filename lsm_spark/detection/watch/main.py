"""Follow folders, a table or a topic until told to stop, or take what has arrived."""

import signal
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from py4j.protocol import Py4JError
from pyspark.sql import DataFrame

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.watch.from_files import FileFeed
from lsm_spark.detection.watch.from_stream import StreamFeed
from lsm_spark.detection.watch.watcher import Source, Watcher
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.read.catalog import is_table, open_table
from lsm_spark.read.files.arrivals import check_watchable
from lsm_spark.read.files.scan import read_table
from lsm_spark.read.messages import follow_topic, read_messages
from lsm_spark.runtime.filesystem import locate
from lsm_spark.runtime.kafka import Topic, is_topic
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder

_STOP = "_stop"  # a file in the output folder
_BETWEEN_LOOKS = 2  # seconds


def watch(job: Job, detector: Detector[Any], arguments: Namespace) -> Settings:
    paths = arguments.posts or arguments.counts
    stream, name = _stream_among(job, paths), ", ".join(paths)
    source = Source(name, "posts" if arguments.posts else "counts")
    watcher = Watcher(job, source, detector, arguments.topics, arguments.start, arguments.notify)
    with _asked_to_stop(job.output.root / _STOP) as asked_to_stop:
        job.audience.announce(f"watching {name}")
        if stream is None:
            FileFeed(job, watcher, paths).run(arguments.once, asked_to_stop)
        else:
            read = read_messages if is_topic(name) else read_table
            with StreamFeed(job, watcher, stream, name, read).running(arguments.once) as query:
                while not (query.awaitTermination(1) or asked_to_stop.is_set()):
                    pass
    return detector.settings


def _stream_among(job: Job, paths: list[str]) -> DataFrame | None:
    """Check the paths. Returns their stream, if they are a table or a topic."""
    spark = job.spark
    if any(is_topic(path) or is_table(spark, path) for path in paths):
        if len(paths) > 1:
            raise InputError("A watch follows folders, or one table or topic. Give that alone.")
        if is_topic(paths[0]):
            return follow_topic(spark, Topic.at(spark, paths[0]))
        return open_table(spark.readStream, paths[0])
    for path in paths:
        if f"{job.output.root.path}/".startswith(f"{locate(spark, path)[1].rstrip('/')}/"):
            raise InputError(f"--out is inside {path}, which is watched. Choose another --out.")
    check_watchable(spark, paths)
    return None


@contextmanager
def _asked_to_stop(mark: Folder) -> Iterator[threading.Event]:
    """Turn Ctrl-C, SIGTERM or the coming of a file into an event.

    Only the main thread gets signals, and a driver on another host gets none.
    """

    def look() -> None:
        while not event.wait(_BETWEEN_LOOKS):
            with suppress(Py4JError):
                if mark.exists():
                    event.set()

    event, is_main = threading.Event(), threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = [signal.signal(number, lambda *_: event.set()) for number in numbers]
    mark.system.delete(mark.path)  # which was meant for an earlier watch
    (looker := threading.Thread(target=look, daemon=True)).start()
    try:
        yield event
    finally:
        event.set()
        looker.join()
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
