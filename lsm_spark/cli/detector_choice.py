"""`train`, `evaluate` and `run`: choosing the detector, once, and saying which it is and why."""

from argparse import Namespace

from lsm_spark.counting.stored_labels import own_list_settings, read_labels
from lsm_spark.errors import InputError
from lsm_spark.jobs.activity_input import Inputs, stored_rate_settings
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import HOUR
from lsm_spark.settings.schema import Settings
from lsm_spark.stories import jobs as story_jobs
from lsm_spark.stories.fit import METHOD
from lsm_spark.trends import jobs as trend_jobs

# A release took any of these for a wish for trends, so that stays.
_OF_TRENDS = ("trends.", "signal.", "vote.", "tune.", "references.ratio", *METHOD)


def learn(job: Job, arguments: Namespace) -> Settings:
    inputs = Inputs.of(arguments)
    name, reason = choose_detector(job, inputs, arguments.detector)
    job.audience.tell(f"The detector is {name}, since {reason}.")
    job.summary.record(detector=name, detector_reason=reason)
    settings: Settings = getattr(story_jobs if name == "stories" else trend_jobs, job.name)(
        job, inputs
    )
    return settings


def choose_detector(job: Job, inputs: Inputs, named: str | None) -> tuple[str, str]:
    """Give "stories" or "trends", and the reason. The user may have `named` one."""
    obstacle = None if named == "trends" else _obstacle_to_stories(job, inputs)
    if named and obstacle:
        raise InputError(f"--detector stories cannot run, since {obstacle}. Leave either out.")
    if named or obstacle:
        return named or "trends", obstacle or "--detector names it"
    if job.choices.settings.signal.recipe != "stories":
        for key, value in {**own_list_settings(job.output.root), **job.choices.given}.items():
            if key.startswith(_OF_TRENDS) and (key.startswith("vote.") or value != METHOD.get(key)):
                where = "" if key in job.choices.given else " for the onsets in --out"
                return "trends", f"{key} is set{where}. For stories, add --detector stories"
    return "stories", "the posts have no labels"


def _obstacle_to_stories(job: Job, inputs: Inputs) -> str | None:
    root = job.output.root
    if inputs.trends or inputs.onsets or read_labels(root):
        return "there are labels"
    if inputs.counts:
        return "the input is counts"
    counted = {} if inputs.posts else stored_rate_settings(root)[0]
    settings = job.choices.inheriting(METHOD | counted).settings
    if settings.posts.count != "voices":
        return f'posts.count is "{settings.posts.count}"'
    if settings.signal.recipe != "stories":
        return f'signal.recipe is "{settings.signal.recipe}"'
    return "rates.bucket does not divide an hour" if HOUR % settings.rates.seconds else None
