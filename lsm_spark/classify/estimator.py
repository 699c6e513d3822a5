"""The classifier as a pyspark.ml Estimator and Model."""

import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pyspark.ml import Estimator
from pyspark.ml.functions import array_to_vector, vector_to_array
from pyspark.ml.linalg import VectorUDT
from pyspark.ml.param import TypeConverters as To
from pyspark.ml.param.shared import (
    HasFeaturesCol,
    HasLabelCol,
    HasPredictionCol,
    HasProbabilityCol,
    HasRawPredictionCol,
)
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import BooleanType, IntegralType, NumericType, StringType

from lsm_spark.classify.auto import distributed
from lsm_spark.classify.auto.validation import Validation
from lsm_spark.classify.methods import Learned, fit_method
from lsm_spark.classify.reference_vote import classify
from lsm_spark.classify.saved_model import PARAMS, load_references, write_classifier
from lsm_spark.core.folds import UNUSABLE_GROUPS
from lsm_spark.core.voting.series_checks import MAX_CLASSES
from lsm_spark.errors import InputError
from lsm_spark.jobs.ml_params import NamedParams, SavedModel, column_type, param, with_accessors
from lsm_spark.read.training_sets import as_references, class_array, classes_of
from lsm_spark.runtime.resources import cached, checkpointed, resource_scope
from lsm_spark.settings.loading import Choices, estimator_settings
from lsm_spark.stages.series_values import (
    check_series,
    depth_of,
    interleaved,
    longest_query,
    unlike_training,
)
from lsm_spark.store.folders import Folder

_DRIVER_BYTES = 64 * 2**20


def _plain(value: Any) -> Any:
    """JSON, in which params are saved, has no NumPy numbers."""
    return value.item() if isinstance(value, np.generic) else value


@with_accessors
class _LatentSourceParams(
    NamedParams,
    HasFeaturesCol,
    HasLabelCol,
    HasPredictionCol,
    HasProbabilityCol,
    HasRawPredictionCol,
):
    rule = param("rule", "vote, nearest, knn or density", To.toString)
    gamma = param("gamma", "γ: a reference at distance d weighs exp(-γd)", To.toFloat)
    maxShift = param("maxShift", 'Δmax, or "all" for every chunk inside a reference', _plain)
    edges = param("edges", "a reference beyond its ends: repeat or mean", To.toString)
    differences = param("differences", "compare steps, not values", To.toBoolean)
    window = param("window", "T: use only this many first steps of a query", To.toInt)
    theta = param("theta", "θ: the greater of two labels needs this ratio of votes", To.toFloat)
    k = param("k", "the references that vote under the knn rule", To.toInt)
    normalise = param("normalise", "z-normalise queries and chunks", To.toBoolean)
    explain = param("explain", "how many nearest references to list", To.toInt)
    tune = param("tune", "choose gamma, maxShift, edges and differences if unset", To.toBoolean)
    views = param("views", "auto, to choose and weigh views of a series, or none", To.toString)
    shortlist = param("shortlist", "how many of each label vote: a number, auto or none", _plain)
    method = param("method", "auto, to learn sources and weigh them, or vote", To.toString)
    groupCol = param("groupCol", "column of groups that validation keeps together", To.toString)
    idCol = param("idCol", "integer column that names training rows in nearestCol", To.toString)
    indexBy = param("indexBy", "position in classes, or label as in MLlib", To.toString)
    logVotesCol = param("logVotesCol", "output column: each class's log vote", To.toString)
    nearestCol = param("nearestCol", "output column: the nearest references", To.toString)
    strangerCol = param("strangerCol", "output column: like no training row", To.toString)

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(logVotesCol="logVotes", nearestCol="nearest", indexBy="position")
        self._setDefault(strangerCol="stranger")

    def _choices(self) -> Choices:
        given = (name for name in (*PARAMS, "tune") if self.isDefined(name))
        return estimator_settings(
            {name.replace("Shift", "_shift"): self.getOrDefault(name) for name in given}
        )

    def _features(self, dataset: DataFrame) -> tuple[Column, Column]:
        """Give each row's values, step by step, and its number of channels."""
        name = self.getFeaturesCol()
        kind = column_type(dataset, name, "featuresCol")
        column = dataset[f"`{name}`"]
        if isinstance(kind, VectorUDT):
            return vector_to_array(column), F.lit(1)
        if not (depth := depth_of(kind)):
            raise InputError(
                f"{name} is {kind.simpleString()}. Give Vectors, arrays of numbers, or an array of "
                "those for each channel."
            )
        values, channels = (
            (column, F.lit(1)) if depth == 1 else (interleaved(column), F.size(column))
        )
        return values.cast("array<double>"), channels

    def _check(self, dataset: DataFrame, labelled: bool, channels: int, longest: int = 0) -> None:
        """Refuse an unsound row. It is named by its id, or else its location and first values."""
        (values, own), row = self._features(dataset), F.monotonically_increasing_id()
        location = F.format_string("Row %d of partition %d", row % 2**33, F.shiftright(row, 33))
        if self.isDefined("idCol") and (name := self.getOrDefault("idCol")) in dataset.columns:
            location = F.format_string("The row with id %s", dataset[f"`{name}`"].cast("string"))
        label = dataset[f"`{self.getLabelCol()}`"] if labelled else F.lit(None)
        columns = {
            "row": row,
            "location": location,
            "values": values,
            "channels": own,
            "label": label,
        }
        series = dataset.select(*(column.alias(name) for name, column in columns.items()))
        window = self._choices().settings.vote.window
        check_series(series, F.col("location"), labelled, channels, window, longest)


