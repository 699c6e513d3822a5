"""One batch of a watch: sort its rows into open, closed and unscored, and score the closed."""

import time
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.distinct import Records
from lsm_spark.counting.steps import Step, step_so_far
from lsm_spark.detection.advance import Advanced
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.score import OutputPaths, write_scores
from lsm_spark.detection.state import State
from lsm_spark.detection.stored import read_state, write_state
from lsm_spark.detection.watch.clock import advance_watermark
from lsm_spark.detection.watch.parts import add_rates, add_volume, next_part, rates_since
from lsm_spark.detection.watch.position import CLOSED, OPEN, Progress
from lsm_spark.jobs.job import Job
from lsm_spark.read.counts import as_totals
from lsm_spark.read.files.accounting import Scan
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.durations import DAY, format_duration
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.trends.highlights import HORIZONS_BEFORE, Highlight, pick_highlights

_AHEAD = DAY  # of the machine's time. A row beyond that is not kept open.


@dataclass(frozen=True)
class Batch:
    """Stages all that a batch changes, and brings its `progress` up to date."""

    job: Job
    detector: Detector
    progress: Progress

    def take(self, found: Scan) -> Advanced | None:
        """Returns the results of the buckets that the batch closes, if there are any."""
        output, settings, progress = self.job.output, self.detector.settings, self.progress
        progress.new_alerts = None
        width, now = settings.rates.seconds, int(time.time())
        state, held = read_state(output.root / CLOSED), (output.root / OPEN).facts()["rows"]
        with self.job.timed("rates"):
            records = self._records(
                found.rows.union((output.root / OPEN).opened()[1].table(found.schema))
                if held
                else found.rows
            )
            volume = records.volume(settings.rates)
        first, limit = -(2**62) if progress.stop is None else progress.stop, (now + _AHEAD) // width
        self._move_clock(volume.loc[first : now // width], state, now)
        stop = first if progress.stop is None else progress.stop

        rows, bucket, columns = records.rows, bucket_of("ends", settings.rates), found.schema.names
        late, future = (
            int(volume["rows"][is_it].sum())
            for is_it in (volume.index < first, volume.index > limit)
        )
        if late or future:
            reason = F.when(bucket < first, "late").otherwise("future").alias("reason")
            unscored = rows.where(~bucket.between(first, limit)).select(*columns, reason)
            if settings.tells_stories and not settings.stories.examples:
                unscored = unscored.withColumn("text", F.lit(None).cast("string"))
            output.save_table(next_part(output, "unscored"), unscored)
        duplicates = found.used + held - int(volume["rows"].sum())
        progress.count(counted=found.used - duplicates - late - future, duplicate=duplicates)
        self._note_unscored(late, future)
        output.save_table(OPEN, rows.where(bucket.between(stop, limit)).select(columns))

        if (closed := volume.loc[first : stop - 1]).empty:
            return None
        return self._score(records.count(closed, settings, self.detector.vocabulary), state)

    def _records(self, rows: DataFrame) -> Records:
        progress, settings = self.progress, self.detector.settings
        if progress.kind == "posts":
            return Records.of_posts(rows)
        cached(rows)
        if progress.step:
            step = Step(progress.step[0], bool(progress.step[1]), progress.step[2])
        else:
            step, too_few = step_so_far(rows, progress.times, settings)
            progress.step, progress.times = list(step) if too_few is None else None, too_few or []
        return Records.of_counts(rows, as_totals(rows), step, settings)

    def _move_clock(self, volume: pd.DataFrame, state: State | None, now: int) -> None:
        """Move the clock by the open buckets' volume, and `stop` after it."""
        if volume.empty:
            return
        settings, progress = self.detector.settings, self.progress
        buckets, totals = volume.index.to_numpy(np.int64), volume["count"].to_numpy(float)
        usual = np.median(state.recent if state and len(state.recent) else totals)
        reached = advance_watermark(buckets, totals, progress.reached, float(usual))
        if reached is None or reached < buckets[0]:
            return
        progress.reached = reached
        clock = min(int(volume["known"].loc[:reached].max()), now)
        if (stop := (clock - settings.lateness()) // settings.rates.seconds) > buckets[0]:
            progress.stop, progress.closed_at = stop, time.time()

    def _note_unscored(self, late: int, future: int) -> None:
        self.progress.count(late=late, future=future)
        if late:
            lateness = format_duration(self.detector.settings.lateness())
            self.job.summary.warn(
                f"{late:,} row(s) came after their bucket had closed, and went to unscored/. If "
                f"that is common, raise watch.lateness, now {lateness}."
            )
        if future:
            self.job.summary.warn(
                f"{future:,} row(s) are dated over a day ahead, and went to unscored/. Check the "
                "source's clock."
            )

    def _score(self, closed: Activity, state: State | None) -> Advanced:
        job, output, progress = self.job, self.job.output, self.progress
        with job.timed("rates"):
            stored = add_rates(output, closed.table, int(closed.volume.index[-1]) + 1)
            paths = OutputPaths(*(next_part(output, table) for table in OutputPaths._fields))
        result, count, stories = write_scores(
            job, self.detector, replace(closed, table=stored), state, paths
        )
        with job.timed("state"):
            write_state(output, CLOSED, result.state)
        job.summary.show(new_alerts=count)
        progress.alerts, progress.last = progress.alerts + count, result.log.last
        progress.stories += stories
        progress.new_alerts = paths.alerts if count else None
        progress.limits = self.detector.limits(result.log.first, result.since)
        progress.since = result.since if progress.since is None else progress.since
        if result.stories:
            add_volume(output, closed.volume, closed.settings)
        else:
            with job.timed("page"):
                self._update_highlights(result, stored, has_new=bool(count))
        return result

    def _update_highlights(self, result: Advanced, rates: DataFrame, has_new: bool) -> None:
        earlier = [Highlight.from_json(each) for each in self.progress.highlights]
        horizon = self.detector.settings.horizon()
        if has_new or any(len(each.counts) < each.seen + horizon for each in earlier):
            first = result.since - has_new * HORIZONS_BEFORE * horizon
            rates = reduce(DataFrame.union, rates_since(self.job.output, first), rates)
            highlights = pick_highlights(
                self.detector, result.alerts, rates, result.log.last, earlier
            )
            self.progress.highlights = [each.as_json() for each in highlights]
