"""The params that the classifier's Estimator and Model share, and the columns that they name."""

from typing import Any

import numpy as np
from pyspark.ml.functions import vector_to_array
from pyspark.ml.linalg import VectorUDT
from pyspark.ml.param import TypeConverters as To
from pyspark.ml.param.shared import (
    HasFeaturesCol,
    HasLabelCol,
    HasPredictionCol,
    HasProbabilityCol,
    HasRawPredictionCol,
)
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.classify.saved_model import PARAMS
from lsm_spark.errors import InputError
from lsm_spark.jobs.ml_params import NamedParams, column_type, param, with_accessors
from lsm_spark.settings.loading import Choices, estimator_settings
from lsm_spark.stages.series_values import (
    check_series,
    depth_of,
    interleaved,
)


def _plain(value: Any) -> Any:
    """JSON, in which params are saved, has no NumPy numbers."""
    return value.item() if isinstance(value, np.generic) else value


@with_accessors
class ClassifierParams(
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
