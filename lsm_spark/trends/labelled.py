"""Find when each topic began to trend, by its labels or by the log's own trend list."""

from argparse import Namespace
from dataclasses import dataclass, replace

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.stored_labels import GivenLabels, own_list_settings, read_labels
from lsm_spark.detection.training_output import TrainingLog
from lsm_spark.errors import InputError
from lsm_spark.jobs.activity_input import Inputs, whole_activity
from lsm_spark.jobs.job import Job
from lsm_spark.read.files.scan import scan
from lsm_spark.read.onset_tables import onset_reader
from lsm_spark.read.trend_lists import trend_reader
from lsm_spark.settings import uses as on
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.onsets import Labels, find_listings, labels_of
from lsm_spark.store.schemas import ONSETS
from lsm_spark.trends.evaluation.history import History
from lsm_spark.trends.labels.own_onsets import find_own_onsets


@dataclass(frozen=True)
class Labelled(TrainingLog):
    history: History


def onsets(job: Job, arguments: Namespace) -> Settings:
    """The job `onsets`."""
    inputs = Inputs.of(arguments)
    if inputs.files and (inputs.trends or inputs.onsets):
        raise InputError("Onsets come from labels or from activity. Give one of the two.")
    if labels := _write_given(job, inputs):
        job.summary.show(onsets=labels.size)
        return job.choices.settings
    if read_labels(job.output.root) and not inputs.files:
        raise InputError(
            f"{job.output.root.path} holds onsets from labels. To replace them, give --trends, "
            "--onsets, --posts or --counts."
        )
    job.note(on.RATES_ALONE)
    return _with_own_labels(job, inputs, with_test=False, to_learn=False).choices.settings


def labelled_activity(job: Job, inputs: Inputs, with_test: bool) -> Labelled:
    """Read the labels and then the activity, so that the trends' names are counted too."""
    job.note(on.TRENDS | on.TREND_FIT)
    if not (given := _write_given(job, inputs) or read_labels(job.output.root)):
        return _with_own_labels(job, inputs, with_test, to_learn=True)
    job.summary.show(onsets=given.size)
    activity, choices = whole_activity(job, inputs, job.choices, given)
    labels = labels_of(given.onsets, given.listed, activity.vocabulary.discovered)
    return Labelled(activity, choices, given.size, None, _history(job, activity, labels, choices))


def _history(job: Job, activity: Activity, labels: Labels, choices: Choices) -> History:
    has_discovered = activity.vocabulary.discovered is not None
    job.note(on.DISCOVERY if has_discovered else on.Uses())
    return History.of(
        activity.rates, labels, choices.settings.topics.min_count if has_discovered else None
    )


def _with_own_labels(job: Job, inputs: Inputs, with_test: bool, to_learn: bool) -> Labelled:
    """Label the log by its own trend list, under the settings given for an earlier one."""
    output = job.output
    choices = replace(job.choices, given={**own_list_settings(output.root), **job.choices.given})
    activity, choices = whole_activity(job, inputs, choices, None, makes_labels=True)
    history = _history(job, activity, Labels(job.spark.createDataFrame([], ONSETS)), choices)
    job.note(on.OWN_LIST | (on.Uses() if choices.settings.trends.rule == "volume" else on.SURGES))
    with job.timed("onsets", "ranking the log's topics"):
        listed, onsets, description, choices = find_own_onsets(
            history, choices, with_test, to_learn
        )
        stays = output.save_table("listed", listed)
        given = {key: value for key, value in choices.given.items() if key.startswith("trends.")}
        size = output.save_table("onsets", onsets.drop("known"), own_list=given)
    job.summary.show(chosen_from_log=choices.chosen, labels=description, listed=stays, onsets=size)
    if not size:
        job.summary.warn("No topic enters the log's own list and passes trends.min_duration.")
    # A brief stay on this list is a burst that fizzled: a non-trend to learn from.
    labels = labels_of(onsets, None, activity.vocabulary.discovered)
    return Labelled(activity, choices, size, description, replace(history, labels=labels))


def _write_given(job: Job, inputs: Inputs) -> GivenLabels | None:
    """Make onsets of the job's raw labels, if it has any."""
    settings = job.choices.settings
    output = job.output
    listed = None
    if not (paths := inputs.trends or inputs.onsets):
        return None
    with job.timed("onsets"):
        reader = trend_reader if inputs.trends else onset_reader
        found = scan(job.spark, paths, reader(settings.input))
        job.account("trends" if inputs.trends else "onsets", found)
        if inputs.trends:
            listed = output.write_table("listed", find_listings(found.rows, settings.trends))
            job.summary.show(listed=output.written["listed"])
        else:
            output.stage_removal("listed")
        rows = (
            listed.where("is_trend").select("topic", "onset") if listed else found.rows.distinct()
        )
        onsets = output.write_table("onsets", rows)
    if not output.written["onsets"]:
        job.summary.warn("No listed topic passes trends.best_rank and trends.min_duration.")
    return GivenLabels(onsets, output.written["onsets"], listed)
