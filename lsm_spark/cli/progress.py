"""Saying which step a job is at, and how far a long stage of Spark's has come."""

import threading
import time
from contextlib import suppress
from typing import Self, TextIO

from py4j.protocol import Py4JError
from pyspark import StatusTracker

from lsm_spark.report.text import printable

_TICK = 1.0  # seconds between looks
_LONG = 3.0  # seconds, after which a stage is worth a line
_BETWEEN_LINES = 15.0  # in a log file. A terminal has one line, which is rewritten.


class Progress:
    def __init__(self, tracker: StatusTracker, stream: TextIO) -> None:
        self._tracker, self._stream = tracker, stream
        self._step, self._started = 0, time.monotonic()
        self._first_seen: dict[int, float] = {}
        self._said_at, self._has_line = -_BETWEEN_LINES, False
        self._done, self._writing = threading.Event(), threading.RLock()
        self._thread = threading.Thread(target=self._follow, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        self.clear()

    def announce(self, doing: str) -> None:
        self._step, self._started = self._step + 1, time.monotonic()
        self._write(f"step {self._step}: {doing} …", stays=True)

    def clear(self) -> None:
        """Take the passing line off a terminal."""
        with self._writing:
            if self._has_line:
                self._stream.write("\r\x1b[K")
                self._stream.flush()
            self._has_line = False

    def look(self, now: float) -> None:
        """Report on the stage that has been running longest."""
        stages = self._tracker.getActiveStageIds()
        self._first_seen = {stage: self._first_seen.get(stage, now) for stage in stages}
        is_log = not self._stream.isatty()
        long = [stage for stage, since in self._first_seen.items() if now - since >= _LONG]
        if not (long and (stage := self._tracker.getStageInfo(min(long)))):
            self.clear()
        elif not is_log or now - self._said_at >= _BETWEEN_LINES:
            done, tasks, self._said_at = stage.numCompletedTasks, stage.numTasks, now
            minutes, seconds = divmod(int(now - self._started), 60)
            self._write(
                f"step {self._step}, {minutes}:{seconds:02}: Spark's stage {stage.stageId} is "
                f"{done / max(tasks, 1):.0%} done ({done} of {tasks} tasks)",
                stays=is_log,
            )

    def _follow(self) -> None:
        with suppress(Py4JError, ConnectionError):  # the job itself will tell if Spark is gone
            while not self._done.wait(_TICK):
                self.look(time.monotonic())

    def _write(self, line: str, stays: bool) -> None:
        with self._writing:
            self.clear()
            print(printable(line), end="\n" * stays, file=self._stream, flush=True)
            self._has_line = not stays
