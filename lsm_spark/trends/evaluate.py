"""Measure the detector on data that it was not made from, and write the report."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from lsm_spark.detection.advance import Advanced, advance
from lsm_spark.detection.detector import Detector
from lsm_spark.errors import InputError
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import format_time
from lsm_spark.settings.schema import Settings
from lsm_spark.stories import jobs as stories
from lsm_spark.stories.evaluation import measure_stories
from lsm_spark.trends.evaluation.gallery import pick_gallery
from lsm_spark.trends.evaluation.holdout import score_test_part
from lsm_spark.trends.evaluation.paper_protocol import run_trials
from lsm_spark.trends.evaluation.split import Split
from lsm_spark.trends.fit import select_detector
from lsm_spark.trends.labelled import Labelled, labelled_activity
from lsm_spark.trends.report.pages import render_holdout, render_stories, render_trials
from lsm_spark.trends.tuning.sweep import NO_SWEEP

_HEADLINES = ["early_tpr", "tpr", "fpr", "mean_lead_hours"]


def main(job: Job, arguments: Namespace) -> Settings:
    if stories.wants_stories(job, inputs := Inputs.of(arguments)):
        detector, labelled, first = stories.learn(job, inputs, with_test=True)
        write_story_report(job, detector, labelled, advance(detector, labelled.activity), first)
        return detector.settings
    return write_evaluation(job, labelled_activity(job, inputs, with_test=True)).settings


def write_story_report(
    job: Job,
    detector: Detector,
    labelled: Labelled,
    result: Advanced,
    first: int,
    notices: Sequence[str] = (),
) -> None:
    """Measure a `result` from bucket `first` on."""
    assert result.told
    with job.timed("test"):
        found = measure_stories(labelled.activity.moments, result.told, result.log, first, detector)
    tables = {
        "stories": found.figures,
        "calibration": found.calibration,
        "metrics": found.metrics,
        "roc": found.roc,
    }
    tables |= {"outcomes": _as_stored(found.outcomes), "sweep": NO_SWEEP}
    for name, table in tables.items():
        job.output.write_small_table("evaluation", name, table)
    job.summary.show(
        **found.figures[["stories_per_day", "came_true", "ahead"]].iloc[0], verdict=found.verdict
    )
    test_from = format_time(first * detector.settings.rates.seconds)
    job.summary.record(**found.metrics[_HEADLINES].head(1).mean(), test_from=test_from)
    data = _describe_data(
        labelled, {"Test from": first}, [*notices, *detector.limits(result.log.first, first)]
    )
    job.output.write_file("report.html", render_stories(found, detector.settings, data))


def write_evaluation(job: Job, labelled: Labelled, notices: Sequence[str] = ()) -> Detector:
    """Returns the detector that was evaluated. `notices` are for the reader of the report."""
    job.note_kernel()
    is_by_time = labelled.choices.settings.evaluate.protocol == "time"
    return (_by_time if is_by_time else _by_paper_protocol)(job, labelled, notices)


def _by_time(job: Job, labelled: Labelled, notices: Sequence[str]) -> Detector:
    history, split = labelled.history, Split.of(labelled.history, labelled.choices.settings)
    selection = detector, thresholds, baselines, sweep = select_detector(job, labelled, split, True)
    with job.timed("test"):
        holdout = score_test_part(history, split.test, detector, thresholds, baselines)
    tables = {
        "metrics": holdout.metrics,
        "roc": holdout.roc,
        "outcomes": _as_stored(holdout.outcomes),
    }
    if sweep is not None:
        tables["sweep"] = sweep.drop(columns=["detector_id", "column"])
    for name, table in tables.items():
        job.output.write_small_table("evaluation", name, table)
    job.summary.show(**holdout.metrics[[*_HEADLINES, "precision"]].iloc[0])
    job.summary.show(alerts_per_day=holdout.alerts_per_day, verdict=holdout.verdict)

    with job.timed("report"):
        gallery = pick_gallery(holdout.traces, history.rates, detector)
        data = _describe_data(
            labelled, {"Validation from": split.validation, "Test from": split.test}, notices
        )
        job.output.write_file("report.html", render_holdout(holdout, selection, gallery, data))
    return detector


def _by_paper_protocol(job: Job, labelled: Labelled, notices: Sequence[str]) -> Detector:
    history, settings = labelled.history, labelled.choices.settings
    if settings.tune.enabled:
        raise InputError(
            "The paper's protocol has no validation part to tune on. Set evaluate.protocol to "
            '"time", or tune.enabled to false.'
        )
    settings.trend_window()
    with job.timed("evaluate"):
        trials = run_trials(history, settings)
    job.output.write_small_table("evaluation", "metrics", trials.metrics)
    job.output.write_small_table("evaluation", "outcomes", _as_stored(trials.outcomes))
    job.summary.show(**trials.metrics[[*_HEADLINES, "share_early"]].mean())

    detector = Detector(settings, trials.references)
    with job.timed("report"):
        gallery = pick_gallery(trials.traces, history.rates, detector)
        data = _describe_data(labelled, {}, notices)
        job.output.write_file("report.html", render_trials(trials, settings, gallery, data))
    return detector


def _as_stored(outcomes: pd.DataFrame) -> pd.DataFrame:
    # pandas can overflow on NaN as it rounds floats to times, so it is given integers.
    seconds = outcomes[["onset", "alarm"]].astype("Int64")
    times = {name: pd.to_datetime(seconds[name], unit="s", utc=True) for name in seconds.columns}
    return outcomes.assign(**times).drop(
        columns=["first", "last", "row_number", "population"], errors="ignore"
    )


def _describe_data(
    labelled: Labelled, parts: dict[str, int], notices: Sequence[str]
) -> dict[str, Any]:
    log, width = labelled.history.log, labelled.history.rates.settings.seconds
    if labelled.own_labels:
        chosen = ", ".join(f"{k} = {str(v).lower()}" for k, v in labelled.choices.chosen.items())
        notices = [
            *notices,
            labelled.own_labels + (f" Chosen from the log: {chosen}." if chosen else ""),
        ]
    buckets = {"From": log.first, **parts, "Until": log.last + 1}
    return {
        "notices": notices,
        **{name: format_time(bucket * width) for name, bucket in buckets.items()},
        "Total count": f"{labelled.activity.volume.sum():,}",
        "Onsets": f"{labelled.onsets:,}",
        "Outages": len(log.outages),
    }
