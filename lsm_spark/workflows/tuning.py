"""Choosing a job's detector on the part of the log before the test part."""

from lsm_spark.choices import flatten
from lsm_spark.durations import spell_time
from lsm_spark.evaluation.search import Choice, Search
from lsm_spark.evaluation.split import History, Split
from lsm_spark.stages.sharing import releasing_broadcasts
from lsm_spark.workflows.job import Job


@releasing_broadcasts()
def choose_detector(job: Job, history: History, split: Split) -> Choice:
    """Choose, and make what was chosen the job's settings. What the user set stays."""
    job.note_kernel()
    before, width = flatten(job.settings.as_dict()), job.settings.rates.seconds
    with job.stage("tune" if job.settings.tune.enabled else "validate"):
        known = history.before(split.test, job.settings, job.cached)
        choice = Search(
            known, split.validation, job.settings, job.choices.values, job.announce, job.cached
        ).choose()
    job.settings = choice.settings
    after = flatten(choice.settings.as_dict())
    job.results["chosen"] = {
        key: value
        for key, value in after.items()
        if value != before[key] and key not in choice.settings.idle()
    }
    starts = {"validation_from": split.validation, "test_from": split.test}
    job.details |= choice.facts | {name: spell_time(n * width) for name, n in starts.items()}
    return choice
