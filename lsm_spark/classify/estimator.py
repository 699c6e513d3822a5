"""The classifier as a pyspark.ml Estimator."""

import warnings
from typing import Any

from pyspark.ml import Estimator
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import BooleanType, IntegralType, NumericType, StringType

from lsm_spark.classify.estimator_model import LatentSourceClassificationModel
from lsm_spark.classify.estimator_params import ClassifierParams
from lsm_spark.classify.methods import fit_method
from lsm_spark.core.folds import UNUSABLE_GROUPS
from lsm_spark.errors import InputError
from lsm_spark.jobs.ml_params import column_type
from lsm_spark.read.training_sets import as_references, classes_of
from lsm_spark.runtime.resources import cached, checkpointed, resource_scope

_DRIVER_BYTES = 64 * 2**20


class LatentSourceClassifier(
    Estimator[LatentSourceClassificationModel],
    ClassifierParams,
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

    def _fit(self, dataset: DataFrame) -> LatentSourceClassificationModel:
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
