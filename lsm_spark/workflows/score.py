"""Score activity with a model, and raise alerts."""

from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.activity import Activity
from lsm_spark.detection.advance import Advanced, advance
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.highlights import Highlight, pick_highlights
from lsm_spark.detection.state import State
from lsm_spark.report.alerts_page import render_alerts
from lsm_spark.settings.durations import format_time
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
    stories: str


class Written(NamedTuple):
    """What `advance` gave, with its numbers of alerts and of headlines."""

    result: Advanced
    alerts: int
    headlines: int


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
) -> Written:
    """Stage scores, alerts, any stories, and their page."""
    paths = OutputPaths(*OutputPaths._fields)
    written = result, alerts, headlines = write_scores(
        job, detector, activity, None, paths, final=True
    )
    job.summary.show(model=detector.name, alerts=alerts)
    with job.timed("page"):
        highlights = pick_highlights(detector, result.headlines, activity.table, result.log.last)
    write_alerts_page(
        job,
        detector,
        highlights,
        headlines,
        (result.log.first, result.log.last),
        [*notices, *detector.limits(result.log.first, result.since)],
    )
    if not (job.output.written["scores"] or result.stories):
        job.summary.warn(
            "Nothing was scored: no topic has signal.smooth + vote.window buckets of log behind "
            "it. Give a longer log."
        )
    return written


def write_scores(
    job: Job,
    detector: Detector,
    activity: Activity,
    state: State | None,
    paths: OutputPaths,
    final: bool = False,
) -> Written:
    """Advance the detector, and stage its tables."""

    def save(name: str, table: DataFrame) -> int:
        return job.output.save_table(name, as_stored(table, detector))

    with job.timed("score"):
        result = advance(detector, activity, state, final)
        save(paths.scores, result.scores)
        alerts = headlines = save(paths.alerts, result.alerts)
        if result.stories:
            job.summary.show(stories=(headlines := save(paths.stories, result.stories)))
        else:
            job.output.stage_removal(paths.stories)
    if not final:
        known = state.log.outages if state else ()
        report_outages(
            job, [each for each in result.log.outages if each not in known], detector.settings
        )
    if notices := detector.limits(result.log.first, result.since):
        job.summary.show(warm_up=" ".join(notices))
    return Written(result, alerts, headlines)


def as_stored(table: DataFrame, detector: Detector) -> DataFrame:
    return table.drop("values").withColumn("model", F.lit(detector.name))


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
    top = [
        {"topic": alert.topic, "time": format_time(alert.time), "log_ratio": alert.strength}
        | ({"topics": alert.topics, "chance": alert.chance} if alert.topics else {})
        for alert in sorted(highlights, key=lambda alert: -alert.strength)[:_TOP]
    ]
    job.summary.record(top_alerts=top)
    said = [each for each in (*notices, detector.facts.get("labels")) if each]
    page = render_alerts(highlights, total, (first * width, (last + 1) * width), detector, said)
    job.write_page("alerts.html", page)
