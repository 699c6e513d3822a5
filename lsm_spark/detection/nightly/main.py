"""`nightly`: score each UTC day from its logs, and the state that the day before left."""

from argparse import Namespace
from datetime import date
from typing import Any

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.nightly.one_day import score_day
from lsm_spark.detection.notify import Notifier
from lsm_spark.detection.watch.position import OPEN
from lsm_spark.errors import InputError
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.days import dated, days_named, end_named
from lsm_spark.jobs.job import Job
from lsm_spark.runtime.resources import resource_scope
from lsm_spark.settings.durations import DAY
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import MANIFEST, Manifest


class _NewAlerts(Manifest, kw_only=True):
    is_unfinished: bool = False


def nightly(job: Job, detector: Detector[Any], arguments: Namespace) -> Settings:
    inputs, days = Inputs.of(arguments), days_named(arguments.date)
    if any((job.output.root / name).is_sealed() for name in ("rates", "scores", OPEN)):
        raise InputError(
            f"{job.output.root.path} holds another job's rates or scores. Give nightly a folder of "
            "its own, and name the model with --model."
        )
    if arguments.no_activity and inputs.files:
        raise InputError("--no-activity says that there is no input. Leave one or the other out.")
    if DAY % detector.settings.rates.seconds:
        raise InputError("The model's rates.bucket does not divide a day. Train one whose does.")
    last = days[-1]
    notifier = Notifier.of(job, detector, arguments.notify)
    end = end_named(arguments.until, last) if arguments.until else None
    _ = detector.prepared  # broadcast now, so that it outlives each day

    # What a backfill found before it failed has reached no one, and stays in this run's list.
    earlier = job.output.root / "new_alerts"
    manifest = earlier.read_json(MANIFEST, _NewAlerts) if earlier.is_sealed() else None
    new_alerts = manifest.rows if manifest and (manifest.is_unfinished or job.is_resumed) else 0
    done: list[date] = []
    while days:
        day = days.pop(0)
        # A stale day that was not asked for is redone from its stored rates.
        own = Inputs() if day > last else None if arguments.no_activity else _for_day(inputs, day)
        job.audience.announce(str(day))
        with resource_scope():
            stale, new_alerts = score_day(
                job, detector, notifier, own, day, end if day == last else None, new_alerts
            )
        done.append(day)
        if arguments.redo_stale and not days:
            days = [each for each in stale if each > day][:1]
        job.summary.show(days=[str(each) for each in done])
        if days:
            job.output.stage("new_alerts", is_unfinished=True)
            job.publish(detector.settings)

    if stale:
        job.summary.warn(
            f"{stale[0]} to {stale[-1]} are stale: they were scored before an earlier day changed. "
            f"Redo them with --date {stale[0]}..{stale[-1]}, or pass --redo-stale."
        )
    if arguments.notify:
        job.publish(detector.settings)  # no message goes before its story is stored
        job.summary.warn(*notifier.deliver())
    return detector.settings


def _for_day(inputs: Inputs, day: date) -> Inputs:
    posts, counts = ([dated(path, day) for path in paths or []] for paths in inputs[:2])
    return Inputs(posts, counts, inputs.topics and dated(inputs.topics, day))
