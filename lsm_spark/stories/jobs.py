"""What `train`, `evaluate` and `run` do with posts that have no labels: learn to tell stories."""

from dataclasses import replace

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.stored_labels import OWN_LIST, own_list_settings, read_labels
from lsm_spark.counting.voices import common_words
from lsm_spark.detection.detector import Detector
from lsm_spark.errors import InputError
from lsm_spark.jobs.activity_input import Inputs, stored_rate_settings, whole_activity
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import HOUR, parse_time
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.onsets import Labels
from lsm_spark.stories.came_true import DESCRIPTION, stays_of
from lsm_spark.stories.fit import METHOD, learn_stories
from lsm_spark.trends.evaluation.history import History
from lsm_spark.trends.labelled import Labelled

_OF_TREND_LISTS = ("trends.", "signal.", "vote.", "tune.", "references.ratio", *METHOD)


def wants_stories(job: Job, inputs: Inputs) -> bool:
    """Whether there are posts, and neither labels nor a setting that only the other method has."""
    root = job.output.root
    if inputs.counts or inputs.trends or inputs.onsets or read_labels(root):
        return False
    counted = {"posts.count": "voices"} if inputs.posts else stored_rate_settings(root)[0]
    settings = job.choices.inheriting(counted).settings
    if settings.posts.count != "voices" or HOUR % settings.rates.seconds:
        return False
    given = {**own_list_settings(root), **job.choices.given}
    others = (
        key for key, value in given.items() if key.startswith("vote.") or value != METHOD.get(key)
    )
    return settings.tells_stories or not any(key.startswith(_OF_TREND_LISTS) for key in others)


def learn(job: Job, inputs: Inputs, with_test: bool) -> tuple[Detector, Labelled, int]:
    """Count, label and learn. Returns the first bucket that was not learned from too."""
    job.note_kernel()
    kept = {
        key: value
        for key, value in job.choices.given.items()
        if not key.startswith(_OF_TREND_LISTS) or key == "vote.explain"
    }
    choices = replace(job.choices, given=kept).inheriting(METHOD)
    activity, choices = whole_activity(job, inputs, choices, None, makes_labels=True)
    settings = choices.settings
    stop = _test_from(activity, settings) if with_test else activity.rates.log.last + 1
    with job.timed("onsets", "finding bursts"):
        listed = job.output.write_table("listed", stays_of(activity.moments, settings.rates))
        onsets = listed.select("topic", "onset")
        size = job.output.save_table("onsets", onsets, **{OWN_LIST: {}})
        common = common_words(activity.table, settings.topics)
        if inputs.posts:
            common = job.output.write_table("discovered", common)
    job.summary.show(chosen_from_log=choices.chosen, labels=DESCRIPTION)
    job.summary.record(listed=size, onsets=size)
    with job.timed("train", "learning chances"):
        detector = learn_stories(activity, settings, stop, common)
    history = History.of(activity.rates, Labels(onsets))
    return detector, Labelled(activity, history, choices, size, DESCRIPTION), stop


def _test_from(activity: Activity, settings: Settings) -> int:
    """A share is of the voices, since many logs thin out backwards."""
    cut, volume = settings.evaluate.test_from, activity.volume
    if not isinstance(cut, str):
        position = volume.cumsum().searchsorted(cut * volume.sum())
        return int(volume.index[min(position, len(volume) - 1)])
    bucket = parse_time(cut) // settings.rates.seconds
    if not volume.index[0] < bucket <= volume.index[-1]:
        raise InputError(
            "evaluate.test_from leaves a part of the log empty. Put it inside the log."
        )
    return bucket
