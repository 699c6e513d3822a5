"""One batch of a watch: sort its rows into open, closed and unscored, and score the closed."""

import time
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.distinct import Records
from lsm_spark.counting.steps import Step, step_so_far
from lsm_spark.counting.stored_activity import rate_notes, read_rates
from lsm_spark.counting.strays import without_strays
from lsm_spark.detection.detector import Detector, StepResult
from lsm_spark.detection.state import State, write_state
from lsm_spark.detection.step import TABLES, take_step
from lsm_spark.detection.watch.clock import advance_watermark
from lsm_spark.detection.watch.parts import add_rates, next_part, rates_since
from lsm_spark.detection.watch.position import CLOSED, OLDER, OPEN, Position
from lsm_spark.jobs.job import Job
from lsm_spark.read.counts import as_totals
from lsm_spark.read.files.accounting import Scan
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.durations import DAY, format_duration
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.store.folders import Manifest

_AHEAD = DAY  # of the machine's time. A row beyond that is not kept open.
_STEPS_BETWEEN_TRIMS = 30


@dataclass(frozen=True)
class Batch:
    """Stages all that a batch changes, and brings its `position` up to date."""

    job: Job
    detector: Detector[Any]
    position: Position

    def take(self, found: Scan) -> StepResult | None:
        """Returns the results of the buckets that the batch closes, if there are any."""
        output = self.job.output
        settings = self.detector.settings
        position = self.position
        position.new_alerts = None
        width, now = settings.rates.seconds, int(time.time())
        state = position.state(output.root, self.detector.layout)
        manifest, still_open = (output.root / OPEN).opened(Manifest)
        with self.job.timed("rates"):
            earlier = [still_open.table(found.schema)] if manifest.rows else []
            records = self._records(reduce(DataFrame.union, earlier, found.rows))
            volume = records.volume(settings.rates)
        first, limit = -(2**62) if position.stop is None else position.stop, (now + _AHEAD) // width
        self._move_clock(volume.loc[first : now // width], state, now)
        stop = first if position.stop is None else position.stop

        rows = records.rows
        bucket = bucket_of("ends", settings.rates)
        columns = found.schema.names
        late, future = (
            int(volume["rows"][is_it].sum())
            for is_it in (volume.index < first, volume.index > limit)
        )
        if late or future:
            reason = F.when(bucket < first, "late").otherwise("future").alias("reason")
            unscored = rows.where(~bucket.between(first, limit)).select(*columns, reason)
            if "link" in columns and not settings.stories.examples:  # posts that count as voices
                unscored = unscored.withColumn("text", F.lit(None).cast("string"))
            output.save_table(next_part(output, "unscored"), unscored)
        duplicates = found.used + manifest.rows - int(volume["rows"].sum())
        position.count(counted=found.used - duplicates - late - future, duplicate=duplicates)
        self._note_unscored(late, future)
        output.save_table(OPEN, rows.where(bucket.between(stop, limit)).select(columns))

        if (closed := volume.loc[first : stop - 1]).empty:
            return None
        return self._score(records.count(closed, settings, self.detector.vocabulary), state)

    def _records(self, rows: DataFrame) -> Records:
        position, settings = self.position, self.detector.settings
        if position.kind == "posts":
            return Records.of_posts(rows)
        cached(rows)
        if position.step:
            step = Step(position.step[0], bool(position.step[1]), position.step[2])
        else:
            step, too_few = step_so_far(rows, position.times, settings)
            position.step, position.times = step if too_few is None else None, too_few or []
        return Records.of_counts(rows, as_totals(rows), step, settings)

    def _move_clock(self, volume: pd.DataFrame, state: State | None, now: int) -> None:
        """Move the clock by the open buckets' volume, and `stop` after it."""
        if volume.empty:
            return
        settings, position = self.detector.settings, self.position
        buckets, totals = volume.index.to_numpy(np.int64), volume["count"].to_numpy(float)
        usual = np.median(state.recent_volume if state and len(state.recent_volume) else totals)
        reached = advance_watermark(buckets, totals, position.reached, float(usual))
        if reached is None or reached < buckets[0]:
            return
        position.reached = reached
        clock = min(int(volume["known"].loc[:reached].max()), now)
        if (stop := (clock - settings.lateness()) // settings.rates.seconds) > buckets[0]:
            position.stop, position.closed_at = stop, time.time()

    def _note_unscored(self, late: int, future: int) -> None:
        self.position.count(late=late, future=future)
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

    def _score(self, closed: Activity, state: State | None) -> StepResult:
        job = self.job
        output = self.job.output
        position = self.position
        detector = self.detector
        with job.timed("rates"):
            stop = int(closed.volume.index[-1]) + 1
            closed = replace(
                closed,
                table=add_rates(output, closed.table, closed.volume, stop, detector.settings),
            )
        if state is None:
            closed, warnings = without_strays(closed)
            job.summary.warn(*warnings)
        parts = {name: next_part(output, name) for name in TABLES}
        stored = partial(rates_since, output)
        result, rows = take_step(
            job, detector, closed, state, parts.__getitem__, stored, position.since
        )
        with job.timed("state"):
            self._write_state(result.state, closed.table)
        job.summary.show(new_alerts=rows["alerts"])
        position.alerts += rows["alerts"]
        position.stories += rows.get("stories", 0)
        position.new_alerts = parts["alerts"] if rows["alerts"] else None
        position.limits = detector.warm_up(result.state.log.first, result.since)
        position.since = result.since if position.since is None else position.since
        position.last, position.highlights = result.state.log.last, []
        return result

    def _write_state(self, state: State, new_rates: DataFrame) -> None:
        """A state holds weeks of rates, so most steps only add theirs, and trim none."""
        output, position = self.job.output, self.position
        if position.steps_since_older in (None, _STEPS_BETWEEN_TRIMS):
            output.save_table(OLDER, state.recent_rates, **rate_notes(state.recent_rates))
            position.steps_since_older, latest = 0, new_rates.limit(0)
        else:
            position.steps_since_older = (position.steps_since_older or 0) + 1
            latest = read_rates([output.root / CLOSED], "carried").unionByName(new_rates)
        write_state(output, CLOSED, replace(state, recent_rates=latest), self.detector.layout)
