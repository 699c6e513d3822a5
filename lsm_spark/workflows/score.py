"""Score activity with a model, and raise alerts."""

from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

from lsm_spark.counting.activity import Activity
from lsm_spark.detection.advance import Advanced, advance
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.highlights import Highlight, pick_highlights
from lsm_spark.detection.state import State
from lsm_spark.report.alerts_page import render_alerts
from lsm_spark.settings.durations import format_duration, format_time
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings
from lsm_spark.storage.folders import Folder
from lsm_spark.storage.labels import read_labels
from lsm_spark.storage.models import load_model
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.rates import Inputs, report_outages, whole_activity

_TOP = 5


class OutputPaths(NamedTuple):
    """Where in the output a stretch's results go."""

    scores: str
    alerts: str


def main(job: Job, arguments: Namespace) -> Settings:
    detector, choices = open_detector(job, arguments.model)
    labels = read_labels(job.output.root)
    activity, choices = whole_activity(
        job, Inputs.of(arguments), choices, labels, detector.vocabulary
    )
    score_whole_log(job, detector, activity)
    return choices.settings


def open_detector(job: Job, path: str | None) -> tuple[Detector, Choices]:
    """Load the job's model. Returns it, and the job's choices over its settings."""
    detector = load_model(
        Folder.at(job.spark, path) if path else job.output.root / "model", job.choices
    )
    job.note_kernel()
    return detector, job.choices.inheriting(detector.settings.flat())


def score_whole_log(
    job: Job, detector: Detector, activity: Activity, notices: Sequence[str] = ()
) -> int:
    """Stage scores, alerts and their page. Returns the number of alerts."""
    result, alerts = write_scores(
        job, detector, activity, None, OutputPaths("scores", "alerts"), final=True
    )
    job.summary.show(model=detector.name, alerts=alerts)
    with job.timed("page"):
        highlights = pick_highlights(detector, result.alerts, activity.table, result.log.last)
    write_alerts_page(
        job, detector, highlights, alerts, (result.log.first, result.log.last), notices
    )
    if not job.output.written["scores"]:
        job.summary.warn(
            "Nothing was scored: no topic has signal.smooth + vote.window buckets of log behind "
            "it. Give a longer log."
        )
    return alerts


def write_scores(
    job: Job,
    detector: Detector,
    activity: Activity,
    state: State | None,
    paths: OutputPaths,
    final: bool = False,
) -> tuple[Advanced, int]:
    """Advance the detector, and stage its scores and alerts. Returns the number of those too."""
    with job.timed("score"):
        result = advance(detector, activity, state, final)
        job.output.save_table(paths.scores, result.scores)
        alerts = job.output.save_table(paths.alerts, result.alerts.drop("values"))
    if not final:
        known = state.log.outages if state else ()
        report_outages(
            job, [each for each in result.log.outages if each not in known], detector.settings
        )
    blind, width = detector.blind_buckets, detector.settings.rates.seconds
    if result.since < result.log.first + blind:
        job.summary.show(
            warm_up=f"No alerts until {format_time((result.log.first + blind) * width)}: the model "
            f"needs {format_duration(blind * width)} of log behind one."
        )
    return result, alerts


def write_alerts_page(
    job: Job,
    detector: Detector,
    highlights: Sequence[Highlight],
    total: int,
    buckets: tuple[int, int],
    notices: Sequence[str] = (),
) -> None:
    """`total` counts the alerts from the first of the `buckets` to the last."""
    (first, last), width = buckets, detector.settings.rates.seconds
    job.summary.record(
        top_alerts=[
            {"topic": alert.topic, "time": format_time(alert.time), "log_ratio": alert.log_ratio}
            for alert in sorted(highlights, key=lambda alert: -alert.log_ratio)[:_TOP]
        ]
    )
    said = [each for each in (*notices, detector.facts.get("labels")) if each]
    page = render_alerts(highlights, total, (first * width, (last + 1) * width), detector, said)
    job.write_page("alerts.html", page)
