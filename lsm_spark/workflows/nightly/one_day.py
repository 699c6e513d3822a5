"""One day of `nightly`: its scores, its state, its digest, and the days that it makes stale."""

from dataclasses import replace
from datetime import date, timedelta

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.highlights import pick_highlights
from lsm_spark.report.digest import drift_warnings, render_digest
from lsm_spark.settings.durations import DAY, format_time, parse_time
from lsm_spark.storage.folders import fingerprint_of
from lsm_spark.storage.output import Output
from lsm_spark.storage.parquet import save_table
from lsm_spark.storage.partitions import DAYS
from lsm_spark.storage.states import STALE, night_before, night_of, stale_days, write_state
from lsm_spark.storage.tables import REPORTED
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.nightly.days import midnight
from lsm_spark.workflows.nightly.inputs import activity_of_day, recent_rates
from lsm_spark.workflows.rates import Inputs
from lsm_spark.workflows.score import OutputPaths, as_stored, write_alerts_page, write_scores

_KEYS = ["topic", "time"]


def score_day(
    job: Job, detector: Detector, inputs: Inputs | None, day: date, end: int | None, new_before: int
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
    result, raised, total = write_scores(job, detector, today, previous, paths)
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

    share, count = (stop - midnight(day)) / DAY, int(today.volume.sum())
    warnings = drift_warnings(detector.facts["usual_day"], share, count, total)
    job.summary.warn(*(f"{day}: {warning}" for warning in warnings))
    marked = result.headlines.join(fresh.select(*_KEYS, F.lit(True).alias("is_new")), _KEYS, "left")
    new = marked.where("is_new").count() if result.stories else new_so_far - new_before
    digest = render_digest(marked, day, share, count, total, new, detector.name, warnings)
    job.output.write_file(f"digests/{day}.txt", digest.encode())
    with job.timed("page"):
        drawn, last = today.table.unionByName(recent_rates(root, day, settings)), result.log.last
        highlights = pick_highlights(detector, result.headlines, drawn, last)
    write_alerts_page(
        job,
        detector,
        highlights,
        total,
        (min(result.since, last), last),
        detector.limits(result.log.first, result.since),
    )
    is_changed = not replaced or replaced.fingerprint != fingerprint
    return _write_stale_days(job, day, is_changed), new_so_far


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
