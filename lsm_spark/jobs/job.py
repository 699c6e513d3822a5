"""What every job has: the user's settings, an output folder, a summary and an audience."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from msgspec import Struct, structs
from pyspark.sql import DataFrame, SparkSession

from lsm_spark.core.kernels.distances import Kernel
from lsm_spark.errors import InputError
from lsm_spark.jobs.publishing import Publisher
from lsm_spark.jobs.summary import Summary
from lsm_spark.read.files.accounting import Scan
from lsm_spark.runtime.executors import check_executors
from lsm_spark.runtime.resources import resource_scope
from lsm_spark.runtime.session import attempt_of
from lsm_spark.settings import uses as on
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.usage import unused_warnings
from lsm_spark.store.output import Output, open_output

READING = {
    "posts": on.POSTS,
    "counts": on.COUNTS,
    "trends": on.TREND_LISTS,
    "onsets": on.ONSET_TABLES,
}


class Audience(NamedTuple):
    """Who is told of a job's steps and, while a watch runs, of its warnings and its news.

    News comes as the table of new alerts, and as a line for each story or alert.
    """

    announce: Callable[[str], None]
    warn: Callable[[str], object]
    alert: Callable[[DataFrame], object] | None = None
    tell: Callable[[str], object] = lambda _: None


class _Attempt(Struct):
    application: str | None = None
    attempt: str | None = None


@dataclass(frozen=True)
class Job:
    """`kernel_for` names the kernel that the executors run when one is wanted.

    A job `is_resumed` if an earlier attempt of the same application has published its results.
    """

    name: str
    spark: SparkSession
    choices: Choices
    output: Output
    audience: Audience
    kernel_for: Callable[[Kernel], str]
    publisher: Publisher
    attempt: _Attempt
    is_resumed: bool
    summary: Summary = field(default_factory=Summary)
    uses: set[str] = field(default_factory=set)

    def note(self, uses: on.Uses) -> None:
        """Record what the job does. A setting that applies to none of it gets a warning."""
        self.uses.update(uses)

    @contextmanager
    def timed(self, name: str, doing: str = "") -> Iterator[None]:
        self.audience.announce(doing or name)
        started, seconds = time.perf_counter(), self.summary.seconds
        yield
        seconds[name] = round(seconds.get(name, 0) + time.perf_counter() - started, 2)

    def note_kernel(self) -> None:
        wanted = self.choices.settings.engine.kernel
        if not self.summary.kernel and self.kernel_for(wanted) != wanted:
            self.summary.warn("Numba cannot be imported on the executors, so NumPy took over.")
        self.summary.kernel = self.kernel_for(wanted)

    def account(self, kind: str, scan: Scan, rejects: str = "") -> dict[str, Any]:
        """Put a scan's figures into the summary, and its rejected records into a table."""
        self.note(READING[kind])
        self.summary.note_understood(kind, scan)
        if scan.rejected:
            self.output.save_table(rejects or f"rejected/{kind}", scan.rejects)
        else:
            self.output.stage_removal(rejects or f"rejected/{kind}")
        figures = {
            "read": scan.read,
            "counted": scan.used,
            "skipped": scan.skipped,
            "rejected": scan.rejected,
        }
        self.summary.read[kind] = figures
        return figures

    def write_page(self, name: str, content: bytes | None) -> None:
        """Stage a page or, with no content, its removal.

        A user's own file of that name stays, since results matter more than their page.
        """
        try:
            if content is None:
                self.output.stage_removal(name)
            else:
                self.output.write_file(name, content)
        except InputError:
            if content is not None:
                self.summary.warn(f"{name} was left as it is, since lsm-spark did not write it.")

    def publish(self, settings: Settings) -> dict[str, Any]:
        """Make all that was staged visible. Returns the summary, with the `settings` in force."""
        summary = {"job": self.name, **self.summary.as_json(self.spark.version)}
        unused = unused_warnings(self.choices.given, settings, on.Uses(self.uses))
        summary |= {"warnings": summary["warnings"] + unused, "written": self.output.written}
        summary["settings"] = settings.as_dict()
        summary |= structs.asdict(self.attempt)
        self.publisher.queue()
        self.output.publish(f"summary/{self.name}.json", summary)
        self.publisher.deliver()
        return summary


@contextmanager
def open_job(
    name: str,
    spark: SparkSession,
    out: str,
    choices: Choices,
    audience: Audience,
    targets: Sequence[str] = (),
) -> Iterator[Job]:
    """Hold the folder `out`. Results also go to the catalogs and topics among the `targets`."""
    with open_output(spark, out) as output, resource_scope():
        publisher = Publisher(name, targets, output, audience.warn)
        kernel_for = check_executors(spark)
        attempt = _Attempt(*attempt_of(spark))
        resumed = _is_resumed(name, output, attempt)
        yield Job(name, spark, choices, output, audience, kernel_for, publisher, attempt, resumed)


def _is_resumed(name: str, output: Output, own: _Attempt) -> bool:
    root, summary = output.root, f"summary/{name}.json"
    if own.attempt is None or not (root / summary).exists():
        return False
    earlier = root.read_json(summary, _Attempt)
    return earlier.application == own.application and earlier.attempt != own.attempt
