"""Feeding a watch from a streaming DataFrame.

Spark's checkpoint says which input belongs to each batch. If Spark hands the same batch over again
after a failure, the number that was published shows whether it has been scored.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame
from pyspark.sql.streaming.query import StreamingQuery

from lsm_spark.detection.watch.position import CHECKPOINT
from lsm_spark.detection.watch.watcher import Watcher
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.read.files.reader import Reader
from lsm_spark.read.files.scan import read_table
from lsm_spark.runtime.filesystem import for_reading, for_writing
from lsm_spark.runtime.resources import resource_scope

_TICK = 1  # seconds between looks for a stall, and for messages to send


class StreamFeed:
    """`read` parses a batch of the stream, which messages call `name`."""

    def __init__(
        self,
        job: Job,
        watcher: Watcher,
        stream: DataFrame,
        name: str,
        read: Callable[[DataFrame, str, Reader], DataFrame] = read_table,
    ) -> None:
        self._read = read
        self._job = job
        self._watcher = watcher
        self._stream = stream
        self._name = name
        self._busy, self._failure = threading.Lock(), list[Exception]()
        self._checkpoint = job.output.root / CHECKPOINT
        if watcher.position.batch >= 0 and not (self._checkpoint / "offsets").exists():
            raise InputError(
                f"{self._checkpoint.path}, which says what a stream has brought, is gone. Restore "
                "it, or start a new --out folder, with --from a nightly one."
            )

    @contextmanager
    def running(self, once: bool) -> Iterator[StreamingQuery]:
        """Run the query. On leaving, the batch in hand is finished, and any error is raised."""
        writer = self._stream.writeStream.option(
            "checkpointLocation", for_writing(self._checkpoint.path)
        )
        writer = (
            writer.trigger(availableNow=True)
            if once
            else writer.trigger(processingTime="250 milliseconds")
        )
        query, done = writer.foreachBatch(self._take).start(), threading.Event()
        guard = threading.Thread(target=self._guard, args=(done,), daemon=True)
        if not once:
            guard.start()
        try:
            yield query
        finally:
            done.set()
            cause_of_death = query.exception()  # before stopping, which may cancel a batch
            self._stop(query)
            if not once:
                guard.join()
            if self._failure:
                raise self._failure[0] from None
        if cause_of_death:
            raise cause_of_death
        self._watcher.end(once)

    def _take(self, batch: DataFrame, number: int) -> None:
        watcher, root = self._watcher, self._job.output.root
        with self._busy, resource_scope():
            try:
                if number == watcher.position.batch:  # Spark wants it consumed all the same
                    batch.write.format("noop").mode("overwrite").save()
                elif number == watcher.position.batch + 1:
                    watcher.score(watcher.read(self._read(batch, self._name, watcher.reader)))
                else:
                    raise InputError(
                        f"The checkpoint in {root.path} is at batch {number}, but its state is at "
                        f"{watcher.position.batch}. Restore both from one time, or start a new "
                        "--out folder."
                    )
                if (part := watcher.position.new_alerts) and (alert := self._job.audience.alert):
                    alert(self._job.spark.read.parquet(for_reading((root / part).path)))
            except Exception as error:  # Spark would wrap it in a page of Java
                self._failure.append(error)
                raise

    def _guard(self, done: threading.Event) -> None:
        while not done.wait(_TICK):
            with self._busy:
                if not self._failure:
                    self._watcher.between_batches()

    def _stop(self, query: StreamingQuery) -> None:
        """Let Spark record the batch in hand, or its alerts would be handed over again."""
        with self._busy:
            finished, had_failed = self._watcher.position.batch, bool(self._failure)
        commit = self._checkpoint / "commits" / str(finished)
        while finished >= 0 and query.isActive and not commit.exists():
            time.sleep(0.01)
        query.stop()
        with self._busy:
            if not had_failed:  # a batch that had just begun has been cancelled
                self._failure.clear()
                self._watcher.discard()
