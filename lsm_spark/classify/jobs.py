"""Learn a classifier from labelled series and save it, or classify series with one, or both."""

from argparse import Namespace
from dataclasses import asdict

from pyspark.sql import DataFrame, Row
from scipy.stats import binom

from lsm_spark.classify.auto.classifier import Classifier
from lsm_spark.classify.findings import Findings, examine
from lsm_spark.classify.model import JobModel, extend_model, fit_model, open_model, stage_model
from lsm_spark.classify.predictions import as_predictions, votes_on, write_confusion
from lsm_spark.classify.report import render_classification
from lsm_spark.errors import InputError
from lsm_spark.jobs.days import dated, days_named
from lsm_spark.jobs.job import Job
from lsm_spark.jobs.series_input import read_queries, read_training
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.series_values import unlike_training

_ADVICE = "This was the paper's vote. For the most accurate classifier, add: --set vote.method=auto"
_MANY_STRANGERS = 3  # times the usual share


def classify_series(job: Job, arguments: Namespace) -> Settings:
    job.note_kernel()
    if job.is_resumed and arguments.model and arguments.train:  # whose series it has added
        arguments.model = arguments.train = None
    if arguments.date:
        arguments.test = _for_day(job, arguments.test, arguments.date, bool(arguments.publish))
    model = open_model(job, arguments.model) if arguments.model or not arguments.train else None
    choices, old = (model.choices, model.training) if model else (job.choices, None)
    job.note(choices.settings.vote.classifier)
    new = read_training(job, arguments.train, choices.settings, old) if arguments.train else None
    queries = None
    if arguments.test:  # checked before any long work
        training = new or model.training  # type: ignore[union-attr]
        queries = read_queries(job, arguments.test, choices.settings, training)
    if new:
        model = extend_model(job, model, new) if model else fit_model(job, new, choices)
        stage_model(job, model)
    assert model
    _describe(job, model)
    _write_results(job, model, queries)
    return model.choices.settings


def _for_day(job: Job, paths: list[str], named: str, is_published: bool) -> list[str]:
    day, *more = days_named(named)
    filled = [dated(path, day) for path in paths]
    if more or (filled == paths and not is_published):
        raise InputError("--date takes one day here, for a {date} in --test or for --publish.")
    job.publisher.day = day
    return filled


def _describe(job: Job, model: JobModel) -> None:
    (references, classes, *_), learned, choices = model
    fitted, vote = learned.classifier, choices.settings.vote
    count = int(fitted.sources.counts.sum()) if fitted else references.count()
    job.summary.show(references=count, classes=len(classes))
    if learned.channels > 1:
        job.summary.show(channels=learned.channels)
    if fitted:
        found = fitted.validation
        job.summary.show(sources=len(fitted.sources.rows), voters=found.voters)
        job.summary.show(validation_error=found.error, validation_groups=found.groups or None)
        job.summary.record(validation={"classes": [*map(str, classes)], **asdict(found)})
    elif vote.views == "auto" and learned.views:
        listed = learned.views.shortlist
        job.summary.show(views=learned.views.shares(), shortlist=listed.size if listed else "none")
    else:
        job.summary.advice = _ADVICE


def _write_results(job: Job, model: JobModel, queries: DataFrame | None) -> None:
    """Classify any queries, and write the report, if there is anything to tell."""
    (references, classes, channels, _), learned, choices = model
    settings, fitted = choices.settings, learned.classifier
    findings: Findings | None = None
    confusion: list[Row] = []
    if queries is None:
        for name in ("predictions", "confusion"):  # which another model made
            job.output.stage_removal(name)
        if not fitted:
            job.write_page("report.html", None)
            return
    else:
        count = job.summary.read["test"]["counted"]
        job.summary.warn(*unlike_training(queries, references, len(channels), settings.vote))
        with job.timed("classify"):
            votes = cached(votes_on(queries, count, model))
            named = as_predictions(votes, queries, references, classes)
            predictions = job.output.write_table("predictions", named)
        confusion, error_rate = write_confusion(job, predictions, classes)
        job.summary.show(error_rate=error_rate)
        if fitted:
            _count_strangers(job, predictions, count, fitted)

    with job.timed("report"):
        if queries is not None:
            findings = examine(votes, queries, count, model.training, settings)
            if not fitted:
                job.summary.show(nearest_neighbour_error_rate=findings.nearest_error)
        validation = fitted.validation if fitted else None
        page = render_classification(
            findings, confusion, validation, job.summary.results, settings, classes, channels
        )
        job.write_page("report.html", page)


def _count_strangers(job: Job, predictions: DataFrame, count: int, fitted: Classifier) -> None:
    """Warn if they are several times as many as usual, and more than chance would give."""
    strangers, usual = predictions.where("stranger").count(), fitted.stranger_share
    job.summary.show(strangers=strangers)
    if strangers > _MANY_STRANGERS * usual * count and binom.sf(strangers - 1, count, usual) < 1e-3:
        job.summary.warn(
            f"{strangers / count:.1%} of the series resemble nothing in the training set, where "
            f"{usual:.1%} is usual. Look at the predictions whose `stranger` is true. If they are "
            "sound, label some, and add them with --model and --train."
        )
