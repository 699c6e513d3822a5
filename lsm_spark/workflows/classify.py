"""Classify series by the votes of labelled ones."""

from argparse import Namespace
from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from lsm_spark.core.views.votes import ViewVote
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.evaluation.classified import examine
from lsm_spark.ingest.series import load_series
from lsm_spark.ingest.series_sets import Training, as_training, check_queries
from lsm_spark.report.classification import render_classification
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.classification import class_array, classify, learn_views, tune_vote
from lsm_spark.workflows.job import Job


def main(job: Job, arguments: Namespace) -> Settings:
    training = references, classes, channels = read_training(job, arguments.train)
    queries, _ = _read(job, "test", arguments.test)
    check_queries(queries, arguments.test, training, job.choices.settings)
    job.note_kernel()
    voter, settings, results = _voter(job, training)
    with job.timed("classify"):
        votes = cached(classify(queries, references, voter, settings))
        predictions = job.output.write_table(
            "predictions", _named(votes, queries, references, classes)
        )
    results |= {"references": references.count(), "classes": len(classes)}
    results |= {"channels": len(channels)} if len(channels) > 1 else {}
    confusion, results["error_rate"] = _write_confusion(job, predictions, classes)
    with job.timed("report"):
        findings = examine(votes, queries, references, classes, len(channels), settings)
        results["nearest_neighbour_error_rate"] = findings.nearest_error
        job.write_page(
            "report.html", render_classification(findings, confusion, results, settings, channels)
        )
    job.summary.show(**results)
    return settings


def read_training(job: Job, path: str) -> Training:
    pool, understood = _read(job, "train", path)
    return as_training(pool, path, understood, job.choices.settings)


def _read(job: Job, name: str, path: str) -> tuple[DataFrame, str]:
    with job.timed("read"):
        series, warnings, understood = load_series(job.spark, path, job.choices.settings.input)
        count = cached(series).count()
    job.summary.read[name] = {"read": count, "counted": count}
    job.summary.understood[name] = understood
    job.summary.warn(*warnings)
    return series, understood


def _voter(job: Job, training: Training) -> tuple[VoteParams | ViewVote, Settings, dict[str, Any]]:
    """Give the way to vote, the settings that say so, and what was learned on the way."""
    settings, references = job.choices.settings, training.references
    labels, channels = len(training.classes), len(training.channels)
    if settings.vote.views == "auto":
        with job.timed("views"):
            views = learn_views(references, labels, channels, settings)
        job.summary.record(learned_views=views.as_json())
        return settings.view_vote(views), settings, {"views": views.shares()}
    vote_params = settings.vote_params(labels, channels=channels)
    if not settings.tune.enabled:
        return vote_params, settings, {}
    with job.timed("tune"):
        tuned = tune_vote(references, vote_params, settings, job.choices.names_in("vote"))
    settings = settings.changed({f"vote.{name}": value for name, value in tuned.options.items()})
    return (
        tuned.vote_params,
        settings,
        {"tuned": tuned.options | {"leave_one_out_error": tuned.error_rate}},
    )


def _named(
    votes: DataFrame, queries: DataFrame, references: DataFrame, classes: list[Any]
) -> DataFrame:
    """Put the user's ids and labels in the place of row numbers and class positions."""
    names = references.select(F.col("row").alias("reference"), "id", F.col("name").alias("label"))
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
