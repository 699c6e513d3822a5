"""Generate two logs, and do with each what `run` does: one has trend lists, and one no labels."""

from argparse import Namespace

from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.job import Job, open_job
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings
from lsm_spark.stories.generated import generate_posts
from lsm_spark.trends.generated.tweets import generate_logs
from lsm_spark.trends.jobs import run_all

_GENERATED = "The posts are generated. These figures say nothing about real data."
_FOLDER, _DAYS = "no-labels", 36


def main(job: Job, _: Namespace) -> Settings:
    seed, logs = job.choices.settings.references.seed, job.output.stage("logs")
    with job.timed("generate"):
        for name, content in generate_logs(seed):
            logs.system.write((logs / name).path, content)
        posts = logs / "posts.csv"
        logs.system.write(posts.path, generate_posts(seed, _DAYS)[0].to_csv(index=False).encode())
    job.summary.show(data=_GENERATED)
    inputs = Inputs(posts=[(logs / "tweets").path], trends=[(logs / "trends.jsonl").path])
    settings = run_all(job, inputs, [_GENERATED])

    shared = {k: v for k, v in job.choices.given.items() if k.startswith(("stories.", "engine."))}
    folder = job.output.root / _FOLDER
    with (
        job.timed("stories"),
        open_job("run", job.spark, folder.path, Choices(shared), job.audience) as inner,
    ):
        inner.summary.show(data=_GENERATED)
        summary = inner.publish(run_all(inner, Inputs(posts=[posts.path]), [_GENERATED]))
    job.summary.show(stories=f"{summary['verdict']} See {_FOLDER}/alerts.html.")
    job.summary.lines |= inner.summary.lines
    return settings
