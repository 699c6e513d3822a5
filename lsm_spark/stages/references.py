"""Drawing labelled moments, and cutting references from the signal before them.

An *example* is a labelled moment in a stretch of signal: (group, topic, label, onset, last), where
`last` is the last bucket before the moment. Groups are drawn independently, which lets an
evaluation draw all its trials in one pass.
"""

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DoubleType, StructType

from lsm_spark.core.detection.coverage import Coverage, SignalMaker
from lsm_spark.core.detection.leaders import Leaders
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import small
from lsm_spark.settings.schema import RatesSettings, Settings
from lsm_spark.stages.buckets import bucket_of, end_of
from lsm_spark.stages.engine.blocks import unpacked
from lsm_spark.stages.onsets import Labels
from lsm_spark.stages.row_numbers import slice_of, with_row_numbers
from lsm_spark.stages.signals import coverage_of, lifetimes_of, make_many_signals, stretch_bounds

TREND, NON_TREND = 1, -1

_MANY_STRETCHES = 5000  # in one round of draws, which is then sorted in slices


def select_references(
    rates: DataFrame, labels: Labels, settings: Settings, log: Coverage | None = None
) -> DataFrame:
    """Cut the h buckets up to each onset, and seeded random stretches of non-trends.

    Takes (topic, bucket_start, count) and returns (topic, label, end, values).
    """
    coverage = log or coverage_of(rates, settings.rates)
    lifetimes = lifetimes_of(rates, coverage, settings.rates)
    stretches = stretch_bounds(lifetimes, settings, coverage).withColumn("group", F.lit(0))
    examples = draw_examples(stretches, labels, settings)
    length = settings.references.length
    maker = SignalMaker(settings.recipe(), coverage, settings.rates.span, length - 1)
    signals = with_signals(examples, rates, [maker], settings.rates)
    return cut_references(signals, F.lit(length), settings.rates)


def draw_examples(
    stretches: DataFrame, labels: Labels, settings: Settings, quiet: DataFrame | None = None
) -> DataFrame:
    """Draw each group's examples from (group, topic, first_scored, start, stop).

    Non-trends come from the `quiet` stretches, if those are given.
    """

    def usable(table: DataFrame) -> DataFrame:
        earliest = F.greatest(F.col("start") + settings.references.length - 1, "first_scored")
        return table.withColumn("earliest", earliest).where(F.col("earliest") <= F.col("stop"))

    trends = _trends(usable(stretches), labels.onsets, settings)
    if limit := settings.reference_limit():
        random_key = F.xxhash64(F.lit(settings.references.seed), "topic", "last")
        share = max(1, int(limit / (1 + settings.references.ratio)))
        numbered = with_row_numbers(
            trends, ["group"], slice_of(random_key), [random_key, "topic", "last"]
        )
        trends = numbered.where(F.col("row_number") <= share).select(trends.columns)
    wanted = F.greatest(F.round(F.count("*") * settings.references.ratio), F.lit(1)).cast("long")
    quota = trends.groupBy("group").agg(wanted.alias("wanted"))
    pool = labels.unbarred(usable(quiet or stretches))
    return trends.unionByName(_non_trends(pool, labels.onsets, quota, settings)).drop("start")


def with_signals(
    examples: DataFrame,
    rates: DataFrame,
    makers: Sequence[SignalMaker],
    rate_settings: RatesSettings,
    leaders: Leaders | None = None,
) -> DataFrame:
    """Give (topic, label, last) each maker's signal up to `last`, as `make_many_signals` does."""
    case, first = F.col("label").cast("long").alias("case"), F.col("last").alias("first")
    ranges, warmup_buckets = (
        examples.select("topic", case, first, "last"),
        max(m.warmup_buckets for m in makers),
    )
    signals = make_many_signals(rates, makers, rate_settings, ranges, warmup_buckets, leaders)
    return signals.withColumns({"label": F.col("case").cast("int"), "last": last_known()})


def cut_references(
    examples: DataFrame, length: Column, rates: RatesSettings, *keys: str
) -> DataFrame:
    """Cut examples with their signals into (keys…, topic, label, end, values)."""
    first, last = F.col("last") - length + 1, F.col("last")
    end, values = end_of(last, rates).alias("end"), values_between(first, last).alias("values")
    inside = examples.where(
        (first >= F.col("start")) & last.between(F.col("first_scored"), last_known())
    )
    cut = inside.select(*keys, "topic", "label", end, values)

    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in filter(len, batches):
            yield pa.record_batch(
                [*batch.columns[:-1], unpacked(batch["values"])], batch.schema.names
            )

    return cut.mapInArrow(
        unpack, StructType(cut.schema.fields[:-1]).add("values", ArrayType(DoubleType()))
    )


