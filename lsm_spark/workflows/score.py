"""Score activity with a model, and raise alerts."""

from pyspark.sql import DataFrame

from lsm_spark.core.detection.coverage import Coverage
from lsm_spark.runtime.resources import cached
from lsm_spark.stages.alerts import alerts_in, explain_with, follow_episodes
from lsm_spark.stages.scores import Detector, score_with, scores_in
from lsm_spark.stages.signals import make_signals
from lsm_spark.storage.folders import Folder
from lsm_spark.storage.models import Model, load_model
from lsm_spark.workflows.common.activity import activity_of
from lsm_spark.workflows.common.alerts_page import write_alerts_page
from lsm_spark.workflows.common.job import Job


def main(job: Job) -> None:
    model = open_model(job)
    activity = activity_of(job, from_model=True)
    write_scores(job, activity.rates, activity.log, model)


def open_model(job: Job) -> Model:
    """Load the job's model, and take its settings."""
    named = job.arguments.model
    model = load_model(Folder.at(job.spark, named) if named else job.output.root / "model")
    job.settings = model.settings(job.user_settings)
    job.settings.trend_window()
    job.note_kernel()
    if job.settings.tune.enabled:
        job.warnings.append("tune.enabled has no effect: scoring takes the model as it is.")
    return model


def write_scores(job: Job, rates: DataFrame, log: Coverage, model: Model) -> None:
    settings, detector = job.settings, Detector(model.references, job.settings)
    with job.stage("score"):
        signals = cached(make_signals(rates, settings, log, skip_silence=True))
        strips = cached(score_with(detector, signals))
        job.save_table("scores", model.with_name(scores_in(strips, settings)))
    with job.stage("alerts"):
        followed = follow_episodes(strips, settings)
        alerts = explain_with(detector, alerts_in(followed, settings), signals)
        alerts = job.write_table("alerts", model.with_name(alerts))
    job.results |= {"model": model.name, "alerts": job.written["alerts"]}
    write_alerts_page(job, model, alerts, rates, signals, (log.first, log.last))
    if not job.written["scores"]:
        job.warnings.append(
            "Nothing was scored: no topic has signal.smooth + vote.window buckets of log behind "
            "it. Give a longer log."
        )
