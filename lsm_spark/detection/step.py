"""Taking a step in a job, and showing its results. `score`, `nightly` and `watch` all come here."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.stored_labels import read_labels
from lsm_spark.detection.detector import Detector, NewsPage, StepResult
from lsm_spark.detection.headlines import LINES, Headline
from lsm_spark.detection.models import SCORING
from lsm_spark.detection.state import State
from lsm_spark.jobs.activity_input import Inputs, report_outages, whole_activity
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import format_time
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings

TABLES = ("scores", "alerts", "stories", "notices")
_FILES = ("alerts.html", "stories.atom", "stories.csv")  # that some detector writes


class Taken(NamedTuple):
    """A step's `result`, and the `rows` of each table that was staged."""

    result: StepResult
    rows: dict[str, int]


def take_step(
    job: Job,
    detector: Detector[Any],
    activity: Activity,
    state: State | None = None,
    place: Callable[[str], str] = str,
    stored_rates: Callable[[int], list[DataFrame]] | None = None,
    page_since: int | None = None,
) -> Taken:
    """Score `activity`, and stage each table under the name that `place` gives it.

    A log that is to go on has `stored_rates`, which gives its earlier rates from a bucket on. The
    next state has what the page is to show, from bucket `page_since` or else of this step.
    """

    def rates_since(bucket: int) -> DataFrame:
        return reduce(DataFrame.union, stored_rates(bucket) if stored_rates else [], activity.table)

    with job.timed("score"):
        result, rows = detector.step(activity, state, final=not stored_rates), {}
        for name in TABLES:
            if table := result.tables.get(name):
                rows[name] = job.output.save_table(place(name), as_stored(table, detector))
            else:
                job.output.stage_removal(place(name))
    log, known = result.state.log, state.log.outages if state else ()
    report_outages(job, [each for each in log.outages if each not in known], detector.settings)
    job.summary.show(model=detector.about.name, alerts=rows["alerts"])
    job.summary.show(**{detector.news: rows[detector.news]})
    if notices := detector.warm_up(log.first, result.since):
        job.summary.show(warm_up=" ".join(notices))
    with job.timed("page"):
        first = result.since if page_since is None else page_since
        shown = detector.to_show(result, rows["alerts"], first, rates_since)
    return Taken(result._replace(state=replace(result.state, shown=shown)), rows)


def as_stored(table: DataFrame, detector: Detector[Any]) -> DataFrame:
    return table.drop("values").withColumn("model", F.lit(detector.about.name))


def show_step(
    job: Job, detector: Detector[Any], taken: Taken, notices: Sequence[str] = ()
) -> list[Headline]:
    """Stage the page of one step. It mentions the warm-up only if that lasts into its last day."""
    state, since = taken.result.state, taken.result.since
    last_day = max(state.log.last - detector.settings.rates.period, since)
    notices = [*notices, *detector.warm_up(state.log.first, last_day)]
    with job.timed("page"):
        return show(
            job, detector, state.shown, taken.rows["alerts"], (since, state.log.last), notices
        )


def show(
    job: Job,
    detector: Detector[Any],
    shown: Sequence[Any],
    alerts: int,
    buckets: tuple[int, int],
    notices: Sequence[str],
) -> list[Headline]:
    """Stage the page of a range of `buckets`, which had a number of `alerts`."""
    width = detector.settings.rates.seconds
    period = min(buckets) * width, (buckets[1] + 1) * width
    page = NewsPage(shown, alerts, period, notices, job.output.root)
    headlines, files = detector.render(page, job.summary)
    for name in _FILES:
        job.write_page(name, files.get(name))
    own = (each for each in headlines if each.time > period[0])
    top = [
        {"topic": each.topic, "time": format_time(each.time), "log_ratio": each.log_ratio}
        for each in sorted(own, key=lambda each: -each.strength)[:LINES]
    ]
    job.summary.record(top_alerts=top)
    return headlines


def score(job: Job, detector: Detector[Any], arguments: Namespace) -> Settings:
    """The job `score`: one step over a whole log."""
    choices, labels = scoring_choices(job, detector), read_labels(job.output.root)
    inputs = Inputs.of(arguments)
    activity, choices = whole_activity(job, inputs, choices, labels, detector.vocabulary)
    score_whole_log(job, detector, activity)
    return choices.settings


def score_whole_log(
    job: Job, detector: Detector[Any], activity: Activity, notices: Sequence[str] = ()
) -> Taken:
    taken = take_step(job, detector, activity)
    job.summary.warn(*taken.result.warnings)
    show_step(job, detector, taken, notices)
    if not taken.rows["scores"] and detector.news == "alerts":
        job.summary.warn(
            "Nothing was scored: no topic has signal.smooth + vote.window buckets of log behind "
            "it. Give a longer log."
        )
    return taken


def scoring_choices(job: Job, detector: Detector[Any]) -> Choices:
    """Put those of the user's settings that apply over the detector's."""
    return job.choices.applying_to(detector.uses | SCORING).inheriting(detector.settings.flat())
