"""Follow folders of posts or counts until a signal comes, or take what has arrived."""

import signal
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame

from lsm_spark.errors import InputError
from lsm_spark.ingest.files.ledger import PACKED
from lsm_spark.ingest.files.reader import Reader
from lsm_spark.ingest.files.scan import is_table, read_files
from lsm_spark.ingest.files.streams import files_in, follow_files
from lsm_spark.runtime.filesystem import File, locate
from lsm_spark.settings.schema import Settings
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.watch.watcher import Source, Watcher, table_source

_FILES_REVISITED = 100


def main(job: Job, arguments: Namespace) -> Settings:
    kind = "posts" if arguments.posts else "counts"
    source = _source(job, kind, arguments.posts or arguments.counts)
    watcher = Watcher(
        job, source, arguments.model, arguments.topics, arguments.start, arguments.notify
    )
    with _stop_signal() as asked_to_stop, watcher.running(arguments.once) as query:
        job.audience.announce(f"watching {source.name}")
        while not (query.awaitTermination(1) or asked_to_stop.is_set()):
            pass
    watcher.summarise()
    return watcher.detector.settings


def _source(job: Job, kind: str, paths: list[str]) -> Source:
    spark, recent = job.spark, list[File]()
    if any(is_table(spark, path) for path in paths):
        if len(paths) > 1:
            raise InputError("A watch follows folders, or one table. Give the table alone.")
        name = paths[0].removeprefix("table:")
        return table_source(spark.readStream.table(name), kind, f"table {name}")
    for path in paths:
        if f"{job.output.root.path}/".startswith(f"{locate(spark, path)[1].rstrip('/')}/"):
            raise InputError(f"--out is inside {path}, which is watched. Choose another --out.")

    def size_now(file: File) -> int | None:
        system, name = locate(spark, f"file:{file.path}" if file.is_local else file.path)
        return system.size(name)

    def read(batch: DataFrame, reader: Reader) -> DataFrame:
        for file in recent:
            if (size_now(file) or 0) > file.size:
                job.summary.warn(
                    f"{file.path} grew after it had arrived, and a file is read only once. Write "
                    "each under a name that begins with a dot, and rename it when it is whole."
                )
        files = files_in(batch)
        recent[:] = files[-_FILES_REVISITED:]
        return read_files(spark, files, reader) if files else spark.createDataFrame([], PACKED)

    return Source(", ".join(paths), kind, follow_files(spark, paths), read)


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
