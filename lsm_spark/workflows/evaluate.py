"""Measure the detector on topics that it was not trained on, and write the report."""

from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from lsm_spark.evaluation.examples import pick_examples
from lsm_spark.evaluation.halves import evaluate_halves
from lsm_spark.report.page import render_report
from lsm_spark.stages.onsets import Labels
from lsm_spark.workflows.job import Job, spell_time
from lsm_spark.workflows.onsets import labelled_activity
from lsm_spark.workflows.preflight import check_kernel
from lsm_spark.workflows.rates import Activity, signals_of


def main(job: Job) -> None:
    activity, labels = labelled_activity(job)
    keep_evaluation(job, activity, signals_of(job, activity), labels)


def keep_evaluation(job: Job, activity: Activity, signals: DataFrame, labels: Labels) -> DataFrame:
    """Evaluate, and return the references that were evaluated."""
    with job.stage("evaluate"):
        job.settings.trend_window()
        check_kernel(job)
        trials = evaluate_halves(signals, labels, job.settings)
        references = job.cached(trials.references)
        job.keep_small("evaluation", "metrics", trials.metrics)
        job.keep_small("evaluation", "outcomes", _with_timestamps(trials.outcomes))
        job.results |= trials.metrics.drop(columns=["trial", "trends", "non_trends"]).mean()

    with job.stage("report"):
        examples = pick_examples(trials.traces, activity.rates, signals, references, job.settings)
        page = render_report(trials, examples, job.settings, _describe_data(job, activity))
        job.output.write_file("report.html", page)
    return references


def _with_timestamps(outcomes: pd.DataFrame) -> pd.DataFrame:
    times = {n: pd.to_datetime(outcomes[n], unit="s", utc=True) for n in ("onset", "alarm")}
    return outcomes.assign(**times).drop(columns=["first", "last"])


def _describe_data(job: Job, activity: Activity) -> dict[str, Any]:
    width = job.settings.rates.seconds
    described = {
        "Source": job.results.get("data"),
        "From": spell_time(activity.log.first * width),
        "Until": spell_time((activity.log.last + 1) * width),
        "Posts": job.results.get("posts"),
        "Onsets": job.results["onsets"],
    }
    return {name: value for name, value in described.items() if value is not None}
