"""Score activity with a model, and raise alerts."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.stored_labels import read_labels
from lsm_spark.detection.advance import Advanced, advance
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.headlines import Headline
from lsm_spark.detection.models import load_model
from lsm_spark.detection.pages import show_alerts, show_stories
from lsm_spark.detection.state import State
from lsm_spark.jobs.activity_input import Inputs, report_outages, whole_activity
from lsm_spark.jobs.job import Job
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder
from lsm_spark.stories.first_alerts import STORY_COLUMNS
from lsm_spark.trends.highlights import pick_highlights


class OutputPaths(NamedTuple):
    """Where in the output a stretch's results go."""

    scores: str
    alerts: str
    stories: str


class Written(NamedTuple):
    """What `advance` gave, with its numbers of alerts and of stories."""

    result: Advanced
    alerts: int
    stories: int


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
    written = result, alerts, _ = write_scores(job, detector, activity, None, paths, final=True)
    job.summary.show(model=detector.name, alerts=alerts)
    job.summary.warn(*result.warnings)
    show_stretch(job, detector, written, lambda: activity.table, notices)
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
        alerts, stories = save(paths.alerts, result.alerts), 0
        if result.stories:
            stories = save(paths.stories, result.stories.select(*STORY_COLUMNS))
            job.summary.show(stories=stories)
        else:
            job.output.stage_removal(paths.stories)
    if not final:
        known = state.log.outages if state else ()
        report_outages(
            job, [each for each in result.log.outages if each not in known], detector.settings
        )
    if notices := detector.limits(result.log.first, result.since):
        job.summary.show(warm_up=" ".join(notices))
    return Written(result, alerts, stories)


def as_stored(table: DataFrame, detector: Detector) -> DataFrame:
    return table.drop("values").withColumn("model", F.lit(detector.name))


def show_stretch(
    job: Job,
    detector: Detector,
    written: Written,
    rates: Callable[[], DataFrame],
    notices: Sequence[str] = (),
) -> list[Headline]:
    """Stage the page of a stretch. Alerts need `rates` as far back as their charts go."""
    result, last = written.result, written.result.log.last
    buckets = min(result.since, last), last
    recent = last - detector.settings.rates.period if result.stories else result.since
    notices = [*notices, *detector.limits(result.log.first, max(recent, result.since))]
    with job.timed("page"):
        if result.stories:
            return show_stories(job, detector, result.state.cards, buckets, notices)
        highlights = pick_highlights(detector, result.alerts, rates(), last)
        return show_alerts(job, detector, highlights, written.alerts, buckets, notices)
