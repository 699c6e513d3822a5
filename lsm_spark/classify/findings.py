"""What a classifier's votes show: its errors beside 1-NN's, its calibration, and some examples.

They are taken from a sample of the queries, so their cost does not grow with the queries.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from scipy.stats import binomtest

from lsm_spark.classify.reference_vote import classify
from lsm_spark.core.arrays import Floats
from lsm_spark.core.voting.metric import Metric
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.read.training_sets import Training
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.series_values import first_steps

_BINS, _EACH_KIND = 10, 2
_MOST_EXAMINED = 10_000  # queries


class Example(NamedTuple):
    """A query[L,C], and the reference[L,C] that `near`, a row of `nearest`, names."""

    kind: str
    id: Any
    label: Any
    prediction: Any
    confidence: float
    query: Floats
    near: dict[str, Any]
    reference_id: Any
    reference_label: Any
    reference: Floats


class Findings(NamedTuple):
    """`outcomes` counts labelled queries by (bin, is_right, is_nearest_right), with the sum of
    their `confidence`: the probability of the prediction. 1-NN is not asked beside sources, since
    their model lacks the training series.
    """

    outcomes: pd.DataFrame
    examples: list[Example]

    @property
    def total(self) -> int:
        return int(self.outcomes["count"].sum())

    @property
    def nearest_error(self) -> float | None:
        return self.error("is_nearest_right")[0] if self.total else None

    def error(self, column: str) -> tuple[float, float, float]:
        """An error rate, and Wilson's 95% interval."""
        wrong = int(self.outcomes["count"][~self.outcomes[column]].sum())
        low, high = binomtest(wrong, self.total).proportion_ci(method="wilson")
        return wrong / self.total, low, high

    def disagreements(self) -> tuple[int, int, float]:
        """The queries that only the vote got right, those that only 1-NN did, and McNemar's p."""
        table = self.outcomes[self.outcomes["is_right"] != self.outcomes["is_nearest_right"]]
        wins, total = int(table["count"][table["is_right"]].sum()), int(table["count"].sum())
        return wins, total - wins, binomtest(wins, total).pvalue if total else 1.0

    def calibration(self) -> pd.DataFrame:
        """Give (count, confidence, accuracy) for each bin of confidence."""
        table = self.outcomes.assign(right=self.outcomes["count"] * self.outcomes["is_right"])
        sums = table.groupby("bin")[["count", "confidence", "right"]].sum()
        return sums.assign(
            confidence=sums["confidence"] / sums["count"], accuracy=sums["right"] / sums["count"]
        )


def examine(
    votes: DataFrame, queries: DataFrame, count: int, training: Training, settings: Settings
) -> Findings:
    """Take what `classify` gave for `count` queries (row, id, label, values)."""
    references = training.references
    classes = training.classes
    channels = len(training.channels)
    is_drawn = F.pmod(F.xxhash64("row"), F.lit(count)) < _MOST_EXAMINED
    queries, votes = queries.where(is_drawn), votes.where(is_drawn)
    texts, label = F.array(*(F.lit(str(each)) for each in classes)), F.col("label").cast("string")
    kinds = references.schema["name"].dataType, queries.schema["label"].dataType
    if all(kind.typeName() != "string" for kind in kinds):  # 1 is then 1.0
        texts, label = F.array(*(F.lit(float(c)) for c in classes)), F.col("label").cast("double")
    scored = queries.join(votes, "row", "inner").withColumns(
        {
            "confidence": F.col("probabilities")[F.col("winner")],
            "is_right": texts[F.col("winner")] == label,
        }
    )
    labelled = cached(scored).dropna(subset="label")
    if settings.vote.method == "auto" or labelled.isEmpty():
        baseline = votes
    else:
        nearest = VoteParams(
            len(classes),
            (1.0,),
            "nearest",
            max_shift=0,
            kernel=settings.engine.kernel,
            metric=Metric(channels),
        )
        plain = settings.changed({"vote.rule": "nearest", "vote.theta": 1.0, "vote.explain": 1})
        baseline = classify(labelled, references, nearest, plain)
    bins = F.least(F.floor(F.col("confidence") * _BINS), F.lit(_BINS - 1)).alias("bin")
    outcomes = (
        labelled.join(baseline.select("row", F.col("winner").alias("other")), "row", "inner")
        .groupBy(bins, "is_right", (texts[F.col("other")] == label).alias("is_nearest_right"))
        .agg(F.count("*").alias("count"), F.sum("confidence").alias("confidence"))
        .toPandas()
    )
    cut = scored.withColumn("values", first_steps(settings.vote.window, channels))
    return Findings(outcomes, _examples(cut, references, classes, channels))


def _examples(
    scored: DataFrame, references: DataFrame, classes: Sequence[Any], channels: int
) -> list[Example]:
    is_wrong, surest = ~F.coalesce("is_right", F.lit(True)), F.desc("confidence")
    farthest = F.col("nearest")[0]["distance"].desc()
    chosen: dict[int, tuple[str, Row]] = {}
    for kind, rows, order in [
        ("surest", scored.where(~is_wrong), surest),
        ("least sure", scored.where(~is_wrong), F.asc("confidence")),
        ("surest mistake", scored.where(is_wrong), surest),
        *(
            [("stranger", scored.where("stranger"), farthest)]
            if "stranger" in scored.columns
            else []
        ),
    ]:
        for row in rows.orderBy(order, "row").take(_EACH_KIND):
            chosen[row.row] = (
                (kind, row) if kind == "stranger" else chosen.get(row.row, (kind, row))
            )
    wanted = F.col("row").isin([row.nearest[0].id for _, row in chosen.values()])
    named = {row.row: row for row in references.where(wanted).collect()}

    def example(kind: str, row: Row) -> Example:
        near = row.nearest[0]
        other = named[near.id]
        query, reference = (np.reshape(each["values"], (-1, channels)) for each in (row, other))
        called = row.id, row.label, classes[row.winner], row.confidence
        return Example(kind, *called, query, near.asDict(), other.id, other.name, reference)

    return [example(*each) for each in chosen.values()]
