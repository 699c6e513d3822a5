"""Making each topic's signal from its rates, in an Arrow UDF."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.detection.channels import ChannelRecipe
from lsm_spark.core.detection.coverage import FOREVER, Coverage, SignalMaker, Stretch
from lsm_spark.core.detection.leaders import Leaders
from lsm_spark.core.voting.votes import WINDOWS_PER_BLOCK
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import broadcast
from lsm_spark.settings.schema import RatesSettings, Settings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.groups import Groups, Row, map_groups
from lsm_spark.stages.leaders import leaders_of

MAX_BUCKETS = 2_000_000
_NO_CASE = -FOREVER
_EVERYTHING = [(0, -FOREVER, FOREVER)]
_SIGNALS = pa.schema(
    {"transform": pa.int64(), "topic": pa.string()}
    | dict.fromkeys(["case", "first_scored", "start", "channels"], pa.int64())
    | {"values": pa.binary()}
)


def make_signals(
    rates: DataFrame, settings: Settings, log: Coverage | None = None, *, skip_silence: bool = False
) -> DataFrame:
    """Normalise and smooth each topic's rate.

    Takes (topic, bucket_start, count) and returns (topic, first_scored, start, channels, values):
    rows of known signal, with bucket numbers as in `coverage.Stretch`, and the bytes of its
    doubles. The log is taken to run from the first rate to the last unless `log` says otherwise.
    `skip_silence` makes only what scoring needs. A column `since` gives the bucket from which a
    topic is due.
    """
    coverage = log or coverage_of(rates, settings.rates)
    maker = maker_for_scoring(settings, coverage)
    if not skip_silence:
        maker = SignalMaker(
            settings.recipe(), coverage, settings.rates.span, settings.references.length - 1
        )
    signals = make_many_signals(rates, [maker], settings.rates, warmup_buckets=maker.warmup_buckets)
    return signals.drop("transform", "case")


def maker_for_scoring(settings: Settings, log: Coverage) -> SignalMaker:
    """Once a window shows silence alone, a few more scores settle any episode. The rest repeat."""
    recipe, warmup_buckets, vote = settings.recipe(), settings.trend_window() - 1, settings.vote
    linger = recipe.fades_after + warmup_buckets + max(vote.consecutive, vote.cooldown)
    return SignalMaker(recipe, log, settings.rates.span, warmup_buckets, min(linger, FOREVER))


def make_many_signals(
    rates: DataFrame,
    makers: Sequence[SignalMaker],
    rate_settings: RatesSettings,
    ranges: DataFrame | None = None,
    warmup_buckets: int = 0,
    leaders: Leaders | None = None,
) -> DataFrame:
    """Do as `make_signals` for several makers, adding each one's position as `transform`.

    Each row begins `warmup_buckets` before those that are due. With `ranges` of (topic, case,
    first, last), only those are due, under their `case`. `leaders` are those of `rates`, if the
    caller has them already.
    """
    log = makers[0].log
    if log.last - log.first >= MAX_BUCKETS and "since" not in rates.columns:
        raise InputError(
            f"The log spans {log.last - log.first + 1:,} buckets, and the limit is "
            f"{MAX_BUCKETS:,}. Use a wider rates.bucket, or shut out stray times with "
            "input.earliest_year and input.latest_year."
        )

    if leaders is None and any(needs_leaders(maker.transform) for maker in makers):
        leaders = leaders_of(rates, rate_settings)
    get_leaders = broadcast(rates.sparkSession, leaders) if leaders else lambda: None

    def transform(topics: Groups) -> Iterator[Row]:
        leading = get_leaders()
        for topic, rows in topics:
            wanted, since = _EVERYTHING, int(rows["since"].max()) if "since" in rows else -FOREVER
            if "case" in rows:
                is_range = rows["case"] != _NO_CASE
                bounds = (rows[name][is_range].tolist() for name in ("case", "bucket", "last"))
                wanted = list(zip(*bounds, strict=True))
                rows = {name: rows[name][~is_range] for name in ("bucket", "count")}
            for number, maker in enumerate(makers if len(rows["bucket"]) else ()):
                stretches = maker.stretches(rows["bucket"], rows["count"], since, leading)
                for case, (first_scored, start, values) in _parts(
                    stretches, wanted, warmup_buckets
                ):
                    yield number, topic, case, first_scored, start, values[0].size, values.tobytes()

    since = ["since"] if "since" in rates.columns else []
    rows = rates.select(
        "topic", bucket_of("bucket_start", rate_settings).alias("bucket"), "count", *since
    )
    if ranges is not None:  # they travel among the rates
        known = rows.join(ranges, "topic", "left_semi")
        asked = ranges.select("topic", F.col("first").alias("bucket"), "case", "last")
        marked = known.withColumns({"case": F.lit(_NO_CASE), "last": F.lit(0)})
        rows = marked.unionByName(asked.withColumn("count", F.lit(0)))
    return map_groups(rows, "topic", "bucket", transform, _SIGNALS)


def needs_leaders(transform: object) -> bool:
    return isinstance(transform, ChannelRecipe) and transform.needs_leaders


def _parts(
    stretches: Iterable[Stretch], ranges: Sequence[tuple[int, ...]], warmup_buckets: int
) -> Iterator[tuple[int, Stretch]]:
    """Cut stretches to ranges of (case, first, last), in short rows.

    Spark copies a row whole for each alert that is joined to it.
    """
    for stretch in stretches:
        begin, end = (
            max(stretch.first_scored, stretch.start),
            stretch.start + len(stretch.values) - 1,
        )
        step = max(
            WINDOWS_PER_BLOCK * len(stretch.values) // max(stretch.values.size, 1),
            4 * warmup_buckets,
        )
        for case, first, last in ranges:
            for due in range(max(first, begin), min(last, end) + 1, step):
                yield case, stretch.between(due, min(due + step - 1, last), warmup_buckets)


def lifetimes_of(rates: DataFrame, log: Coverage, rate_settings: RatesSettings) -> DataFrame:
    """Give each topic's observed buckets and its total: (topic, first_scored, stop, count)."""
    bucket = bucket_of("bucket_start", rate_settings)
    stop = F.max(bucket) if rate_settings.span == "topic" else F.lit(log.last).cast("long")
    first_scored, total = F.min(bucket).alias("first_scored"), F.sum("count").alias("count")
    return rates.groupBy("topic").agg(first_scored, stop.alias("stop"), total)


def stretch_bounds(lifetimes: DataFrame, settings: Settings, log: Coverage) -> DataFrame:
    """Say where `make_signals` would put the stretches: (topic, first_scored, start, stop)."""
    start = F.col("first_scored") - settings.references.length + 1
    if settings.rates.span == "topic":
        return lifetimes.select("topic", "first_scored", start.alias("start"), "stop")
    runs = np.array(log.settled(settings.recipe().memory), np.int64).reshape(-1, 2)
    firsts, stops = (F.lit(column).cast("array<long>") for column in runs.T)
    each_run = F.inline(F.arrays_zip(firsts, stops)).alias("first", "stop")
    stretches = lifetimes.select("topic", "first_scored", each_run)
    return stretches.select(
        "topic", "first_scored", F.greatest("first", start).alias("start"), "stop"
    )


def coverage_of(rates: DataFrame, rate_settings: RatesSettings) -> Coverage:
    bucket = bucket_of("bucket_start", rate_settings)
    first, last = rates.agg(F.min(bucket), F.max(bucket)).collect()[0]
    if first is None:
        raise InputError("There are no rates. Give at least one row of activity.")
    return Coverage(first, last)
