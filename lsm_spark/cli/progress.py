"""Saying which step a job is at, and how far a long stage of Spark's has come."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from py4j.protocol import Py4JError
from pyspark import StatusTracker
from rich import progress as bars
from rich.console import Console

from lsm_spark.report.text import printable

_LONG = 3.0  # seconds, after which a stage is worth a line
_BETWEEN_LINES = 15.0  # in a log file. A terminal has a bar instead.


class Progress:
    def __init__(self, tracker: StatusTracker, console: Console) -> None:
        self._tracker = tracker
        self._console = console
        self._step = 0
        self._said_at = -math.inf
        self._first_seen: dict[int, float] = {}
        self._bars = bars.Progress(
            console=console,
            transient=True,
            disable=not console.is_terminal,
            redirect_stdout=sys.stdout.isatty(),
            refresh_per_second=1,
        )
        self._bar = self._bars.add_task("", visible=False)

    @contextmanager
    def following(self) -> Iterator[None]:
        def follow() -> None:
            with suppress(Py4JError, ConnectionError):  # the job itself will tell if Spark is gone
                while not done.wait(1):
                    self.look(time.monotonic())

        done, thread = threading.Event(), threading.Thread(target=follow, daemon=True)
        with self._bars if self._console.is_terminal else nullcontext():
            thread.start()
            try:
                yield
            finally:
                done.set()
                thread.join()

    def announce(self, doing: str) -> None:
        self._step += 1
        self._console.out(printable(f"step {self._step}: {doing} …"), highlight=False)

    def look(self, now: float) -> None:
        """Report on the stage that has been running longest."""
        self._first_seen = {
            n: self._first_seen.get(n, now) for n in self._tracker.getActiveStageIds()
        }
        long = [stage for stage, since in self._first_seen.items() if now - since >= _LONG]
        if not (long and (stage := self._tracker.getStageInfo(min(long)))):
            self._bars.update(self._bar, visible=False)
            return
        name = f"Spark's stage {stage.stageId}"
        done = stage.numCompletedTasks
        tasks = stage.numTasks
        self._bars.update(self._bar, description=name, completed=done, total=tasks, visible=True)
        if not self._console.is_terminal and now - self._said_at >= _BETWEEN_LINES:
            self._said_at = now
            self._console.out(f"step {self._step}: {name} has done {done} of {tasks} tasks")
