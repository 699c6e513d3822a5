"""What a watch does with each batch, whether it comes from files or from a stream.

All that a batch changes is published in one swap, with the batch's number.
"""

import time
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.headlines import Headline
from lsm_spark.detection.notify import Notifier
from lsm_spark.detection.step import show
from lsm_spark.detection.watch.one_batch import Batch
from lsm_spark.detection.watch.parts import next_part
from lsm_spark.detection.watch.position import OPEN
from lsm_spark.detection.watch.start import starting_point
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import READING, Job
from lsm_spark.read.counts import count_reader
from lsm_spark.read.files.accounting import Scan
from lsm_spark.read.files.reader import Reader
from lsm_spark.read.files.scan import check_settings
from lsm_spark.read.phrases import read_phrases
from lsm_spark.read.posts import post_reader
from lsm_spark.runtime.resources import cached
from lsm_spark.settings import uses as on
from lsm_spark.settings.durations import format_time
from lsm_spark.store.parquet import save_small_table

_WARNINGS_KEPT, _LINES_TOLD = 20, 100


class Source(NamedTuple):
    """What messages call the input, and its `kind`: posts or counts."""

    name: str
    kind: str


class Watcher:
    def __init__(
        self,
        job: Job,
        source: Source,
        detector: Detector[Any],
        topics: str | None,
        nightly: str | None,
        urls: Sequence[str] = (),
    ) -> None:
        job = replace(job, audience=job.audience._replace(announce=lambda _: None))
        self._job = job
        self._source = source
        self.detector = detector
        job.note(on.WATCH | READING[source.kind] | (on.PHRASES if topics else on.Uses()))
        for table in filter(None, (detector.references, detector.trends)):
            cached(table).count()  # so that its folder may be retrained meanwhile
        self.reader = (
            self._post_reader(topics)
            if source.kind == "posts"
            else count_reader(detector.settings.input)
        )
        check_settings(self.reader)
        self._notifier = Notifier.of(job, detector, urls)
        self.position, self._shown = starting_point(job, detector, source.kind, nightly)
        _ = detector.prepared  # broadcast now, so that it outlives each batch
        self._calm_since, self._is_stalled = time.time(), False
        if not (job.output.root / OPEN).exists():
            nothing = self.reader.row_schema.empty_table()
            save_small_table(nothing, job.output.stage(OPEN, rows=0, watch=self.position))
        self._has_scored = False
        self._publish(is_first=True)
        self.between_batches()  # so that what an earlier run left unsent waits for no batch

    def read(self, frame: DataFrame) -> Scan:
        """Check a batch of packed rows, as part of all that has come so far."""
        counts = self.position.read
        rejected = counts.get("rejected", 0)
        used = sum(counts.values()) - rejected - counts.get("skipped", 0)
        with self._job.timed("read"):
            return Scan.checked(frame, [self._source.name], self.reader, (used, rejected))

    def score(self, found: Scan) -> None:
        """Take the next batch, and publish it with whatever else is staged."""
        job, position = self._job, deepcopy(self.position)
        position.count(skipped=sum(found.skipped.values()), rejected=sum(found.rejected.values()))
        job.summary.note_understood(position.kind, found)
        if found.rejected:
            job.output.save_table(next_part(job.output, f"rejected/{position.kind}"), found.rejects)
        position.batch += 1
        if result := Batch(job, self.detector, position).take(found):
            if not self._has_scored:
                job.summary.warn(*result.warnings)
            self._shown, self._has_scored = result.state.shown, True
        position.warnings = [*position.warnings, *job.summary.warnings][-_WARNINGS_KEPT:]
        job.output.stage(OPEN, watch=position)
        if position.stop != self.position.stop:
            self._calm_since, self._is_stalled = time.time(), False
        self.position = position
        self._publish(since=result.since if result else None)

    def between_batches(self) -> None:
        """Look for a stall, and send what waits."""
        self._look_for_stall(self._calm_since)
        if warnings := self._notifier.deliver():
            self._job.summary.warn(*warnings)
            self._publish()

    def end(self, once: bool) -> None:
        """Make ready the last summary."""
        if once and self.position.closed_at:
            self._look_for_stall(self.position.closed_at)
        self._job.summary.warn(*self._notifier.deliver())
        self.summarise()

    def discard(self) -> None:
        """Drop a batch that was not finished."""
        self._job.output.discard()
        self._begin_again()

    def summarise(self) -> list[Headline]:
        """Fill the summary and, once a bucket has been scored, the page. Returns its headlines."""
        summary = self._job.summary
        position = self.position
        width = self.detector.settings.rates.seconds
        notices = [self._stall_notice()] if self._is_stalled else []
        summary.show(**{"stalled": notices[0]} if notices else {}, model=self.detector.about.name)
        closed_until = position.stop and format_time(position.stop * width)
        summary.show(batch=position.batch, alerts=position.alerts, closed_until=closed_until)
        summary.show(**{self.detector.news: getattr(position, self.detector.news)})
        summary.record(latest_warnings=position.warnings)
        summary.read[position.kind] = {"read": sum(position.read.values()), **position.read}
        if position.limits:
            summary.show(warm_up=" ".join(position.limits))
        if position.last is None or position.since is None:
            return []
        buckets, notices = (position.since, position.last), notices + position.limits
        return show(self._job, self.detector, self._shown, position.alerts, buckets, notices)

    def _post_reader(self, topics: str | None) -> Reader:
        """A stream discovers no phrases. It counts the model's, and those of --topics."""
        job = self._job
        settings = self.detector.settings
        vocabulary = self.detector.vocabulary
        if settings.topics.discover is True and vocabulary.discovered is None:
            remedy = "name the phrases that matter in --topics"
            if "topics.discover" in job.choices.given:
                raise InputError(
                    f"topics.discover cannot be true for a stream. Leave it out, and {remedy}."
                )
            if not topics:
                job.summary.warn(
                    "The model was trained on discovered phrases but does not hold them, so only "
                    f"tags are counted. Train it again, or {remedy}."
                )
        listed = read_phrases(job.spark, topics, settings.input, job.summary.warn)
        return post_reader(settings, vocabulary.naming(listed).phrases)

    def _publish(self, is_first: bool = False, since: int | None = None) -> None:
        """Publish, and tell of the news from bucket `since` on, if any was scored.

        The first summary's warnings include the settings that have no effect.
        """
        job = self._job
        headlines = self.summarise()
        news = []
        if since is not None:
            start = since * self.detector.settings.rates.seconds
            self._notifier.queue(headlines, start)
            news = sorted(each.line for each in headlines if each.time > start)
        summary = job.publish(self.detector.settings)
        for warning in summary["warnings"] if is_first else job.summary.warnings:
            job.audience.warn(warning)
        for line in news[-_LINES_TOLD:]:
            job.audience.tell(line)
        self._begin_again()

    def _begin_again(self) -> None:
        self._job.summary.begin_again()
        self._job.output.written.clear()

    def _look_for_stall(self, since: float) -> None:
        if not self._is_stalled and time.time() - since > self.detector.settings.stall():
            self._calm_since, self._is_stalled = since, True
            self._job.summary.warn(self._stall_notice())
            self._publish()

    def _stall_notice(self) -> str:
        return (
            f"No bucket has closed since {format_time(self._calm_since)}: {self._source.name} has "
            "stalled, or its rows come late. Check the collector."
        )
