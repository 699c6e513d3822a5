"""A training set and its queries, read and checked against each other."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import (
    BooleanType,
    DataType,
    DoubleType,
    IntegralType,
    LongType,
    NumericType,
    StringType,
)

from lsm_spark.core.voting import series_checks as checks
from lsm_spark.errors import InputError
from lsm_spark.read.files.outcomes import listed
from lsm_spark.read.layouts.series_form import SeriesForm
from lsm_spark.read.series import Loaded
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.series_values import check_series, longest_query

_MANY_CLASSES = 5
_TYPES = {str: StringType(), bool: BooleanType(), int: LongType(), float: DoubleType()}


class Training(NamedTuple):
    """References, with their class as `name`; the sorted classes; the channels' names; and the
    `form` in which their files were read.
    """

    references: DataFrame
    classes: list[Any]
    channels: list[str]
    form: SeriesForm

    def form_for(self, part: str) -> SeriesForm:
        """Say how to read further series, so that their columns match these by name."""
        return self.form._replace(part=part, channels=tuple(self.channels))


def as_training(
    loaded: Loaded, path: str, settings: Settings, old: Training | None = None
) -> Training:
    """Take what `load_series` read from `path`.

    If they are to join an `old` training set, they need its channels, and get its classes too.
    """
    pool, _, understood, _, form = loaded
    if not (first := pool.dropna(subset="label").orderBy("row").select("channels").take(1)):
        raise InputError(
            f"{path} has no labels. It was read as {understood}. Set input.label_column, or give a "
            "file of labels beside it, such as y.csv."
        )
    channels = old.channels if old else first[0].channels or [""]
    _check(pool, path, channels, labelled=True)
    series, known = subsample(pool, settings), []
    if old:
        kind = _shared_type(old.references.schema["name"].dataType, pool.schema["label"].dataType)
        series = series.withColumn("label", F.col("label").cast(kind))
        known = classes_as(old.classes, kind)
    series = series.withColumn("name", F.col("label"))
    classes = classes_of(series, settings, path, known)
    if not old and settings.input.label_column == "auto" and len(classes) >= _MANY_CLASSES:
        _refuse_own_classes(series, classes, path, understood)
    return Training(as_references(series, classes), classes, channels, old.form if old else form)


def _refuse_own_classes(series: DataFrame, classes: list[Any], path: str, understood: str) -> None:
    if (count := series.limit(2 * len(classes)).count()) < 1.25 * len(classes):
        raise InputError(
            f"{path} has {len(classes):,} classes for {count:,} series, so its label is likelier "
            f"to be an index or a value. It was read as {understood}. Drop any index, or set "
            "input.label_column, which is then not doubted."
        )


def with_labels_as(queries: DataFrame, classes: Sequence[Any], are_folders: bool) -> DataFrame:
    """Spell the queries' labels as the classes are: TRUE is true, and 1.0 is 1.

    Folders are labels only if one of them names a class.
    """

    def key(label: Any) -> str:
        return re.sub(r"(?<=\d)\.0*$", "", str(label).strip().casefold())

    text = F.col("label").cast("string")
    labels = (
        queries.select("label", text.alias("text")).dropna().distinct().take(checks.MAX_CLASSES)
    )
    by_key, spelled = {key(each): str(each) for each in classes}, set(map(str, classes))
    if are_folders and not any(key(label) in by_key for label, _ in labels):
        return queries.withColumn("label", F.lit(None).cast("string"))
    pairs = {own: by_key.get(key(label), own) for label, own in labels}
    is_known = [str(label) in spelled or label in classes for label, _ in labels]
    if len(by_key) < len(classes) or all(
        known or key(label) not in by_key
        for known, (label, _) in zip(is_known, labels, strict=True)
    ):
        return queries
    return queries.withColumn("label", text).replace(pairs, subset=["label"])


def classes_as(classes: list[Any], kind: DataType) -> list[Any]:
    """Write a model's classes as labels of another type would be. 1.0 is then the text "1"."""
    if isinstance(kind, StringType):
        whole = (
            int(each) if type(each) is float and each.is_integer() else each for each in classes
        )
        return [str(each).lower() if type(each) is bool else str(each) for each in whole]
    return [float(each) for each in classes] if isinstance(kind, DoubleType) else classes


