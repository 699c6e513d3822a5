"""`train`, `evaluate` and `run` for stories."""

from collections.abc import Sequence

from lsm_spark.core.signals.coverage import FOREVER
from lsm_spark.counting.activity import Activity
from lsm_spark.detection.detector import StepResult
from lsm_spark.detection.step import score_whole_log
from lsm_spark.detection.training_output import FIGURES, TrainingLog, write_evaluation, write_model
from lsm_spark.errors import InputError
from lsm_spark.jobs.activity_input import Inputs, report_outages, whole_activity
from lsm_spark.jobs.job import Job
from lsm_spark.settings import uses as on
from lsm_spark.settings.durations import format_time, parse_time
from lsm_spark.settings.schema import Settings
from lsm_spark.stories.came_true import DESCRIPTION, stays_of
from lsm_spark.stories.detector import StoryDetector
from lsm_spark.stories.evaluation import measure_stories, render_report
from lsm_spark.stories.fit import DEFAULTS, METHOD, common_words, learn_stories
from lsm_spark.stories.story_log import StoryActivity

_USES = on.STORIES | on.STORY_FIT


def train(job: Job, inputs: Inputs) -> Settings:
    detector, training, _ = _learn(job, inputs, with_test=False)
    if not detector.about.epochs:
        job.summary.warn(*detector.warm_up(0, FOREVER))
    return write_model(job, detector, training).settings


def evaluate(job: Job, inputs: Inputs) -> Settings:
    detector, training, first = _learn(job, inputs, with_test=True)
    _write_report(job, detector, training, detector.step(training.activity), first, ())
    return detector.settings


def run(job: Job, inputs: Inputs, notices: Sequence[str] = ()) -> Settings:
    """Train, score and evaluate. `notices` are for the readers of the pages."""
    detector, training, first = _learn(job, inputs, with_test=True)
    detector = write_model(job, detector, training)
    result = score_whole_log(job, detector, training.activity, notices).result
    _write_report(job, detector, training, result, first, notices)
    return detector.settings


def _learn(job: Job, inputs: Inputs, with_test: bool) -> tuple[StoryDetector, TrainingLog, int]:
    """Count, label and learn. Also returns the first bucket that was not learned from."""
    job.note(_USES | on.STORY_TEST if with_test else _USES)
    job.note_kernel()
    kept = job.choices.applying_to(on.Uses(job.uses) | on.POSTS | on.PHRASES | on.THEORY)
    counted, choices = whole_activity(
        job, inputs, kept.inheriting(DEFAULTS | METHOD), None, makes_labels=True
    )
    activity, settings = StoryActivity.of(counted, choices.settings.stories), choices.settings
    report_outages(job, activity.rates.log.outages, settings)
    stop = _test_from(activity, settings) if with_test else activity.rates.log.last + 1
    with job.timed("onsets", "finding bursts"):
        listed = job.output.write_table("listed", stays_of(activity.moments, settings.rates))
        size = job.output.save_table("onsets", listed.select("topic", "onset"), own_list={})
        common = common_words(activity.table, settings)
        if inputs.posts:
            common = job.output.write_table("discovered", common)
    job.summary.show(chosen_from_log=choices.chosen, labels=DESCRIPTION)
    job.summary.record(listed=size, onsets=size)
    with job.timed("train", "learning chances"):
        detector = learn_stories(activity, settings, stop, common)
    return detector, TrainingLog(activity, choices, size, DESCRIPTION), stop


def _test_from(activity: Activity, settings: Settings) -> int:
    """Find the test part's first bucket. A share is of the voices, since old logs thin out."""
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


def _write_report(
    job: Job,
    detector: StoryDetector,
    training: TrainingLog,
    result: StepResult,
    first: int,
    notices: Sequence[str],
) -> None:
    """Measure a `result` from bucket `first` on."""
    moments = StoryActivity.of(training.activity, detector.settings.stories).moments
    log = result.state.log
    with job.timed("test"):
        found = measure_stories(moments, result.tables["moments"], log, first, detector)
    own = {"stories": found.figures, "calibration": found.calibration}
    write_evaluation(job, found.outcomes, metrics=found.metrics, roc=found.roc, **own)
    figures = found.figures[["stories_per_day", "came_true", "ahead"]].iloc[0]
    job.summary.show(**figures, verdict=found.verdict)
    test_from = format_time(first * detector.settings.rates.seconds)
    job.summary.record(**found.metrics[FIGURES].head(1).mean(), test_from=test_from)
    data = training.described({"Test from": first}, [*notices, *detector.warm_up(log.first, first)])
    job.output.write_file("report.html", render_report(found, detector.settings, data))
