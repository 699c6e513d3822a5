"""Learn a classifier from labelled series and save it, or classify series with one, or both."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql.types import BooleanType, DoubleType, LongType, StringType

from lsm_spark.errors import InputError
from lsm_spark.evaluation.classified import examine
from lsm_spark.ingest.series import load_series
from lsm_spark.ingest.series_sets import Training, as_training, check_first_values, check_queries
from lsm_spark.report.classification import render_classification
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.loading import Choices, refuse_conflicts
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.classification import class_array, classify, learn_views, tune_vote
from lsm_spark.storage.classifiers import (
    Learned,
    load_references,
    read_params,
    write_classifier,
    write_params,
)
from lsm_spark.storage.folders import Folder
from lsm_spark.workflows.job import Job

_METRIC = ("vote.weights", "vote.centres", "vote.scales")
_OF_THE_FIT = ("tune.enabled", "references.limit", "references.seed")
_TYPES = {str: StringType(), bool: BooleanType(), int: LongType(), float: DoubleType()}


def main(job: Job, arguments: Namespace) -> Settings:
    job.note_kernel()
    if arguments.train:
        training, learned, settings = (
            read_training(job, arguments.train),
            None,
            job.choices.settings,
        )
    else:
        training, learned, settings = _open(job, arguments.model)
    if arguments.test:  # checked before any long work
        queries, understood = _read(job, "test", arguments.test)
        if "no header" in understood and settings.input.label_column == "auto":
            check_first_values(queries, ", ".join(arguments.test), training)
        check_queries(queries, ", ".join(arguments.test), training, settings)
    if learned is None:
        training, learned, settings = _fit(job, training)
    shown = {"references": training.references.count(), "classes": len(training.classes)}
    shown |= {"channels": learned.channels} if learned.channels > 1 else {}
    job.summary.show(**shown)
    if settings.vote.views == "auto" and learned.views:
        listed = learned.views.shortlist
        job.summary.show(views=learned.views.shares(), shortlist=listed.size if listed else "none")
    if arguments.test:
        _apply(job, queries, training, learned, settings)
    else:
        for name in ("predictions", "confusion"):  # which another model made
            job.output.stage_removal(name)
        job.write_page("report.html", None)
    return settings


def read_training(job: Job, paths: Sequence[str]) -> Training:
    pool, understood = _read(job, "train", paths)
    return as_training(pool, ", ".join(paths), understood, job.choices.settings)


def _read(job: Job, name: str, paths: Sequence[str]) -> tuple[DataFrame, str]:
    with job.timed("read"):
        series, warnings, understood = load_series(job.spark, paths, job.choices.settings.input)
        count = cached(series).count()
    job.summary.read[name] = {"read": count, "counted": count}
    job.summary.understood[name] = understood
    job.summary.warn(*warnings)
    return series, understood


def _fit(job: Job, training: Training) -> tuple[Training, Learned, Settings]:
    """Learn what the settings ask for, and stage the model."""
    choices, (references, classes, names), views = job.choices, training, None
    settings, labels = choices.settings, len(classes)
    if settings.vote.views == "auto":
        with job.timed("views"):
            views, references = learn_views(references, labels, len(names), settings)
        job.summary.record(learned_views=views.as_json())
    elif settings.tune.enabled:
        with job.timed("tune"):
            vote_params = settings.vote_params(labels, channels=len(names))
            tuned = tune_vote(references, vote_params, settings, choices.names_in("vote"))
        choices = Choices({**choices.given, **{f"vote.{n}": v for n, v in tuned.options.items()}})
        job.summary.show(tuned=tuned.options | {"leave_one_out_error": tuned.error_rate})
    metric = {key: value for key, value in choices.given.items() if key in _METRIC}
    learned = Learned(len(names), views, names, metric)
    learned.voter(choices.settings, labels)  # which checks the settings
    if (job.output.root / "model" / "model.json").exists():
        raise InputError(f"{job.output.root.path} holds a detector's model. Choose another --out.")
    with job.timed("save"):
        write_params(choices.given, folder := job.output.stage("model"))
        job.output.stage("model", **write_classifier(references, classes, learned, folder))
    return training._replace(references=references), learned, choices.settings


def _open(job: Job, path: str | None) -> tuple[Training, Learned, Settings]:
    """Open a model's folder, or the output folder that holds it."""
    folder = Folder.at(job.spark, path) if path else job.output.root
    folder = folder / "model" if (folder / "model").exists() else folder
    stored, classes, learned = load_references(folder)
    fitted = Choices({}).inheriting({**read_params(folder), **learned.metric})
    fixed = fitted.settings.flat("vote.views", *_OF_THE_FIT)
    fixed |= fitted.settings.flat("vote.shortlist", "vote.window") if learned.views else {}
    refuse_conflicts(job.choices.given, fixed, folder.path, "Leave {key} out, or give --train")
    choices = Choices.of(None, {**job.choices.given, "vote.views": fixed["vote.views"]})
    name = class_array(classes, _TYPES[type(classes[0])])[F.col("label")]
    references = stored.withColumns(
        {"name": name, "id": F.col("id" if "id" in stored.columns else "row")}
    )
    training = Training(references, classes, learned.names or [""] * learned.channels)
    return training, learned, choices.inheriting(fitted.inherited).settings


def _apply(
    job: Job, queries: DataFrame, training: Training, learned: Learned, settings: Settings
) -> None:
    references, classes, channels = training
    with job.timed("classify"):
        votes = cached(
            classify(queries, references, learned.voter(settings, len(classes)), settings)
        )
        predictions = job.output.write_table(
            "predictions", _named(votes, queries, references, classes)
        )
    confusion, error_rate = _write_confusion(job, predictions, classes)
    with job.timed("report"):
        findings = examine(votes, queries, references, classes, len(channels), settings)
        job.summary.show(error_rate=error_rate, nearest_neighbour_error_rate=findings.nearest_error)
        page = render_classification(findings, confusion, job.summary.results, settings, channels)
        job.write_page("report.html", page)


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
    return (
        queries.select("row", "id", "label")
        .join(votes.drop("nearest"), "row", "inner")
        .join(nearest, "row", "inner")
        .orderBy("id")
        .select(
            "id",
            "label",
            known[F.col("winner")].alias("prediction"),
            F.map_from_arrays(known, "log_votes").alias("log_votes"),
            F.map_from_arrays(known, "probabilities").alias("probabilities"),
            "nearest",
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
