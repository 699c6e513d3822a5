"""Everything from rates to the report, in one Spark application."""

from lsm_spark.workflows.evaluate import keep_evaluation
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.onsets import labelled_activity
from lsm_spark.workflows.score import keep_scores
from lsm_spark.workflows.train import keep_model


def main(job: Job) -> None:
    signals, references = keep_evaluation(job, labelled_activity(job))
    keep_scores(job, signals, keep_model(job, references))
