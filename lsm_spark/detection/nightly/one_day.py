"""One day of `nightly`: its scores, its state, its digest, and the days that it makes stale."""

from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any

from msgspec import Struct
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.nightly.day_inputs import activity_of_day
from lsm_spark.detection.nightly.digest import write_digest
from lsm_spark.detection.nightly.nights import (
    earlier_rates,
    fingerprint_on,
    night_before,
    remove_old_states,
)
from lsm_spark.detection.notify import Notifier
from lsm_spark.detection.state import read_state, write_state
from lsm_spark.detection.step import as_stored, show_step, take_step
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.days import midnight
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import DAY, format_time, parse_time
from lsm_spark.store.folders import fingerprint_of
from lsm_spark.store.output import Output
from lsm_spark.store.parquet import save_table
from lsm_spark.store.partitions import DAYS

_KEYS, _REPORTED = ["topic", "time"], "topic string, time timestamp"
_STALE = "state/stale.json"


class _Stale(Struct):
    """The days that were scored before an earlier day changed."""

    days: set[date]


def score_day(
    job: Job,
    detector: Detector[Any],
    notifier: Notifier,
    inputs: Inputs | None,
    day: date,
    end: int | None,
    new_before: int,
) -> tuple[list[date], int]:
    """Stage a day's partitions, up to second `end` if that is given.

    Returns the days now stale, and this run's new alerts, of which there were `new_before`.
    """
    root = job.output.root
    settings = detector.settings
    place = partial(DAYS.name, key=day)
    previous, width = night_before(job, day, detector), settings.rates.seconds
    replaced = read_state(root / place("state"), detector.layout)
    ends = [end or midnight(day) + DAY]
    if replaced and replaced.until and inputs and not inputs.files:  # no more is stored
        ends.append(parse_time(replaced.until))
    stop = min(ends) // width * width
    with job.timed("rates"):
        today = activity_of_day(job, detector, inputs, day, stop)
    taken = take_step(
        job, detector, today, previous, place, lambda _: earlier_rates(root, day, detector)
    )
    result = taken.result
    with job.timed("state"):
        content = today.table.agg(F.bit_xor(F.xxhash64("*"))).collect()[0][0]
        used = {name: settings.for_fingerprint(name) for name in ("rates", "vote")}
        used |= {"stories": settings.flat("stories.")} if detector.news == "stories" else {}
        fingerprint = fingerprint_of(
            previous and previous.fingerprint, content, result.state.log, detector.about.name, used
        )
        until = format_time(stop) if stop < midnight(day) + DAY else None
        state = replace(result.state, until=until, fingerprint=fingerprint)
        write_state(job.output, place("state"), state, detector.layout)
        job.output.stage(place("scores"), fingerprint=fingerprint)
        remove_old_states(job.output, day)
        alerts = as_stored(result.tables["alerts"], detector)
        fresh, new_so_far = _write_new_alerts(job.output, alerts, day, bool(new_before))
    job.summary.show(new_alerts=new_so_far)
    headlines = show_step(job, detector, taken)
    notifier.queue(headlines, result.since * width)
    job.summary.warn(*result.warnings)
    write_digest(job, detector, taken, headlines, fresh, day, stop, int(today.volume.sum()))
    is_changed = fingerprint != (replaced.fingerprint if replaced else fingerprint_on(root, day))
    return _write_stale_days(job, day, is_changed), new_so_far


def _write_new_alerts(
    output: Output, alerts: DataFrame, day: date, has_earlier: bool
) -> tuple[DataFrame, int]:
    """Find the day's alerts that no run has reported. Add them to this run's, and count those."""
    state = DAYS.name("state", day)
    # Once a day's state has gone, its stored alerts tell what was reported.
    records = (output.root / name for name in (f"{state}/reported", DAYS.name("alerts", day)))
    record = next((each for each in records if each.exists()), None)
    reported = record.table(_REPORTED) if record else alerts.select(_KEYS).limit(0)
    fresh = alerts.join(reported, _KEYS, "left_anti")
    save_table(reported.union(fresh.select(_KEYS)), output.stage(state) / "reported")
    every = fresh.union((output.root / "new_alerts").table(fresh.schema)) if has_earlier else fresh
    return fresh, output.save_table("new_alerts", every)


def _write_stale_days(job: Job, day: date, is_changed: bool) -> list[date]:
    root = job.output.root
    stale = root.read_json(_STALE, _Stale).days - {day} if (root / _STALE).exists() else set()
    if day - timedelta(days=1) in stale:
        stale.add(day)
    if is_changed:
        stale.update(each for each in DAYS.keys(root / "rates") if each > day)
    days = [str(each) for each in sorted(stale)]
    job.summary.show(stale_days=days)
    job.output.write_json(_STALE, {"days": days})
    return sorted(stale)
