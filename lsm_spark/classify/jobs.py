"""Learn a classifier from labelled series and save it, or classify series with one, or both."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from scipy.stats import binom

from lsm_spark.classify.auto import distributed
from lsm_spark.classify.auto.classifier import Classifier
from lsm_spark.classify.findings import Findings, examine
from lsm_spark.classify.model import (
    Model,
    extend_model,
    fit_model,
    open_model,
    read_series,
    read_training,
    save_model,
)
from lsm_spark.classify.reference_vote import class_array, classify
from lsm_spark.classify.report import render_classification
from lsm_spark.jobs.job import Job
from lsm_spark.read.training_sets import check_first_values, check_queries
from lsm_spark.runtime.resources import cached, task_count
from lsm_spark.settings.schema import Settings

_ADVICE = "This was the paper's vote. For the most accurate classifier, add: --set vote.method=auto"
_MANY_STRANGERS = 3  # times the usual share
_SERIES_IN_TASK = 100_000


def main(job: Job, arguments: Namespace) -> Settings:
    job.note_kernel()
    model = open_model(job, arguments.model) if arguments.model or not arguments.train else None
    choices = model.choices if model else job.choices
    new = read_training(job, arguments.train, model) if arguments.train else None
    queries = None
    if arguments.test:  # checked before any long work
        path, training = ", ".join(arguments.test), new or model.training  # type: ignore[union-attr]
        queries, understood = read_series(job, "test", arguments.test, choices)
        if "no header" in understood and choices.settings.input.label_column == "auto":
            check_first_values(queries, path, training)
        check_queries(queries, path, training, choices.settings)
    if new:
        model = extend_model(job, model, new) if model else fit_model(job, new, choices)
        save_model(job, model)
    assert model
    _describe(job, model)
    _write_results(job, model, queries)
    return model.choices.settings


def _describe(job: Job, model: Model) -> None:
    (references, classes, _), learned, choices = model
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


def _write_results(job: Job, model: Model, queries: DataFrame | None) -> None:
    """Classify any queries, and write the report, if there is anything to tell."""
    (references, classes, channels), learned, choices = model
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
        with job.timed("classify"):
            votes = cached(_votes(queries, count, model))
            named = _named(votes, queries, references, classes)
            predictions = job.output.write_table("predictions", named)
        confusion, error_rate = _write_confusion(job, predictions, classes)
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


def _votes(queries: DataFrame, count: int, model: Model) -> DataFrame:
    """Give (row, nearest, winner, log_votes, probabilities), and `stranger` with sources."""
    (references, classes, _), learned, choices = model
    settings = choices.settings
    if not learned.classifier:
        return classify(queries, references, learned.voter(settings, len(classes)), settings)
    # Series cost far more to classify than to read, so one small file may be work for all cores.
    tasks = task_count(queries.sparkSession, lambda: count / _SERIES_IN_TASK)
    asked = queries.select("row", "values").repartition(tasks, "row")
    answer = distributed.answers(
        learned.classifier, F.col("values"), F.lit(learned.channels), settings.vote
    )
    answered = asked.select("row", answer.alias("answer"))
    details = distributed.with_details(F.col("answer")).alias("details")
    return answered.select("row", details).select("row", "details.*").drop("log_odds")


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


def _named(
    votes: DataFrame, queries: DataFrame, references: DataFrame, classes: list[Any]
) -> DataFrame:
    """Put the user's ids and labels in the place of row numbers and class positions."""
    names = references.select(F.col("row").alias("reference"), "id", F.col("name").alias("label"))
    names = names.dropDuplicates(["reference"])  # pyspark.ml gives equal series one number
    found = votes.select(F.inline("nearest")).drop("id", "label").columns
    ranked = F.struct("rank", F.struct("id", "label", *(f"near.{n}" for n in found)).alias("near"))
    nearest = (
        votes.select("row", F.posexplode("nearest").alias("rank", "near"))
        .join(names, F.col("near.id") == F.col("reference"), "inner")
        .groupBy("row")
        .agg(F.array_sort(F.collect_list(ranked))["near"].alias("nearest"))
    )
    known = class_array(classes, names.schema["label"].dataType)
    of_recordings: list[str] = [name for name in ("recording", "start") if name in queries.columns]
    return (
        queries.select("row", "id", "label", *of_recordings)
        .join(votes.drop("nearest"), "row", "inner")
        .join(nearest, "row", "inner")
        .orderBy(*of_recordings or ["id"])
        .select(
            "id",
            "label",
            known[F.col("winner")].alias("prediction"),
            F.map_from_arrays(known, "log_votes").alias("log_votes"),
            F.map_from_arrays(known, "probabilities").alias("probabilities"),
            "nearest",
            *["stranger"] * ("stranger" in votes.columns),
            *of_recordings,
        )
    )


def _write_confusion(
    job: Job, predictions: DataFrame, classes: list[Any]
) -> tuple[list[Row], float | None]:
    """Returns its rows, and the error rate if some queries have labels."""
    pairs = predictions.dropna(subset="label").groupBy("label", "prediction").count()
    confusion = job.output.write_table("confusion", pairs.orderBy("label", "prediction")).collect()
    total = sum(count for _, _, count in confusion)
    wrong = sum(count for label, called, count in confusion if not _same(label, called))
    labels = {row.label for row in confusion}
    if unseen := sorted(label for label in labels if not any(_same(label, c) for c in classes)):
        job.summary.warn(f"No training series has the label {unseen[0]!r}: it counts as wrong.")
    return confusion, wrong / total if total else None


def _same(one: Any, other: Any) -> bool:
    """One file may hold a label as a number and the other as text."""
    return bool(one == other or str(one) == str(other))
