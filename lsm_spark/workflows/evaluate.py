"""Measure the detector on data that it was not made from, and write the report."""

from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from lsm_spark.durations import spell_time
from lsm_spark.errors import InputError
from lsm_spark.evaluation.examples import pick_gallery
from lsm_spark.evaluation.halves import evaluate_halves
from lsm_spark.evaluation.holdout import score_test_part
from lsm_spark.evaluation.split import History, Split
from lsm_spark.report.page import render_holdout, render_trials
from lsm_spark.stages.scores import Detector
from lsm_spark.stages.sharing import releasing_broadcasts
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.onsets import labelled_activity
from lsm_spark.workflows.tuning import choose_detector

_HEADLINES = ["early_tpr", "tpr", "fpr", "mean_lead_hours"]


def main(job: Job) -> None:
    keep_evaluation(job, labelled_activity(job))


@releasing_broadcasts()
def keep_evaluation(job: Job, history: History) -> DataFrame:
    """Evaluate. Returns the references of the detector that was evaluated."""
    job.note_kernel()
    evaluate = _by_time if job.settings.evaluate.protocol == "time" else _by_halves
    return evaluate(job, history)


def _by_time(job: Job, history: History) -> DataFrame:
    split = Split.of(history, job.settings)
    choice = choose_detector(job, history, split)
    detector = Detector(choice.references, choice.settings)
    with job.stage("test"):
        holdout = score_test_part(history, split.test, choice, detector.voters)
    for name, table in {"metrics": holdout.metrics, "roc": holdout.roc}.items():
        job.keep_small("evaluation", name, table)
    job.keep_small("evaluation", "outcomes", _as_stored(holdout.outcomes))
    if choice.sweep is not None:
        job.keep_small(
            "evaluation", "sweep", choice.sweep.drop(columns=["group", "column", "thresholds"])
        )
    job.results |= {name: holdout.metrics[name].iloc[0] for name in _HEADLINES}
    job.results["verdict"] = holdout.verdict

    with job.stage("report"):
        gallery = pick_gallery(holdout.traces, history, detector)
        parts = {"Validation from": split.validation, "Test from": split.test}
        data = _describe_data(job, history, parts)
        job.output.write_file("report.html", render_holdout(holdout, choice, gallery, data))
    return choice.references


def _by_halves(job: Job, history: History) -> DataFrame:
    if job.settings.tune.enabled:
        raise InputError(
            "The paper's protocol has no validation part to tune on. Set evaluate.protocol to "
            '"time", or tune.enabled to false.'
        )
    job.settings.trend_window()
    with job.stage("evaluate"):
        trials = evaluate_halves(history, job.settings, job.cached)
    job.keep_small("evaluation", "metrics", trials.metrics)
    job.keep_small("evaluation", "outcomes", _as_stored(trials.outcomes))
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
    return outcomes.assign(**times).drop(columns=["first", "last", "population"])


def _describe_data(job: Job, history: History, parts: dict[str, int]) -> dict[str, Any]:
    buckets = {"From": history.log.first, **parts, "Until": history.log.last + 1}
    counts = {name.title(): job.results.get(name) for name in ("posts", "onsets")}
    return {
        **({"Source": job.results["data"]} if "data" in job.results else {}),
        **{name: spell_time(n * job.settings.rates.seconds) for name, n in buckets.items()},
        **{name: f"{count:,}" for name, count in counts.items() if count is not None},
        "Outages": len(history.log.outages),
    }
