"""One day of `nightly`: its scores, its state, its digest, and the days that it makes stale."""

from dataclasses import replace
from datetime import date, timedelta

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.headlines import Headline
from lsm_spark.detection.nightly.day_inputs import activity_of_day, recent_rates
from lsm_spark.detection.nightly.days import midnight
from lsm_spark.detection.nightly.digest import drift_warnings, list_headlines, render_digest
from lsm_spark.detection.notify import Notifier
from lsm_spark.detection.score import (
    OutputPaths,
    Written,
    as_stored,
    show_stretch,
    write_scores,
)
from lsm_spark.detection.stored import STALE, night_before, night_of, stale_days, write_state
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import DAY, format_time, parse_time
from lsm_spark.store.folders import fingerprint_of
from lsm_spark.store.output import Output
from lsm_spark.store.parquet import save_table
from lsm_spark.store.partitions import DAYS
from lsm_spark.store.schemas import REPORTED

_KEYS = ["topic", "time"]


def score_day(
    job: Job,
    detector: Detector,
    notifier: Notifier,
    inputs: Inputs | None,
    day: date,
    end: int | None,
    new_before: int,
) -> tuple[list[date], int]:
    """Stage a day's partitions, up to `end` if that is given.

    Returns the days now stale, and this run's new alerts, of which there were `new_before`.
    """
    root, settings, width = job.output.root, detector.settings, detector.settings.rates.seconds
    previous, replaced = night_before(root, day, settings), night_of(root, day)
    ends = [end or midnight(day) + DAY]
    if replaced and replaced.until and inputs and not inputs.files:  # no more is stored
        ends.append(parse_time(replaced.until))
    stop = min(ends) // width * width

    with job.timed("rates"):
        today = activity_of_day(job, detector, inputs, day, stop)
    paths = OutputPaths(*(DAYS.name(table, day) for table in OutputPaths._fields))
    written = result, raised, _ = write_scores(job, detector, today, previous, paths)
    with job.timed("state"):
        content = today.table.agg(F.bit_xor(F.xxhash64("*"))).collect()[0][0]
        used = {name: settings.for_fingerprint(name) for name in ("rates", "vote")}
        used |= {"stories": settings.flat("stories.")} if settings.tells_stories else {}
        fingerprint = fingerprint_of(
            previous and previous.fingerprint, content, result.log, detector.name, used
        )
        until = format_time(stop) if stop < midnight(day) + DAY else None
        write_state(
            job.output,
            DAYS.name("state", day),
            replace(result.state, until=until, fingerprint=fingerprint),
        )
        alerts = as_stored(result.alerts, detector)
        fresh, new_so_far = _write_new_alerts(
            job.output, alerts, day, bool(replaced), bool(new_before)
        )
    job.summary.show(model=detector.name, alerts=raised, new_alerts=new_so_far)

    headlines = show_stretch(
        job, detector, written, lambda: today.table.unionByName(recent_rates(root, day, settings))
    )
    notifier.queue(headlines, result.since * width)
    job.summary.warn(*result.warnings)
    share = (stop - midnight(day)) / DAY
    _write_digest(job, detector, written, headlines, fresh, day, share, int(today.volume.sum()))
    is_changed = not replaced or replaced.fingerprint != fingerprint
    return _write_stale_days(job, day, is_changed), new_so_far


def _write_digest(
    job: Job,
    detector: Detector,
    written: Written,
    headlines: list[Headline],
    fresh: DataFrame,
    day: date,
    share: float,
    count: int,
) -> None:
    """Tell of a `share` of a day, which had a total `count`. Its `fresh` alerts are marked new."""
    stories, start = written.result.stories, written.result.since * detector.settings.rates.seconds
    kind, total = ("stories", written.stories) if stories else ("alerts", written.alerts)
    warnings = drift_warnings(detector.facts["usual_day"], share, count, total)
    job.summary.warn(*(f"{day}: {warning}" for warning in warnings))
    own = [each for each in headlines if each.time > start]
    fresh = fresh.join(stories, _KEYS, "left_semi") if stories else fresh
    shown = fresh.where(F.col("topic").isin([each.topic for each in own]))
    new = {(topic, time) for topic, time in shown.select("topic", F.unix_seconds("time")).collect()}
    facts = [
        f"{total:,} {kind}, {fresh.count():,} of them new in this run. Total count: {count:,}."
    ]
    lines = list_headlines(own, new, total)
    if settled := [each for each in headlines if start - DAY < each.time <= start and each.outcome]:
        lines += ["", "The day before:", *(f"    {each.line}" for each in settled)]
    facts += [f"Warning: {warning}" for warning in warnings]
    digest = render_digest(day, share, facts, lines, detector.name)
    job.output.write_file(f"digests/{day}.txt", digest.encode())


def _write_new_alerts(
    output: Output, alerts: DataFrame, day: date, is_rerun: bool, has_earlier: bool
) -> tuple[DataFrame, int]:
    """Find the day's alerts that no run has reported. Add them to this run's, and count those."""
    state = DAYS.name("state", day)
    reported = (
        (output.root / state / "reported").table(REPORTED)
        if is_rerun
        else alerts.select(_KEYS).limit(0)
    )
    fresh = alerts.join(reported, _KEYS, "left_anti")
    save_table(reported.union(fresh.select(_KEYS)), output.stage(state) / "reported")
    every = fresh.union((output.root / "new_alerts").table(fresh.schema)) if has_earlier else fresh
    return fresh, output.save_table("new_alerts", every)


def _write_stale_days(job: Job, day: date, is_changed: bool) -> list[date]:
    stale = set(stale_days(job.output.root)) - {day}
    if day - timedelta(days=1) in stale:
        stale.add(day)
    if is_changed:
        stale.update(each for each in DAYS.keys(job.output.root / "state") if each > day)
    days = [str(each) for each in sorted(stale)]
    job.summary.show(stale_days=days)
    job.output.write_json(STALE, {"days": days})
    return sorted(stale)
