"""One batch of a watch: sort its rows into open, closed and unscored, and score the closed."""

import time
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.detection.clock import advance_watermark
from lsm_spark.ingest.files.ledger import Scan
from lsm_spark.report.highlights import HORIZONS_BEFORE, Highlight, pick_highlights
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.durations import DAY, format_duration, format_time
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.rates import volume_of
from lsm_spark.stages.scores import Detector
from lsm_spark.storage.live import CLOSED, OPEN, Progress
from lsm_spark.storage.models import Model
from lsm_spark.storage.nightly import State
from lsm_spark.storage.rates import read_rates
from lsm_spark.workflows.common.activity import without_ignored
from lsm_spark.workflows.common.alerts_page import write_highlights
from lsm_spark.workflows.common.increment import Earlier, Increment, Names, score_increment
from lsm_spark.workflows.common.job import Job
from lsm_spark.workflows.watch.arrivals import Arrivals
from lsm_spark.workflows.watch.parts import add_rates, next_part, rates_since

_AHEAD = DAY  # of the machine's time. A row beyond that is not kept open.


class Scorer(NamedTuple):
    job: Job
    model: Model
    detector: Detector
    arrivals: Arrivals


def take_batch(scorer: Scorer, found: Scan, progress: Progress) -> str | None:
    """Stage all that a batch changes, and update `progress`. Returns its alerts' part, if any."""
    job, root = scorer.job, scorer.job.output.root
    terms, now = job.settings.rates, int(time.time())
    state = State.stored_in(root / CLOSED)
    held = (root / OPEN).facts()["rows"] if (root / OPEN).exists() else 0
    rows = found.rows.union((root / OPEN).table(found.schema)) if held else found.rows
    rows = cached(scorer.arrivals.timed(rows, progress))

    with job.stage("rates"):
        more = F.count("*").alias("rows"), F.max("known").alias("known")
        table = volume_of(rows, terms, "ends", *more).toPandas().set_index("bucket").sort_index()
    first = progress.stop if progress.stop is not None else -(2**62)
    limit = (now + _AHEAD) // terms.seconds
    bucket, kept = bucket_of("ends", terms), table.loc[first:limit]
    _advance(job, progress, kept.loc[: now // terms.seconds], state, now)
    stop = progress.stop if progress.stop is not None else first

    late, future = (
        int(table["rows"][is_it].sum()) for is_it in (table.index < first, table.index > limit)
    )
    if late or future:
        reason = F.when(bucket < first, "late").otherwise("future").alias("reason")
        unscored = rows.where(~bucket.between(first, limit)).select(*found.schema.names, reason)
        job.save_table(next_part(job, "unscored"), unscored)
    duplicates = found.used + held - int(table["rows"].sum())
    progress.count(counted=found.used - duplicates - late - future, duplicate=duplicates)
    _note_unscored(job, progress, late, future)
    job.save_table(OPEN, rows.where(bucket.between(stop, limit)).select(found.schema.names))

    volume = kept["count"][kept.index < stop]
    if volume.empty:
        return None
    return _close(scorer, rows.where(bucket.between(first, stop - 1)), volume, state, progress)


def show_progress(scorer: Scorer, progress: Progress) -> None:
    """Fill the summary and, once a bucket has been scored, the page."""
    job, width = scorer.job, scorer.job.settings.rates.seconds
    job.results |= {"model": scorer.model.name, "batch": progress.batch, "alerts": progress.alerts}
    job.results["closed_until"] = progress.stop and format_time(progress.stop * width)
    job.details["latest_warnings"] = progress.warnings
    job.read[progress.kind] = {"read": sum(progress.read.values()), **progress.read}
    if (last := progress.last) is not None and progress.since is not None:
        highlights = [Highlight.from_json(each) for each in progress.highlights]
        write_highlights(job, scorer.model, highlights, (min(progress.since, last), last))


def _advance(
    job: Job, progress: Progress, table: pd.DataFrame, state: State | None, now: int
) -> None:
    """Move the clock by the open buckets' (count, known), and `stop` after it."""
    if table.empty:
        return
    width, totals = job.settings.rates.seconds, table["count"].to_numpy(float)
    usual = np.median([total for _, total in state.recent] if state and state.recent else totals)
    buckets = table.index.to_numpy(np.int64)
    reached = advance_watermark(buckets, totals, progress.reached, float(usual))
    if reached is None or reached < buckets[0]:
        return
    progress.reached = reached
    clock = min(int(table["known"].loc[:reached].max()), now)
    if (stop := (clock - job.settings.lateness()) // width) > buckets[0]:
        progress.stop, progress.closed_at = stop, time.time()


def _note_unscored(job: Job, progress: Progress, late: int, future: int) -> None:
    progress.count(late=late, future=future)
    if late:
        job.warnings.append(
            f"{late:,} row(s) came after their bucket had closed, and went to unscored/. If that "
            f"is common, raise watch.lateness, now {format_duration(job.settings.lateness())}."
        )
    if future:
        job.warnings.append(
            f"{future:,} row(s) are dated over a day ahead, and went to unscored/. Check the "
            "source's clock."
        )


def _close(
    scorer: Scorer, rows: DataFrame, volume: pd.Series, state: State | None, progress: Progress
) -> str | None:
    job, model, detector, arrivals = scorer
    with job.stage("rates"):
        new = arrivals.counted(rows, volume)
        stored = add_rates(job, without_ignored(job, new.rates), int(volume.index[-1]) + 1)
        names = Names(next_part(job, "scores"), next_part(job, "alerts"), CLOSED)
    folder = job.output.root / CLOSED
    earlier = Earlier(state, folder, lambda: read_rates([folder], "carried")) if state else None
    increment = score_increment(job, model, detector, new._replace(rates=stored), earlier, names)
    job.output.claim(CLOSED, **increment.state.as_facts())

    count = job.results["new_alerts"] = job.written[names.alerts]
    progress.alerts += count
    progress.since = increment.since if progress.since is None else progress.since
    progress.last = increment.log.last
    with job.stage("page"):
        _update_highlights(scorer, progress, increment, stored, has_new=bool(count))
    return names.alerts if count else None


def _update_highlights(
    scorer: Scorer, progress: Progress, increment: Increment, rates: DataFrame, has_new: bool
) -> None:
    job, settings = scorer.job, scorer.job.settings
    earlier = [Highlight.from_json(each) for each in progress.highlights]
    if not (has_new or any(len(e.counts) < e.seen + settings.horizon() for e in earlier)):
        return
    first = increment.since - has_new * HORIZONS_BEFORE * settings.horizon()
    rates = reduce(DataFrame.union, rates_since(job, first), rates)
    highlights = pick_highlights(
        increment.alerts,
        rates,
        increment.signals,
        increment.log.last,
        scorer.model,
        settings,
        earlier,
    )
    progress.highlights = [each.as_json() for each in highlights]