def last_known() -> Column:
    """The last bucket of the row's stretch."""
    return F.col("start") + (F.length("values") / (8 * F.col("channels"))).cast("long") - 1


def values_between(first: Column, last: Column) -> Column:
    """The signal's bytes from bucket `first` to bucket `last`, both inside the row's stretch."""
    position = (first - F.col("start")) * F.col("channels") * 8 + 1
    length = (last - first + 1) * F.col("channels") * 8
    return F.col("values").substr(position.cast("int"), length.cast("int"))


def _trends(stretches: DataFrame, onsets: DataFrame, settings: Settings) -> DataFrame:
    # The onset's own bucket holds posts from after the onset.
    last = bucket_of("onset", settings.rates) - 1
    if settings.rates.span == "topic":  # the onset may come after the topic's last row
        last = F.least(last, "stop")
    return (
        stretches.join(onsets, "topic", "inner")
        .withColumn("last", last)
        .where(F.col("last").between(F.col("earliest"), F.col("stop")))
        .groupBy("group", "topic", "start", "last")
        .agg(F.min("onset").alias("onset"))
        .withColumn("label", F.lit(TREND))
    )


def _non_trends(
    stretches: DataFrame, onsets: DataFrame, quota: DataFrame, settings: Settings
) -> DataFrame:
    """Draw in rounds of one moment a stretch, so that no topic repeats before all have served."""
    seed, length = F.lit(settings.references.seed), settings.references.length
    onset_buckets = F.collect_list(bucket_of("onset", settings.rates)).alias("onsets")
    candidates = stretches.join(onsets.groupBy("topic").agg(onset_buckets), "topic", "left")

    # Topics that trend lend their quiet times only to a group that has no other kind.
    never_trends = F.col("onsets").isNull()
    others = F.count_if(never_trends)
    sizes = candidates.groupBy("group").agg(
        (others > 0).alias("has_others"),
        F.when(others > 0, others).otherwise(F.count("*")).alias("stretches"),
    )
    pool = candidates.join(small(sizes.join(quota, "group", "inner")), "group", "inner")
    pool = pool.where(never_trends | ~F.col("has_others"))

    # Spare rounds make up for draws that repeat, or that fall near an onset.
    rounds = F.ceil(F.col("wanted") / F.col("stretches")) * F.when(never_trends, 2).otherwise(20)
    random_key = F.xxhash64(seed, "group", "topic", "start", "round")
    last = F.col("earliest") + F.pmod(random_key, F.col("stop") - F.col("earliest") + 1)
    near_onset = F.exists("onsets", lambda onset: F.abs(F.col("last") - onset) <= 2 * length)
    draws = (
        pool.withColumn("round", F.explode(F.sequence(F.lit(1).cast("long"), rounds)))
        .withColumn("last", last)
        .where(never_trends | ~near_onset)
        .groupBy("group", "wanted", "stretches", "topic", "start", "last")
        .agg(F.min("round").alias("round"))
    )

    order = F.xxhash64(seed, "topic", "group", "last")
    coarse = F.struct(
        "round", F.when(F.col("stretches") > _MANY_STRETCHES, slice_of(order)).otherwise(0)
    )
    return (
        with_row_numbers(draws, ["group"], coarse, [order, "topic", "last"])
        .where(F.col("row_number") <= F.col("wanted"))
        .select("group", "topic", "start", "last")
        .withColumns({"onset": F.lit(None).cast("timestamp"), "label": F.lit(NON_TREND)})
    )


def require_both_classes(trends: int, non_trends: int, settings: Settings, part: str = "") -> None:
    """Refuse to go on with a class that has no examples. `part` says where, as " in …"."""
    length = f"references.length ({settings.references.length}) buckets"
    if not trends:
        raise InputError(
            f"There are no trend examples{part}: no onset has {length} of known signal before it. "
            "Check that the labels' topics and times match the activity, give more of both, or "
            "shorten references.length and signal.smooth."
        )
    if not non_trends:
        raise InputError(
            f"There are no non-trend examples{part}: no topic has {length} of known signal far "
            "from an onset. Add topics that do not trend, or shorten references.length."
        )
