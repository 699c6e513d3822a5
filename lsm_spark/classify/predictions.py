"""The tables `predictions` and `confusion`, from a model and the series to classify."""

from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from lsm_spark.classify.auto import distributed
from lsm_spark.classify.model import JobModel
from lsm_spark.classify.reference_vote import classify
from lsm_spark.jobs.job import Job
from lsm_spark.read.training_sets import class_array
from lsm_spark.runtime.resources import task_count

_SERIES_IN_TASK = 100_000


def votes_on(queries: DataFrame, count: int, model: JobModel) -> DataFrame:
    """Give (row, nearest, winner, log_votes, probabilities), and `stranger` with sources."""
    (references, classes, *_), learned, choices = model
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


def as_predictions(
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


def write_confusion(
    job: Job, predictions: DataFrame, classes: list[Any]
) -> tuple[list[Row], float | None]:
    """Stage `confusion`. Returns its rows, and the error rate if some queries have labels."""
    pairs = predictions.dropna(subset="label").groupBy("label", "prediction").count()
    confusion = job.output.write_table("confusion", pairs.orderBy("label", "prediction")).collect()
    total = sum(count for _, _, count in confusion)
    wrong = sum(count for label, called, count in confusion if not _same(label, called))
    labels = {row.label for row in confusion}
    if unseen := sorted(label for label in labels if not any(_same(label, c) for c in classes)):
        job.summary.warn(f"No training series has the label {unseen[0]!r}: it counts as wrong.")
    return confusion, wrong / total if total else None


def _same(one: Any, other: Any) -> bool:
    """Whether two labels are equal, though one file may hold numbers and the other text."""
    return bool(one == other or str(one) == str(other))
