"""Everything from rates to the report, in one Spark application."""

from lsm_spark.workflows.evaluate import keep_evaluation
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.onsets import labelled_activity
from lsm_spark.workflows.rates import signals_of
from lsm_spark.workflows.score import keep_scores
from lsm_spark.workflows.train import keep_model


def main(job: Job) -> None:
    activity, labels = labelled_activity(job)
    signals = signals_of(job, activity)
    model = keep_model(job, keep_evaluation(job, activity, signals, labels))
    keep_scores(job, signals, model)
