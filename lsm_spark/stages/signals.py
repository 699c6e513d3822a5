"""Making each topic's signal from its rates, in an Arrow UDF, and handing it to further work."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.channels import ChannelRecipe
from lsm_spark.core.signals.coverage import FOREVER, Coverage, SignalMaker, Stretch, Transform
from lsm_spark.core.signals.leaders import Leaders
from lsm_spark.core.voting.votes import WINDOWS_PER_BLOCK
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import broadcast, broadcasts_joins
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.groups import Groups, Row, Rows, map_groups
from lsm_spark.stages.leading_counts import leaders_of

MAX_BUCKETS = 2_000_000

_MARKER = -FOREVER  # the bucket of a marker, which sorts it before its topic's rates
_SIGNALS = pa.schema(
    {"topic": pa.string()}
    | dict.fromkeys(["first_scored", "start", "channels"], pa.int64())
    | {"values": pa.binary()}
)


class Topic(NamedTuple):
    """A topic inside the pass. `stretches` makes its signal, and `markers`[n,·] came with it."""

    name: str
    stretches: Callable[[SignalMaker], Iterator[Stretch]]
    markers: np.ndarray


@dataclass(frozen=True)
class Rates:
    """A `table` of (topic, bucket_start, count), and the `log` that it was counted from.

    A column `since` gives the bucket from which a topic is due. `ranked` are the rates that decide
    the leaders, if those are others.
    """

    table: DataFrame
    log: Coverage
    settings: RatesSettings
    ranked: "Rates | None" = None

    @cached_property
    def leaders(self) -> Leaders:
        return self.ranked.leaders if self.ranked else leaders_of(self.table, self.settings)

    def maker(self, transform: Transform, warmup_buckets: int) -> SignalMaker:
        return SignalMaker(transform, self.log, self.settings.span, warmup_buckets)

    def leaders_for(self, makers: Iterable[SignalMaker]) -> Leaders | None:
        recipes = (maker.transform for maker in makers)
        are_needed = any(isinstance(r, ChannelRecipe) and r.needs_leaders for r in recipes)
        return self.leaders if are_needed else None

    def only(self, topics: DataFrame) -> "Rates":
        """Spare the shuffle the other topics' rows, where a join costs less than they would."""
        if not broadcasts_joins(self.table.sparkSession):
            return self
        return Rates(self.table.join(topics, "topic", "left_semi"), self.log, self.settings, self)

    def map_topics(
        self,
        makers: Iterable[SignalMaker],
        work: Callable[[Iterator[Topic]], Rows],
        schema: pa.Schema,
        markers: DataFrame | None = None,
        tasks: int | None = None,
    ) -> DataFrame:
        """Give the rows that `work` makes of the topics, with one shuffle and one Python UDF.

        It may use any of the `makers`. `markers` are rows of a topic and some whole numbers, such
        as a range to score, which travel among the rates.
        """
        since, buckets = {"since"} & {*self.table.columns}, self.log.last - self.log.first + 1
        if buckets > MAX_BUCKETS and not since:
            raise InputError(
                f"The log spans {buckets:,} buckets, and the limit is {MAX_BUCKETS:,}. Use a wider "
                "rates.bucket, or shut out stray times with input.earliest_year and "
                "input.latest_year."
            )
        leaders = self.leaders_for(makers)
        get_leaders = broadcast(self.table.sparkSession, leaders) if leaders else lambda: None
        marks = markers.drop("topic").columns if markers else []

        def topics_in(groups: Groups) -> Iterator[Topic]:
            leading = get_leaders()
            for name, rows in groups:
                cut = rows["bucket"].searchsorted(_MARKER, "right")
                due = int(rows["since"].max()) if since else -FOREVER
                buckets, counts = rows["bucket"][cut:], rows["count"][cut:]
                stretches = partial(
                    SignalMaker.stretches,
                    buckets=buckets,
                    counts=counts,
                    since=due,
                    leaders=leading,
                )
                yield Topic(name, stretches, np.array([rows[mark][:cut] for mark in marks]).T)

        bucket = bucket_of("bucket_start", self.settings).alias("bucket")
        rows = self.table.select("topic", bucket, "count", *since)
        if markers:
            blanks = dict.fromkeys(["bucket", "count", *since], F.lit(_MARKER))
            rows = rows.withColumns(dict.fromkeys(marks, F.lit(0)))
            rows = rows.unionByName(markers.withColumns(blanks))
        return map_groups(rows, "topic", "bucket", lambda g: work(topics_in(g)), schema, tasks)


def make_signals(
    rates: DataFrame, settings: Settings, log: Coverage | None = None, *, skip_silence: bool = False
) -> DataFrame:
    """Normalise and smooth each topic's rate.

    Takes (topic, bucket_start, count). Returns (topic, first_scored, start, channels, values),
    which is only for the other stages to read: each row is a stretch of signal, as bytes.

    The log is taken to run from the first rate to the last, unless `log` says otherwise.
    `skip_silence` leaves out long silences, which scoring does not need. If the rates have a
    column `since`, a topic is scored only from that bucket number on.
    """
    known = Rates(rates, log or coverage_of(rates, settings.rates), settings.rates)
    maker = maker_for_scoring(settings, known.log)
    if not skip_silence:
        maker = known.maker(settings.recipe(), settings.references.length - 1)

    def emit(topics: Iterator[Topic]) -> Iterator[Row]:
        for topic in topics:
            for _, (first_scored, start, values) in pieces_of(
                topic.stretches(maker), maker.warmup_buckets
            ):
                yield topic.name, first_scored, start, values[0].size, values.tobytes()

    return known.map_topics([maker], emit, _SIGNALS)


def maker_for_scoring(settings: Settings, log: Coverage) -> SignalMaker:
    """Once a window shows silence alone, a few more scores settle any episode. The rest repeat."""
    recipe = settings.recipe()
    warmup_buckets = settings.trend_window() - 1
    vote = settings.vote
    linger = recipe.fades_after + warmup_buckets + max(vote.consecutive, vote.cooldown)
    return SignalMaker(recipe, log, settings.rates.span, warmup_buckets, min(linger, FOREVER))


def pieces_of(
    stretches: Iterable[Stretch],
    warmup_buckets: int,
    ranges: Sequence[Sequence[int]] = ((0, -FOREVER, FOREVER),),
) -> Iterator[tuple[int, Stretch]]:
    """Cut stretches to ranges of (case, first, last). Yields each piece with its case.

    Pieces are short, since Spark copies a row whole for each alert that is joined to it.
    """
    for stretch in stretches:
        begin = max(stretch.first_scored, stretch.start)
        end = stretch.start + len(stretch.values) - 1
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
