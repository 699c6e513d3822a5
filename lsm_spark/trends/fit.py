"""Make a detector from labelled activity, and save it as a model."""

from argparse import Namespace
from dataclasses import replace

from lsm_spark.core.signals.coverage import FOREVER
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.models import save_model
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import DAY, format_time
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.onsets import describe_trends
from lsm_spark.stages.references import require_both_classes, select_references
from lsm_spark.stories import jobs as stories
from lsm_spark.trends.evaluation.split import Split
from lsm_spark.trends.labelled import Labelled, labelled_activity
from lsm_spark.trends.tuning.search import Selection, select

_METRIC = ("vote.weights", "vote.centres", "vote.scales")  # too long to show; see the settings


def main(job: Job, arguments: Namespace) -> Settings:
    if stories.wants_stories(job, inputs := Inputs.of(arguments)):
        detector, labelled, _ = stories.learn(job, inputs, with_test=False)
        saved = write_model(job, detector, labelled)
        if not saved.epochs:
            job.summary.warn(*saved.limits(0, FOREVER))
        return saved.settings
    labelled = labelled_activity(job, inputs, with_test=False)
    history, settings = labelled.history, labelled.choices.settings
    if settings.tune.enabled:
        split = Split.of(history, settings, with_test=False)
        selection = select_detector(job, labelled, split, with_baselines=False)
        return write_model(job, selection.detector, labelled).settings
    settings.trend_window()
    references = select_references(history.rates.table, history.labels, settings, history.log)
    detector = write_model(job, Detector(settings, references), labelled)

    sizes = detector.facts["references"]
    if (unused := labelled.onsets - sizes["trend"]) and not settings.reference_limit():
        job.summary.warn(
            f"{unused:,} of {labelled.onsets:,} onsets gave no reference: their topic has no "
            "activity, or too little known signal, before them."
        )
    if sizes["non_trend"] < round(sizes["trend"] * settings.references.ratio):
        job.summary.warn("There were too few non-trend stretches to reach references.ratio.")
    return detector.settings


def select_detector(job: Job, labelled: Labelled, split: Split, with_baselines: bool) -> Selection:
    """Choose on the part of the log before the test part. What the user set stays."""
    job.note_kernel()
    settings, fixed = labelled.choices.settings, labelled.choices.given
    with job.timed("tune" if settings.tune.enabled else "validate"):
        known = labelled.history.before(split.test)
        selection = select(
            known, split.validation, settings, fixed, with_baselines, job.audience.announce
        )
    before, after = settings.flat(), selection.detector.settings
    hidden = *after.idle(), *_METRIC
    job.summary.show(
        chosen={k: v for k, v in after.flat().items() if v != before[k] and k not in hidden}
    )
    starts = {"validation_from": split.validation, "test_from": split.test}
    times = {name: format_time(bucket * settings.rates.seconds) for name, bucket in starts.items()}
    job.summary.record(**selection.detector.facts, **times)
    return selection


def write_model(job: Job, detector: Detector, labelled: Labelled) -> Detector:
    """Complete a detector with what scoring needs to know of the training data, and stage it."""
    activity, history, settings = labelled.activity, labelled.history, detector.settings
    buckets, vocabulary = history.log.last - history.log.first + 1, activity.vocabulary
    days = buckets * settings.rates.seconds / DAY
    usual_day = {"count": int(activity.volume.sum()) / days, "onsets": labelled.onsets / days}
    facts = {
        "usual_day": usual_day,
        "training_buckets": buckets,
        **({"labels": labelled.own_labels} if labelled.own_labels else {}),
        **detector.facts,
        "given": labelled.choices.given,
    }
    has_discovered = vocabulary.discovered is not None
    if settings.topics.discover == "auto" and (has_discovered or labelled.own_labels):
        settings = settings.changed(
            {"topics.discover": has_discovered}
        )  # as its rates were counted
    with job.timed("train"):
        trends = detector.trends or describe_trends(
            history.labels.onsets, history.rates.table, settings
        )
        whole = replace(
            detector, settings=settings, vocabulary=vocabulary, trends=trends, facts=facts
        )
        saved = save_model(whole, job.output.stage("model"))
    sizes = saved.facts["references"]
    if not settings.tells_stories:
        require_both_classes(sizes["trend"], sizes["non_trend"], settings)
    job.summary.show(references=sizes)
    job.output.written["model/references"] = sum(sizes.values())
    return saved
