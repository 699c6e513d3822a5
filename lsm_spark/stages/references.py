"""Drawing labelled moments, and cutting references from the signal before them.

An *example* is a labelled moment in a stretch of signal: (split, topic, label, onset, last), where
`last` is the last bucket before the moment. Splits are drawn independently, which lets an
evaluation draw all its trials in one pass.
"""

from collections.abc import Iterator, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import small
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.buckets import bucket_of, end_of
from lsm_spark.stages.groups import Row
from lsm_spark.stages.onsets import Labels
from lsm_spark.stages.row_numbers import slice_of, with_row_numbers
from lsm_spark.stages.signals import Rates, Topic, coverage_of, lifetimes_of, stretch_bounds

TREND, NON_TREND = 1, -1

_MANY_STRETCHES = 5000  # in one round of draws, which is then sorted in slices
_CUT = pa.schema(
    {"detector_id": pa.int64(), "topic": pa.string(), "split": pa.int64(), "label": pa.int32()}
    | {"last": pa.int64(), "values": pa.list_(pa.float64())}
)


def select_references(
    rates: DataFrame, labels: Labels, settings: Settings, log: Coverage | None = None
) -> DataFrame:
    """Cut references: the signal up to each onset, and seeded random stretches of non-trends.

    Takes (topic, bucket_start, count) and returns (topic, label, end, values).
    """
    coverage = log or coverage_of(rates, settings.rates)
    lifetimes = lifetimes_of(rates, coverage, settings.rates)
    stretches = stretch_bounds(lifetimes, settings, coverage).withColumn("split", F.lit(0))
    examples = draw_examples(stretches, labels, settings)
    cut = cut_references(examples, Rates(rates, coverage, settings.rates), [settings])
    return cut.select("topic", "label", "end", "values")


def draw_examples(
    stretches: DataFrame, labels: Labels, settings: Settings, quiet: DataFrame | None = None
) -> DataFrame:
    """Draw each split's examples from (split, topic, first_scored, start, stop).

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
            trends, ["split"], slice_of(random_key), [random_key, "topic", "last"]
        )
        trends = numbered.where(F.col("row_number") <= share).select(trends.columns)
    wanted = F.greatest(F.round(F.count("*") * settings.references.ratio), F.lit(1)).cast("long")
    quota = trends.groupBy("split").agg(wanted.alias("wanted"))
    pool = labels.unbarred(usable(quiet or stretches))
    return trends.unionByName(_non_trends(pool, labels.onsets, quota, settings)).drop("start")


def cut_references(examples: DataFrame, rates: Rates, detectors: Sequence[Settings]) -> DataFrame:
    """Cut each detector's signal up to each of (split, topic, label, last), where it is known.

    Returns those columns with `detector_id`, `end` and `values`.
    """
    lengths = [each.references.length for each in detectors]
    makers = [rates.maker(each.recipe(), max(lengths) - 1) for each in detectors]
    users = {maker: [n for n, own in enumerate(makers) if own == maker] for maker in makers}

    def cut(topics: Iterator[Topic]) -> Iterator[Row]:
        for topic in (each for each in topics if len(each.markers)):
            lasts = topic.markers[:, -1]
            for maker, numbers in users.items():
                for first_scored, start, values in topic.stretches(maker):
                    is_inside = (lasts >= first_scored) & (lasts < start + len(values))
                    for split, label, last in topic.markers[is_inside].tolist():
                        stop = last - start + 1
                        for n in (n for n in numbers if lengths[n] <= stop):
                            own = values[stop - lengths[n] : stop].flatten()
                            yield n, topic.name, split, label, last, own

    markers = examples.select("topic", "split", "label", "last")
    references = rates.only(markers).map_topics(makers, cut, _CUT, markers)
    return references.withColumn("end", end_of(F.col("last"), rates.settings))


def _trends(stretches: DataFrame, onsets: DataFrame, settings: Settings) -> DataFrame:
    # The onset's own bucket holds posts from after the onset.
    last = bucket_of("onset", settings.rates) - 1
    if settings.rates.span == "topic":  # the onset may come after the topic's last row
        last = F.least(last, "stop")
    return (
        stretches.join(onsets, "topic", "inner")
        .withColumn("last", last)
        .where(F.col("last").between(F.col("earliest"), F.col("stop")))
        .groupBy("split", "topic", "start", "last")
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

    # Topics that trend lend their quiet times only to a split that has no other kind.
    never_trends = F.col("onsets").isNull()
    others = F.count_if(never_trends)
    sizes = candidates.groupBy("split").agg(
        (others > 0).alias("has_others"),
        F.when(others > 0, others).otherwise(F.count("*")).alias("stretches"),
    )
    pool = candidates.join(small(sizes.join(quota, "split", "inner")), "split", "inner")
    pool = pool.where(never_trends | ~F.col("has_others"))

    # Spare rounds make up for draws that repeat, or that fall near an onset.
    rounds = F.ceil(F.col("wanted") / F.col("stretches")) * F.when(never_trends, 2).otherwise(20)
    random_key = F.xxhash64(seed, "split", "topic", "start", "round")
    last = F.col("earliest") + F.pmod(random_key, F.col("stop") - F.col("earliest") + 1)
    near_onset = F.exists("onsets", lambda onset: F.abs(F.col("last") - onset) <= 2 * length)
    draws = (
        pool.withColumn("round", F.explode(F.sequence(F.lit(1).cast("long"), rounds)))
        .withColumn("last", last)
        .where(never_trends | ~near_onset)
        .groupBy("split", "wanted", "stretches", "topic", "start", "last")
        .agg(F.min("round").alias("round"))
    )

    order = F.xxhash64(seed, "topic", "split", "last")
    coarse = F.struct(
        "round", F.when(F.col("stretches") > _MANY_STRETCHES, slice_of(order)).otherwise(0)
    )
    return (
        with_row_numbers(draws, ["split"], coarse, [order, "topic", "last"])
        .where(F.col("row_number") <= F.col("wanted"))
        .select("split", "topic", "start", "last")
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