class LatentSourceClassifier(
    Estimator["LatentSourceClassificationModel"],
    _LatentSourceParams,
    DefaultParamsReadable["LatentSourceClassifier"],
    DefaultParamsWritable,
):
    """Classifies time series by the votes of the training rows, which stay partitioned.

    A row's series is a Vector, an array of numbers, or an array of those for each channel. Lengths
    may differ. A label is a number, a string or a boolean. All params are keywords:

    - `featuresCol`, `labelCol`: the columns of the series and their labels.
    - `idCol`: a column of distinct integers, by which explanations name the training rows.
    - `groupCol`: a column of groups, such as people, whose rows validation keeps together.
    - `method`: "auto" learns sources from the training rows, and weighs them and views by
      validation. It is the most accurate choice, and its model is small. `views`, `shortlist` and
      the params from `rule` to `tune` then do not apply. The default, "vote", lets the rows vote.
    - `views`: "auto" learns which windows, shifts and forms of a series that vote compares. The
      params from `rule` to `tune` then do not apply.
    - `shortlist`: how many of each label's nearest references vote: a number, "none" for all of
      them, or "auto", with which views take a shortlist if it costs no accuracy.
    - `window`: use only this many first steps of a query, to classify it early.
    - `theta`: of two labels, the greater needs this many times the other's vote.
    - `explain`: how many nearest references each prediction lists. By default 3.
    - `rule`, `k`, `gamma`, `maxShift`, `edges`, `differences`, `normalise`, `tune`: the paper's
      plain vote, as for `lsm_spark.in_memory.InMemoryClassifier`.
    - `predictionCol`, `probabilityCol`, `rawPredictionCol`, `logVotesCol`, `nearestCol`,
      `strangerCol`: the columns that the model adds. One that is named "" is left out.
    - `indexBy`: the vectors are in the order of the model's `classes` with "position", the
      default, and indexed by the label's value with "label", as MLlib's `logLoss` needs.

    >>> rows = [([0, 1, 0, 0], "up"), ([0, -1, 0, 0], "down")]
    >>> train = spark.createDataFrame(rows, ["features", "label"])
    >>> model = LatentSourceClassifier(method="auto").fit(train)
    >>> model.transform(spark.createDataFrame([([0, 0, 1, 0],)], ["features"])).first().prediction
    'up'
    """

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self.setParams(**params)

    def _fit(self, dataset: DataFrame) -> "LatentSourceClassificationModel":
        choices, name = self._choices(), self.getLabelCol()
        settings = choices.settings
        if dataset.isStreaming:
            raise InputError("This DataFrame is a stream. Fit on a batch, such as its stored rows.")
        if not isinstance(
            column_type(dataset, name, "labelCol"), NumericType | StringType | BooleanType
        ):
            raise InputError(f"{name} cannot be a label. Give numbers, strings or booleans.")
        (values, own), label = self._features(dataset), dataset[f"`{name}`"]
        channels = max([1, *(row[0] or 1 for row in dataset.select(own).take(1))])
        self._check(dataset, labelled=True, channels=channels)

        row = F.xxhash64(label, values)
        if self.isDefined("idCol"):
            row = self._ids(dataset)
        if isinstance(dataset.schema[name].dataType, NumericType):
            label = label.cast("double")  # as the stock evaluators require of predictions
        columns = {"row": row, "label": label, "values": values, "group": self._groups(dataset)}
        series = dataset.select(*(column.alias(name) for name, column in columns.items()))
        keeps_few = settings.vote.method == "auto"
        with resource_scope():
            series = cached(series, on_disk=True) if keeps_few else _owned(series)
            classes = classes_of(series, settings, "the training set")
            references = as_references(series, classes)
            references, learned, tuned = fit_method(references, len(classes), channels, choices)
            references = _owned(references) if keeps_few else references
        model = LatentSourceClassificationModel(references, classes, learned).fitted_by(self)
        if self.isDefined("groupCol") and model.validation and not model.validation.groups:
            warnings.warn(UNUSABLE_GROUPS, stacklevel=3)
        if tuned:
            options = tuned.options
            model.setParams(maxShift=options.pop("max_shift"), **options)
        return model

    def _groups(self, dataset: DataFrame) -> Column:
        if not self.isDefined("groupCol"):
            return F.lit(None).cast("string")
        column_type(dataset, name := self.getOrDefault("groupCol"), "groupCol")
        settings = self._choices().settings
        if not (settings.vote.stretches or settings.tune.enabled):
            warnings.warn(
                'groupCol has no effect without validation. Set method="auto".', stacklevel=4
            )
        return dataset[f"`{name}`"].cast("string")

    def _ids(self, dataset: DataFrame) -> Column:
        name = self.getOrDefault("idCol")
        ids = dataset[f"`{name}`"] if name in dataset.columns else F.lit(None)
        is_integral = isinstance(column_type(dataset, name, "idCol"), IntegralType)
        if not (is_integral and dataset.agg(F.count_distinct(ids) == F.count("*")).collect()[0][0]):
            raise InputError(f"{name} does not hold distinct integers. Choose another idCol.")
        return ids.cast("long")


class LatentSourceClassificationModel(SavedModel, _LatentSourceParams):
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


def _owned(series: DataFrame) -> DataFrame:
    """Copy the training rows, so that nothing that happens to their source changes the model."""
    if (copy := checkpointed(series)) is not None:
        return copy
    if (series.agg(F.sum(8 * F.size("values") + 32)).collect()[0][0] or 0) <= _DRIVER_BYTES:
        return series.sparkSession.createDataFrame(series.toPandas(), series.schema)
    warnings.warn(
        "The references are kept on the executors alone, and are lost with any of them. Call "
        "sparkContext.setCheckpointDir before fit, or save the model now.",
        stacklevel=4,
    )
    return series.localCheckpoint()
