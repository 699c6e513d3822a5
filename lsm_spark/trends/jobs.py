"""`train`, `evaluate` and `run` for trends."""

from collections.abc import Sequence
from dataclasses import replace

from msgspec import structs

from lsm_spark.detection.models import describe_model
from lsm_spark.detection.step import score_whole_log
from lsm_spark.detection.training_output import FIGURES, write_evaluation, write_model
from lsm_spark.errors import InputError
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.job import Job
from lsm_spark.settings import uses as on
from lsm_spark.settings.durations import DAY, format_time
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.usage import unmet_needs
from lsm_spark.stages.onsets import describe_trends
from lsm_spark.stages.references import require_both_classes, select_references
from lsm_spark.trends.detector import TrendDetector
from lsm_spark.trends.evaluation.gallery import pick_gallery
from lsm_spark.trends.evaluation.holdout import score_test_part
from lsm_spark.trends.evaluation.paper_protocol import run_trials
from lsm_spark.trends.evaluation.split import Split
from lsm_spark.trends.labelled import Labelled, labelled_activity
from lsm_spark.trends.reliability import TrendFit
from lsm_spark.trends.report.pages import render_holdout, render_trials
from lsm_spark.trends.tuning.search import Selection, select

_METRIC = ("vote.weights", "vote.centres", "vote.scales")  # too long to show; see the settings


def train(job: Job, inputs: Inputs) -> Settings:
    labelled = labelled_activity(job, inputs, with_test=False)
    history, settings = labelled.history, labelled.choices.settings
    if settings.tune.enabled:
        selection = _select(job, labelled, Split.of(history, settings, with_test=False), False)
        return _write_model(job, selection.detector, labelled).settings
    settings.trend_window()
    references = select_references(history.rates.table, history.labels, settings, history.log)
    detector = _write_model(job, TrendDetector(settings, references, TrendFit()), labelled)
    sizes = detector.about.references
    assert sizes
    if (unused := labelled.onsets - sizes.trend) and not settings.reference_limit():
        job.summary.warn(
            f"{unused:,} of {labelled.onsets:,} onsets gave no reference: their topic has no "
            "activity, or too little known signal, before them."
        )
    if sizes.non_trend < round(sizes.trend * settings.references.ratio):
        job.summary.warn("There were too few non-trend stretches to reach references.ratio.")
    return detector.settings


def evaluate(job: Job, inputs: Inputs) -> Settings:
    return _evaluated(job, labelled_activity(job, inputs, with_test=True), ()).settings


def run(job: Job, inputs: Inputs, notices: Sequence[str] = ()) -> Settings:
    """Evaluate, save and score. `notices` are for the readers of the pages."""
    labelled = labelled_activity(job, inputs, with_test=True)
    detector = _write_model(job, _evaluated(job, labelled, notices), labelled)
    alerts = score_whole_log(job, detector, labelled.activity, notices).rows["alerts"]
    about = detector.about
    assert about.usual_day
    assert about.training_buckets
    days = about.training_buckets * detector.settings.rates.seconds / DAY
    about = structs.replace(about, usual_day=structs.replace(about.usual_day, alerts=alerts / days))
    describe_model(replace(detector, about=about), job.output.stage("model"))
    return detector.settings


def _write_model(job: Job, detector: TrendDetector, labelled: Labelled) -> TrendDetector:
    history, settings = labelled.history, detector.settings
    trends = describe_trends(history.labels.onsets, history.rates.table, settings)
    saved = write_model(job, replace(detector, trends=trends), labelled)
    if sizes := saved.about.references:
        require_both_classes(sizes.trend, sizes.non_trend, settings)
    return saved


def _select(job: Job, labelled: Labelled, split: Split, with_baselines: bool) -> Selection:
    """Choose on the part of the log before the test part. What the user set stays."""
    job.note(on.VALIDATION)
    job.note_kernel()
    settings, fixed = labelled.choices.settings, labelled.choices.given
    with job.timed("tune" if settings.tune.enabled else "validate"):
        known, say = labelled.history.before(split.test), job.audience.announce
        selection = select(known, split.validation, settings, fixed, with_baselines, say)
    after = selection.detector.settings
    changed = after.flat().items() - settings.flat().items()
    shown = (
        pair for pair in sorted(changed) if not (pair[0] in _METRIC or unmet_needs(pair[0], after))
    )
    job.summary.show(chosen=dict(shown))
    starts = {"validation_from": split.validation, "test_from": split.test}
    times = {name: format_time(bucket * settings.rates.seconds) for name, bucket in starts.items()}
    job.summary.record(validation=selection.detector.about.validation, **times)
    return selection


def _evaluated(job: Job, labelled: Labelled, notices: Sequence[str]) -> TrendDetector:
    """Make a detector, measure it on data that it was not made from, and stage the report."""
    history, settings = labelled.history, labelled.choices.settings
    if settings.evaluate.protocol == "paper":
        return _by_paper_protocol(job, labelled, notices)
    split = Split.of(history, settings)
    selection = detector, thresholds, baselines, sweep = _select(job, labelled, split, True)
    with job.timed("test"):
        holdout = score_test_part(history, split.test, detector, thresholds, baselines)
    tried = {} if sweep is None else {"sweep": sweep.drop(columns=["detector_id", "column"])}
    write_evaluation(job, holdout.outcomes, metrics=holdout.metrics, roc=holdout.roc, **tried)
    job.summary.show(**holdout.metrics[[*FIGURES, "precision"]].iloc[0])
    job.summary.show(alerts_per_day=holdout.alerts_per_day, verdict=holdout.verdict)
    with job.timed("report"):
        gallery = pick_gallery(holdout.traces, history.rates, detector)
        parts = {"Validation from": split.validation, "Test from": split.test}
        page = render_holdout(holdout, selection, gallery, labelled.described(parts, notices))
        job.output.write_file("report.html", page)
    return detector


def _by_paper_protocol(job: Job, labelled: Labelled, notices: Sequence[str]) -> TrendDetector:
    history, settings = labelled.history, labelled.choices.settings
    if settings.tune.enabled:
        raise InputError(
            "The paper's protocol has no validation part to tune on. Set evaluate.protocol to "
            '"time", or tune.enabled to false.'
        )
    settings.trend_window()
    job.note(on.TRIALS)
    job.note_kernel()
    with job.timed("evaluate"):
        trials = run_trials(history, settings)
    write_evaluation(job, trials.outcomes, metrics=trials.metrics)
    job.summary.show(**trials.metrics[[*FIGURES, "share_early"]].mean())
    detector = TrendDetector(settings, trials.references, TrendFit())
    with job.timed("report"):
        gallery = pick_gallery(trials.traces, history.rates, detector)
        page = render_trials(trials, settings, gallery, labelled.described({}, notices))
        job.output.write_file("report.html", page)
    return detector
