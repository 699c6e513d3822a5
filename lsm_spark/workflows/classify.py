"""Classify series by the votes of labelled ones."""

from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from lsm_spark.core.views.votes import ViewVote
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.evaluation.classified import examine
from lsm_spark.report.classification import render_classification
from lsm_spark.runtime.resources import cached
from lsm_spark.stages.classification import class_array, classify, learn_views, tune_vote
from lsm_spark.workflows.common.job import Job
from lsm_spark.workflows.common.series import Training, read_queries, read_training


def main(job: Job) -> None:
    training = references, classes, channels = read_training(job)
    queries = read_queries(job, training)
    job.note_kernel()
    voter = _voter(job, training)
    with job.stage("classify"):
        votes = cached(classify(queries, references, voter, job.settings))
        predictions = job.write_table("predictions", _named(votes, queries, references, classes))
    job.results |= {"references": references.count(), "classes": len(classes)}
    job.results |= {"channels": len(channels)} if len(channels) > 1 else {}
    confusion = _write_confusion(job, predictions, classes)
    with job.stage("report"):
        findings = examine(votes, queries, references, classes, len(channels), job.settings)
        job.results["nearest_neighbour_error_rate"] = findings.nearest_error
        page = render_classification(findings, confusion, job.results, job.settings, channels)
        job.write_page("report.html", page)


def _voter(job: Job, training: Training) -> VoteParams | ViewVote:
    references, labels, channels = (
        training.references,
        len(training.classes),
        len(training.channels),
    )
    if job.settings.vote.views == "auto":
        with job.stage("views"):
            views = learn_views(references, labels, channels, job.settings)
        job.results["views"] = views.shares()
        job.details["learned_views"] = views.as_json()
        return job.settings.view_vote(views)
    vote_params = job.settings.vote_params(labels, channels=channels)
    return _tuned(job, references, vote_params) if job.settings.tune.enabled else vote_params


def _tuned(job: Job, references: DataFrame, vote_params: VoteParams) -> VoteParams:
    with job.stage("tune"):
        tuned = tune_vote(references, vote_params, job.settings, job.user_settings.names_in("vote"))
    options = tuned.options
    job.settings = job.settings.changed({f"vote.{name}": value for name, value in options.items()})
    job.results["tuned"] = options | {"leave_one_out_error": tuned.error_rate}
    return tuned.vote_params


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


def _write_confusion(job: Job, predictions: DataFrame, classes: list[Any]) -> list[Row]:
    pairs = predictions.dropna(subset="label").groupBy("label", "prediction").count()
    confusion = job.write_table("confusion", pairs.orderBy("label", "prediction")).collect()
    total = sum(count for _, _, count in confusion)
    wrong = sum(count for label, called, count in confusion if not _same(label, called))
    job.results["error_rate"] = wrong / total if total else None
    labels = {row.label for row in confusion}
    if unseen := sorted(label for label in labels if not any(_same(label, c) for c in classes)):
        job.warnings.append(f"No training series has the label {unseen[0]!r}: it counts as wrong.")
    return confusion


def _same(one: Any, other: Any) -> bool:
    """One file may hold a label as a number and the other as text."""
    return bool(one == other or str(one) == str(other))
