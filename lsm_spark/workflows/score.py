"""Score activity with a model, and raise alerts."""

from pyspark.sql import DataFrame

from lsm_spark.stages.alerts import explain_alerts, find_alerts
from lsm_spark.stages.scores import score_signals
from lsm_spark.storage.folders import Folder
from lsm_spark.storage.models import Model, load_model
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.preflight import check_kernel
from lsm_spark.workflows.rates import activity_of, signals_of


def main(job: Job) -> None:
    named = job.arguments.model
    model = load_model(Folder.at(job.spark, named) if named else job.output.root / "model")
    job.settings = model.settings(job.choices)
    job.settings.trend_window()
    activity = activity_of(job, from_model=True)
    keep_scores(job, signals_of(job, activity.rates, activity.log), model)


def keep_scores(job: Job, signals: DataFrame, model: Model) -> None:
    with job.stage("score"):
        check_kernel(job)
        scores = job.keep("scores", score_signals(signals, model.references, job.settings))
    with job.stage("alerts"):
        alerts = find_alerts(scores, job.settings)
        job.keep("alerts", explain_alerts(alerts, signals, model.references, job.settings))
    job.results["alerts"] = job.written["alerts"]
    if not job.written["scores"]:
        job.warnings.append(
            "Nothing was scored: no topic has signal.smooth + vote.window buckets of log behind "
            "it. Give a longer log."
        )
