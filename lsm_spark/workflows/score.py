"""Score activity with a model, and raise alerts."""

from pyspark.sql import DataFrame

from lsm_spark.core.coverage import Coverage
from lsm_spark.stages.alerts import explain_with, find_alerts
from lsm_spark.stages.scores import Detector, score_with
from lsm_spark.stages.sharing import releasing_broadcasts
from lsm_spark.stages.signals import make_signals
from lsm_spark.storage.folders import Folder
from lsm_spark.storage.models import Model, load_model
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.rates import activity_of


def main(job: Job) -> None:
    model = open_model(job)
    activity = activity_of(job, from_model=True)
    keep_scores(job, activity.rates, activity.log, model)


def open_model(job: Job) -> Model:
    """Load the job's model, and take its settings."""
    named = job.arguments.model
    model = load_model(Folder.at(job.spark, named) if named else job.output.root / "model")
    job.settings = model.settings(job.choices)
    job.settings.trend_window()
    job.note_kernel()
    if job.settings.tune.enabled:
        job.warnings.append("tune.enabled has no effect: scoring takes the model as it is.")
    return model


@releasing_broadcasts()
def keep_scores(job: Job, rates: DataFrame, log: Coverage, model: Model) -> None:
    settings, detector = job.settings, Detector(model.references, job.settings)
    with job.stage("score"):
        signals = job.cached(make_signals(rates, settings, log, skip_silence=True))
        scores = job.keep("scores", model.signed(score_with(detector, signals)))
    with job.stage("alerts"):
        alerts = explain_with(detector, find_alerts(scores, settings), signals)
        job.keep("alerts", model.signed(alerts))
    job.results |= {"model": model.name, "alerts": job.written["alerts"]}
    if not job.written["scores"]:
        job.warnings.append(
            "Nothing was scored: no topic has signal.smooth + vote.window buckets of log behind "
            "it. Give a longer log."
        )