def _shared_type(old: DataType, new: DataType) -> DataType:
    if isinstance(old, IntegralType) and isinstance(new, IntegralType):
        return old
    if isinstance(old, NumericType) and isinstance(new, NumericType):
        return DoubleType()
    return old if old == new else StringType()


def check_queries(queries: DataFrame, path: str, training: Training, settings: Settings) -> None:
    longest = longest_query(training.references, len(training.channels), settings.vote)
    _check(queries, path, training.channels, False, settings.vote.window, longest)


def check_first_values(queries: DataFrame, path: str, training: Training) -> None:
    """Refuse a file with no header whose "labels" are mostly unknown numbers: they are values."""
    number = F.expr("try_cast(cast(label as string) as double)")
    known = [float(c) for c in map(str, training.classes) if re.fullmatch(r"-?\d+(\.\d*)?", c)]
    is_odd = F.coalesce(~number.isin(known) & number.isNotNull(), F.lit(False))
    if queries.agg(F.avg(is_odd.cast("int"))).collect()[0][0] > 0.5:
        raise InputError(
            f"{path} has no header, so its first column should be the label, but most of those are "
            'unknown. Begin each row with a label or a "?", or give the file a header.'
        )


def _check(
    series: DataFrame,
    path: str,
    channels: list[str],
    labelled: bool,
    window: int | None = None,
    longest: int = 0,
) -> None:
    location, counted = F.concat(F.lit(f"{path}, "), "location"), F.size("channels")
    check_series(
        series.withColumn("channels", counted), location, labelled, len(channels), window, longest
    )
    if len(channels) > 1 and any(channels):
        differs = F.col("channels") != F.array(*map(F.lit, channels))
        for bad in series.where(differs & (F.col("channels")[0] != "")).take(1):
            raise InputError(
                f"{path}, {bad.location}: its channels are {listed(bad.channels)}, and the first "
                f"training series has {listed(channels)}. Give all series the same channels."
            )


def classes_of(
    series: DataFrame, settings: Settings, source: str, known: Iterable[Any] = ()
) -> list[Any]:
    """List the distinct labels, with any that are `known` already, sorted."""
    labels = series.select("label").distinct().take(checks.MAX_CLASSES + 1)
    classes = sorted({row.label for row in labels}.union(known))
    checks.check_classes(classes, settings.vote.theta, settings.vote.views, source)
    return classes


def class_array(classes: Sequence[Any], kind: DataType | None = None) -> Column:
    """Make an array of the classes, of the type `kind` or else of their own."""
    kind = kind or _TYPES[type(classes[0])]
    return F.array(*(F.lit(label).cast(kind) for label in classes))


def as_references(series: DataFrame, classes: Sequence[Any]) -> DataFrame:
    """Replace each label by the position of its class."""
    known = class_array(classes, series.schema["label"].dataType)
    position = F.expr("array_position(classes, label) - 1")  # PySpark 3.5's takes no column
    return series.withColumn("classes", known).withColumn("label", position).drop("classes")


def subsample(series: DataFrame, settings: Settings) -> DataFrame:
    """Keep a seeded, uniform sample of `references.limit` rows."""
    if (limit := settings.reference_limit()) is None:
        return series
    last = series.select(random_key_of(settings).alias("key")).orderBy("key").limit(limit)
    return series.where(random_key_of(settings) <= last.agg(F.max("key")).collect()[0][0])


def random_key_of(settings: Settings) -> Column:
    return F.xxhash64(F.lit(settings.references.seed), "row")
