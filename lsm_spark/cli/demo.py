"""`demo`: generate data for each product, run it, and say in a screenful what came of it."""

from argparse import Namespace
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import chain
from typing import Any

from lsm_spark.classify.generated import generate_shapes
from lsm_spark.classify.jobs import classify_series
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.job import Job, open_job
from lsm_spark.settings import uses as on
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings
from lsm_spark.stories import jobs as story_jobs
from lsm_spark.stories.generated import generate_posts
from lsm_spark.trends import jobs as trend_jobs
from lsm_spark.trends.generated.tweets import generate_logs

_GENERATED = "The posts are generated. These figures say nothing about real data."
_DAYS = 36
_TRAINED = 300
_TESTED = 100


def demo(job: Job, _: Namespace) -> Settings:
    seed = job.choices.settings.references.seed
    logs = job.output.stage("logs")
    tell = job.audience.tell
    files = {
        "posts.csv": generate_posts(seed, _DAYS)[0].to_csv(index=False).encode(),
        "train.tsv": generate_shapes(seed, _TRAINED),
        "new.tsv": generate_shapes(seed + 1, _TESTED),
    }
    for name, content in chain(files.items(), generate_logs(seed)):
        logs.system.write((logs / name).path, content)
    posts, train, test = ([(logs / name).path] for name in files)
    quiet = replace(
        job, audience=job.audience._replace(announce=lambda _: None, tell=lambda _: None)
    )
    tell("All the data is generated, so these figures say nothing about real data.")

    shared = {k: v for k, v in job.choices.given.items() if k.startswith(("stories.", "engine."))}
    job.note(on.STORIES)
    with (
        job.timed("stories", f"finding stories in {_DAYS} days of posts"),
        _part(quiet, "run", "no-labels", shared) as part,
    ):
        verdict = part.publish(story_jobs.run(part, Inputs(posts), [_GENERATED]))["verdict"]
    for line in (*part.summary.lines["latest stories"][:3], verdict):
        tell(f"  {line}")

    with (
        job.timed("classifier", f"learning from {_TRAINED} series"),
        _part(quiet, "classify", "classifier", {"vote.method": "auto"}) as part,
    ):
        found = part.publish(
            classify_series(part, Namespace(model=None, train=train, test=test, date=None))
        )
    tell(f"  It names the shape in {1 - found['error_rate']:.0%} of {_TESTED} new series.")

    inputs = Inputs([(logs / "tweets").path], trends=[(logs / "trends.jsonl").path])
    job.audience.announce("learning from trend lists")
    settings = trend_jobs.run(quiet, inputs, [_GENERATED])
    tell(f"  It catches {job.summary.results['early_tpr']:.0%} of later trends early.")

    pages = {
        "stories": "no-labels/alerts.html",
        "classifier": "classifier/report.html",
        "trends": "report.html",
    }
    job.summary.lines = {
        "Open these:": [f"  {n:11}{(job.output.root / p).path}" for n, p in pages.items()]
    }
    job.summary.show(data=_GENERATED, stories=f"{verdict} See {pages['stories']}.")
    job.summary.is_brief = True
    return settings


def _part(job: Job, name: str, folder: str, given: dict[str, Any]) -> AbstractContextManager[Job]:
    """Open a job of its own, in a folder below the demo's."""
    return open_job(name, job.spark, (job.output.root / folder).path, Choices(given), job.audience)
