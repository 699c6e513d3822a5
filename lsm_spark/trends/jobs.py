"""Everything from rates to the report, in one Spark application."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

from lsm_spark.detection.models import describe_model
from lsm_spark.detection.score import score_whole_log
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import DAY
from lsm_spark.settings.schema import Settings
from lsm_spark.stories import jobs as stories
from lsm_spark.trends.evaluate import write_evaluation, write_story_report
from lsm_spark.trends.fit import write_model
from lsm_spark.trends.labelled import labelled_activity


def main(job: Job, arguments: Namespace) -> Settings:
    return run_all(job, Inputs.of(arguments))


def run_all(job: Job, inputs: Inputs, notices: Sequence[str] = ()) -> Settings:
    if stories.wants_stories(job, inputs):
        learned, labelled, first = stories.learn(job, inputs, with_test=True)
        detector = write_model(job, learned, labelled)
        result = score_whole_log(job, detector, labelled.activity, notices).result
        write_story_report(job, detector, labelled, result, first, notices)
        return detector.settings
    labelled = labelled_activity(job, inputs, with_test=True)
    detector = write_model(job, write_evaluation(job, labelled, notices), labelled)
    alerts = score_whole_log(job, detector, labelled.activity, notices).alerts

    facts, settings = detector.facts, detector.settings
    usual_day = facts["usual_day"] | {
        "alerts": alerts * DAY / (facts["training_buckets"] * settings.rates.seconds)
    }
    describe_model(
        replace(detector, facts={**facts, "usual_day": usual_day}), job.output.stage("model")
    )
    return settings
