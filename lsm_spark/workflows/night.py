"""One day of `nightly`. Day after day, it gives what one `score` over the whole period would."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.coverage import Coverage
from lsm_spark.core.outages import HISTORY, ends_in_partial_bucket, find_outages
from lsm_spark.days import DAY, midnight
from lsm_spark.durations import instant, spell_time
from lsm_spark.errors import InputError
from lsm_spark.report.digest import drift_warnings, render_digest
from lsm_spark.stages.alerts import alerts_in, episodes_in, explain_alerts, follow_episodes
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.carrying import carry, needs_totals, with_history
from lsm_spark.stages.scores import score_signals
from lsm_spark.stages.signals import make_signals, scoring_cutter
from lsm_spark.storage.folders import fingerprint_of
from lsm_spark.storage.models import Model
from lsm_spark.storage.nights import STALE, Night, days_in, part, read_days, stale_days
from lsm_spark.storage.output import write_table
from lsm_spark.storage.tables import EPISODES, RATES, REPORTED, VOLUME
from lsm_spark.workflows.counting import Counted, count_activity
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.rates import (
    keep_counted,
    read_volume,
    report_outages,
    require_shaping,
    shaping_of,
)


def score_day(job: Job, model: Model, day: date, end: int | None) -> list[date]:
    """Stage a day's partitions, up to `end` if that is given. Returns the days now stale."""
    root, settings, width = job.output.root, job.settings, job.settings.rates.seconds
    previous, replaced = Night.before(root, day), Night.of(root, day)
    if previous:
        require_shaping(job, previous.settings, (root / "state").path, "start a new --out folder")
    has_input = job.arguments.posts or job.arguments.counts
    if not has_input and replaced and replaced.until:
        end = min(end or instant(replaced.until), instant(replaced.until))
    stop = (end or midnight(day) + DAY) // width * width

    with job.stage("rates"):
        today = _count(job, day, stop) if has_input else _recall(job, day, stop)
    shows_outages = today.shows_outages or bool(previous and previous.shows_outages)
    log, busy = _coverage(job, previous, today.volume, shows_outages)
    report_outages(
        job, [each for each in log.outages if not previous or list(each) not in previous.outages]
    )

    with job.stage("score"):
        carried = _carried(job, day, previous, log)
        due = with_history(
            today.rates, carried, settings, previous.last + 1 if previous else log.first
        )
        signals = job.cached(make_signals(due, settings, log, skip_silence=True))
        scores = job.keep(
            part("scores", day), model.signed(score_signals(signals, model.references, settings))
        )
    state = job.output.claim(part("state", day))
    with job.stage("alerts"):
        earlier = (
            (root / part("state", day - timedelta(days=1)) / "episodes").table(EPISODES)
            if previous
            else None
        )
        followed = job.cached(follow_episodes(scores, settings, earlier))
        explained = explain_alerts(
            alerts_in(followed, settings), signals, model.references, settings
        )
        alerts = job.keep(part("alerts", day), model.signed(explained))
    with job.stage("state"):
        reported = (
            (root / part("state", day) / "reported").table(REPORTED)
            if replaced
            else alerts.select("topic", "time").limit(0)
        )
        fresh = job.keep("new_alerts", alerts.join(reported, ["topic", "time"], "left_anti"))
        write_table(reported.union(fresh.select("topic", "time")), state / "reported")
        write_table(episodes_in(followed), state / "episodes")
        write_table(carry(today.rates.unionByName(carried), settings, log), state / "carried")
        content = today.rates.agg(F.bit_xor(F.xxhash64("*"))).collect()[0][0]

    used = {name: settings.as_dict()[name] for name in ("rates", "vote")}
    night = Night(
        settings=shaping_of(job) | {"rates.span": settings.rates.span},
        first=log.first,
        last=log.last,
        outages=[list(each) for each in log.outages],
        recent=busy.tail(HISTORY + 1).reset_index().to_numpy(int).tolist(),
        shows_outages=shows_outages,
        lookback=scoring_cutter(settings, log).lookback,
        totals=needs_totals(settings),
        until=spell_time(stop) if stop < midnight(day) + DAY else None,
        fingerprint=fingerprint_of(
            previous and previous.fingerprint, content, log, model.name, used
        ),
    )
    job.output.claim(part("state", day), **night.as_facts())
    _keep_digest(job, model, day, (stop - midnight(day)) / DAY, int(today.volume.sum()), fresh)
    return _keep_stale(
        job, day, is_changed=not replaced or replaced.fingerprint != night.fingerprint
    )


