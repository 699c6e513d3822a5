"""Generate a few days of tweets, and do with them what `run` does."""

from argparse import Namespace

from lsm_spark.generated.tweets import generate_logs
from lsm_spark.settings.schema import Settings
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.rates import Inputs
from lsm_spark.workflows.run import run_all

_GENERATED = "The tweets are generated. These figures say nothing about real data."


def main(job: Job, _: Namespace) -> Settings:
    with job.timed("generate"):
        logs = job.output.stage("logs")
        for name, content in generate_logs(job.choices.settings.references.seed):
            logs.system.write((logs / name).path, content)
    job.summary.show(data=_GENERATED)
    inputs = Inputs(posts=[(logs / "tweets").path], trends=[(logs / "trends.jsonl").path])
    return run_all(job, inputs, [_GENERATED])
