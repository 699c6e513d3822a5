"""A fitted classifier as a pyspark.ml Model."""

import warnings
from collections.abc import Callable
from typing import Any, Self

from pyspark.ml.functions import array_to_vector
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.classify.auto import distributed
from lsm_spark.classify.auto.validation import Validation
from lsm_spark.classify.estimator_params import ClassifierParams
from lsm_spark.classify.methods import Learned
from lsm_spark.classify.reference_vote import classify
from lsm_spark.classify.saved_model import load_references, write_classifier
from lsm_spark.core.voting.series_checks import MAX_CLASSES
from lsm_spark.errors import InputError
from lsm_spark.jobs.ml_params import SavedModel
from lsm_spark.read.training_sets import class_array
from lsm_spark.runtime.resources import cached, checkpointed
from lsm_spark.stages.series_values import (
    longest_query,
    unlike_training,
)
from lsm_spark.store.folders import Folder


class LatentSourceClassificationModel(SavedModel, ClassifierParams):
    """A fitted classifier, with the params of its estimator. `classes` lists its labels.

    `transform` keeps a DataFrame's columns and order, and adds for each row:

    - `prediction`: the label. A numeric one is a double, as the stock evaluators require.
    - `probability`, `rawPrediction`, `logVotes`: each class's share of the vote, its log odds, and
      its log vote.
    - `nearest`: the deciding references, each with its `id`, `label`, `shift` and `distance`.
    - `stranger`, with the method "auto": whether the series resembles nothing in the training set.

    With that method the DataFrame may be a stream, and `validation` tells the model's error.

    A saved model serves as the `--model` of `classify`, and `load` opens that job's model too.
    """

    def __init__(
        self, references: DataFrame, classes: list[Any], learned: Learned | None = None
    ) -> None:
        super().__init__()
        self._references = references
        self.classes = classes
        self._learned = learned or Learned()

    @property
    def validation(self) -> Validation | None:
        """What validation found, if the method is "auto"."""
        return self._learned.classifier.validation if self._learned.classifier else None

    def _transform(self, dataset: DataFrame) -> DataFrame:
        known = class_array(self.classes)
        missing = F.raise_error("The input changed while it was transformed. Checkpoint it first.")
        votes, indexed = F.coalesce("_votes", missing), self._indexer()
        outputs = {
            self.getRawPredictionCol(): array_to_vector(indexed(votes["log_odds"], -1e300)),
            self.getProbabilityCol(): array_to_vector(indexed(votes["probabilities"], 0.0)),
            self.getPredictionCol(): known[votes["winner"]],
            self.getOrDefault("logVotesCol"): votes["log_votes"],
            self.getOrDefault("nearestCol"): F.transform(
                votes["nearest"], lambda near: near.withField("label", known[near["label"]])
            ),
        }
        classifier = self._learned.classifier
        outputs |= {self.getOrDefault("strangerCol"): votes["stranger"]} if classifier else {}
        outputs.pop("", None)
        for name in outputs.keys() & set(dataset.columns):
            raise InputError(f"The column {name} exists already. Drop it, or rename the output.")

        settings = self._choices().inheriting(self._learned.metric).settings
        if (settings.vote.method == "auto") != bool(classifier):
            raise InputError("A model keeps the method that it was fitted with. Fit another.")
        channels = self._learned.channels
        if classifier:
            if not dataset.isStreaming:
                self._check_queries(dataset)
            answer = distributed.answers(classifier, *self._features(dataset), settings.vote)
            answered = dataset.withColumn("_votes", answer)
            answered = answered.withColumn("_votes", distributed.with_details(F.col("_votes")))
            return answered.withColumns(outputs).drop("_votes")
        if dataset.isStreaming:
            raise InputError(
                'This DataFrame is a stream. Fit with method="auto", or classify each batch with '
                "foreachBatch."
            )

        numbered = dataset.withColumn("_row", F.monotonically_increasing_id())
        numbered = checkpointed(numbered) or cached(numbered)
        longest = longest_query(self._references, channels, settings.vote)
        self._check_queries(numbered, longest)
        # Rows meet their answers by a hash of their values: a retried task may number them anew.
        values, _ = self._features(numbered)
        key = F.format_string("%x/%x", F.xxhash64(values), F.xxhash64(F.lit(1), values))
        queries = numbered.select(key.alias("row"), values.alias("values")).dropDuplicates(["row"])
        answers = classify(
            queries, self._references, self._learned.voter(settings, len(self.classes)), settings
        )
        packed = answers.select(F.col("row").alias("_key"), F.struct("*").alias("_votes"))
        joined = numbered.withColumn("_key", key).join(packed, "_key", "left").orderBy("_row")
        return joined.withColumns(outputs).drop("_row", "_key", "_votes")

    def _check_queries(self, dataset: DataFrame, longest: int = 0) -> None:
        channels, vote = self._learned.channels, self._choices().settings.vote
        self._check(dataset, labelled=False, channels=channels, longest=longest)
        queries = dataset.select(self._features(dataset)[0].alias("values"))
        for warning in unlike_training(queries, self._references, channels, vote):
            warnings.warn(warning, stacklevel=5)

    def _indexer(self) -> Callable[[Column, float], Column]:
        """Give the function that orders an array of the classes, filling in absent labels."""
        choice = self.getOrDefault("indexBy")
        can_index = all(
            type(c) is float and c.is_integer() and 0 <= c < MAX_CLASSES for c in self.classes
        )
        if choice not in ("position", "label") or (choice == "label" and not can_index):
            raise InputError(
                f'indexBy cannot be {choice!r}. Set it to "position" or, if the labels are whole '
                f'numbers from 0 to {MAX_CLASSES - 1}, to "label".'
            )
        if choice == "label":
            positions = {int(label): position for position, label in enumerate(self.classes)}
            return lambda array, filler: F.array(
                *(
                    array[positions[n]] if n in positions else F.lit(filler)
                    for n in range(max(positions) + 1)
                )
            )
        if can_index and self.classes[-1] >= len(self.classes) and not self.isSet("indexBy"):
            warnings.warn(
                "probability is in the order of model.classes, and MLlib's logLoss indexes it by "
                'the label. Set indexBy to "label" for that, or to "position" to keep this order.',
                stacklevel=4,
            )
        return lambda array, _: array

    def _write_into(self, folder: Folder) -> dict[str, Any]:
        return write_classifier(self._references, self.classes, self._learned, folder)

    def _was_saved(self, folder: Folder) -> None:
        self._references.unpersist()
        self._references, _, _ = load_references(folder)

    @classmethod
    def _open(cls, folder: Folder) -> Self:
        references, classes, learned = load_references(folder)
        # Held, because a Pipeline that is saved onto its own path deletes its stages first.
        references.persist().count()
        doubles = [float(c) if type(c) is int else c for c in classes]  # a job keeps integers
        return cls(references, doubles, learned)