def _count(job: Job, day: date, stop: int) -> Counted:
    try:
        counted = count_activity(job, (midnight(day), stop), suffix=f"/day={day}")
    except InputError as error:
        raise InputError(f"{day}: {error}") from None
    return keep_counted(job, counted, suffix=f"/day={day}")


def _recall(job: Job, day: date, stop: int) -> Counted:
    rates, volume = (job.output.root / part(name, day) for name in ("rates", "volume"))
    if not rates.is_sealed():
        raise InputError(f"There are no stored rates for {day}. Give --posts or --counts.")
    facts, is_due = (
        rates.facts(),
        bucket_of("bucket_start", job.settings.rates) < stop // job.settings.rates.seconds,
    )
    require_shaping(job, facts["settings"], rates.path, "give the raw input again")
    totals = read_volume(volume.table(VOLUME).where(is_due), job.settings)
    if totals.empty:
        raise InputError(f"{day} has no activity before --until. Give a later time.")
    return Counted(rates.table(RATES).where(is_due), totals, facts["shows_outages"])


def _coverage(
    job: Job, previous: Night | None, volume: pd.Series, shows_outages: bool
) -> tuple[Coverage, pd.Series]:
    """Extend the log's coverage by a day. Returns it, and the totals of its busy buckets."""
    terms, busy, outages = job.settings.rates, volume[volume > 0], []
    first, last = int(volume.index[0]), int(volume.index[-1])
    if previous:
        first, outages = previous.first, [(a, b) for a, b in previous.outages]
        recent = np.array(previous.recent, np.int64).reshape(-1, 2)
        busy = pd.Series(np.append(recent[:, 1], busy), np.append(recent[:, 0], busy.index))
    if shows_outages and terms.span == "log" and terms.outage_posts != "none" and len(busy):
        buckets, totals = busy.index.to_numpy(np.int64), busy.to_numpy(float)
        outages = find_outages(
            buckets, totals, terms.outage_posts, outages, since=int(volume.index[0])
        )
        # Whether an outage began in it is known only later, so it waits for the next run.
        last -= buckets[-1] == last and ends_in_partial_bucket(buckets, totals)
    return Coverage(first, int(last), tuple(outages)), busy


def _carried(job: Job, day: date, previous: Night | None, log: Coverage) -> DataFrame:
    """Take the carried rates or, for a model that looks further back, all the stored ones."""
    root, settings = job.output.root, job.settings
    if previous is None:
        return job.spark.createDataFrame([], RATES)
    if (
        scoring_cutter(settings, log).lookback <= previous.lookback
        and needs_totals(settings) <= previous.totals
    ):
        return (root / part("state", day - timedelta(days=1)) / "carried").table(RATES)
    return read_days(root, "rates", [each for each in days_in(root / "rates") if each < day], RATES)


def _keep_digest(
    job: Job, model: Model, day: date, share: float, count: int, fresh: DataFrame
) -> None:
    alerts, new = job.written[part("alerts", day)], job.written["new_alerts"]
    warnings = drift_warnings(model.description["usual_day"], share, count, alerts)
    job.warnings += [f"{day}: {warning}" for warning in warnings]
    job.results |= {"model": model.name, "alerts": alerts, "new_alerts": new}
    every = job.output.latest(part("alerts", day)).table(fresh.schema)
    marked = every.join(
        fresh.select("topic", "time", F.lit(True).alias("is_new")), ["topic", "time"], "left"
    )
    digest = render_digest(marked, day, share, count, alerts, new, model.name, warnings)
    job.output.write_file(f"digests/{day}.txt", digest.encode())


def _keep_stale(job: Job, day: date, is_changed: bool) -> list[date]:
    stale = set(stale_days(job.output.root)) - {day}
    if day - timedelta(days=1) in stale:
        stale.add(day)
    if is_changed:
        stale.update(each for each in days_in(job.output.root / "state") if each > day)
    days = job.results["stale_days"] = [str(each) for each in sorted(stale)]
    job.output.write_json(STALE, {"days": days})
    return sorted(stale)
