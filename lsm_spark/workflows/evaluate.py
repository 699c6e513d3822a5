"""Measure the detector on data that it was not made from, and write the report."""

from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from lsm_spark.errors import InputError
from lsm_spark.evaluation.gallery import pick_gallery
from lsm_spark.evaluation.history import History
from lsm_spark.evaluation.holdout import score_test_part
from lsm_spark.evaluation.paper_protocol import run_trials
from lsm_spark.evaluation.split import Split
from lsm_spark.report.page import render_holdout, render_trials
from lsm_spark.settings.durations import format_time
from lsm_spark.stages.scores import Detector
from lsm_spark.workflows.common.job import Job
from lsm_spark.workflows.common.labels import labelled_activity
from lsm_spark.workflows.common.selection import select_detector

_HEADLINES = ["early_tpr", "tpr", "fpr", "mean_lead_hours"]


def main(job: Job) -> None:
    write_evaluation(job, labelled_activity(job, with_test=True))


def write_evaluation(job: Job, history: History) -> DataFrame:
    """Evaluate. Returns the references of the detector that was evaluated."""
    job.note_kernel()
    evaluate = _by_time if job.settings.evaluate.protocol == "time" else _by_paper_protocol
    return evaluate(job, history)


def _by_time(job: Job, history: History) -> DataFrame:
    split = Split.of(history, job.settings)
    selection = select_detector(job, history, split, with_baselines=True)
    detector = Detector(selection.references, selection.settings)
    with job.stage("test"):
        holdout = score_test_part(
            history, split.test, detector, selection.thresholds, selection.baselines
        )
    for name, table in {"metrics": holdout.metrics, "roc": holdout.roc}.items():
        job.write_small_table("evaluation", name, table)
    job.write_small_table("evaluation", "outcomes", _as_stored(holdout.outcomes))
    if selection.sweep is not None:
        job.write_small_table(
            "evaluation", "sweep", selection.sweep.drop(columns=["group", "column"])
        )
    job.results |= {name: holdout.metrics[name].iloc[0] for name in _HEADLINES}
    job.results["verdict"] = holdout.verdict

    with job.stage("report"):
        gallery = pick_gallery(holdout.traces, history, detector)
        parts = {"Validation from": split.validation, "Test from": split.test}
        data = _describe_data(job, history, parts)
        job.output.write_file("report.html", render_holdout(holdout, selection, gallery, data))
    return selection.references


def _by_paper_protocol(job: Job, history: History) -> DataFrame:
    if job.settings.tune.enabled:
        raise InputError(
            "The paper's protocol has no validation part to tune on. Set evaluate.protocol to "
            '"time", or tune.enabled to false.'
        )
    job.settings.trend_window()
    with job.stage("evaluate"):
        trials = run_trials(history, job.settings)
    job.write_small_table("evaluation", "metrics", trials.metrics)
    job.write_small_table("evaluation", "outcomes", _as_stored(trials.outcomes))
    job.results |= {name: trials.metrics[name].mean() for name in [*_HEADLINES, "share_early"]}

    with job.stage("report"):
        gallery = pick_gallery(trials.traces, history, Detector(trials.references, job.settings))
        data = _describe_data(job, history, {})
        job.output.write_file("report.html", render_trials(trials, job.settings, gallery, data))
    return trials.references


def _as_stored(outcomes: pd.DataFrame) -> pd.DataFrame:
    # pandas can overflow on NaN as it rounds floats to times, so it is given integers.
    seconds = outcomes[["onset", "alarm"]].astype("Int64")
    times = {name: pd.to_datetime(seconds[name], unit="s", utc=True) for name in seconds.columns}
    return outcomes.assign(**times).drop(columns=["first", "last", "row_number", "population"])


def _describe_data(job: Job, history: History, parts: dict[str, int]) -> dict[str, Any]:
    buckets = {"From": history.log.first, **parts, "Until": history.log.last + 1}
    counts = {name.title(): job.results.get(name) for name in ("posts", "onsets")}
    return {
        "notices": job.notices(),
        **{name: format_time(n * job.settings.rates.seconds) for name, n in buckets.items()},
        **{name: f"{count:,}" for name, count in counts.items() if count is not None},
        "Outages": len(history.log.outages),
    }
