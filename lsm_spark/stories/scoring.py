"""From moments to stories: the vote gives each its chance, and one task tells the stories."""

import json
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats
from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.core.voting.decisions import log_ratios_of
from lsm_spark.counting.voices import hashes_of
from lsm_spark.detection.detector import Detector
from lsm_spark.runtime.resources import cached
from lsm_spark.stages.alerts import with_nearest
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.packing import from_bytes
from lsm_spark.stages.scores import vote_params_of
from lsm_spark.stories.chances import USUAL_CHANCE, StoryFit
from lsm_spark.stories.moments import BASELINE_DAYS
from lsm_spark.stories.muting import Muter
from lsm_spark.stories.telling import Story, Teller, Told

_NEAREST = "array<struct<topic:string,label:int,end:timestamp,shift:long,distance:double>>"
_TOLD = {"threshold": "double", "step": "string", "story": "string", "memory": "string"}


def with_chances(detector: Detector[StoryFit], moments: DataFrame, log: Coverage) -> DataFrame:
    """Add `log_ratio`, `chance`, `strength` and `voter_id`. Where no one votes, it is `unvoted`."""
    settings = detector.settings
    fit = detector.about
    epochs = detector.about.epochs
    if not epochs:
        return unvoted(moments)
    second, start = (F.col("bucket") + 1) * settings.rates.seconds, fit.learned_from
    epoch = F.size(F.filter(F.array(*map(F.lit, epochs)), lambda each: each <= second))
    has_baseline = F.col("bucket") >= log.first + BASELINE_DAYS * settings.rates.period
    voter_id = F.when(second < start, 0).when(epoch > 0, len(epochs) - epoch)
    known = F.substring("values", 1, 8 * fit.channels)
    rows = moments.withColumns({"voter_id": F.when(has_baseline, voter_id), "values": known})
    calibration, voter = fit.calibration, vote_params_of(settings, channels=fit.channels)

    def conclude(log_votes: Floats) -> Floats:
        ratios = log_ratios_of(log_votes)
        return np.column_stack([ratios, calibration.chances(ratios)])

    copies = {"own_values": F.col("values"), "own_voter": F.col("voter_id"), "window": F.lit(1)}
    queries = rows.where(F.col("voter_id").isNotNull()).withColumns(copies)
    votes = vote(queries, detector.prepared, [voter] * len(epochs), conclude)
    ratio, chance = F.col("log_votes")[0], F.col("log_votes")[1]
    named = votes.withColumnsRenamed({"own_values": "values", "own_voter": "voter_id"})
    voted = named.withColumns({"log_ratio": ratio, "chance": chance, "strength": _strength(chance)})
    return voted.drop("log_votes", "nearest").unionByName(
        unvoted(rows.where(F.col("voter_id").isNull()))
    )


def unvoted(moments: DataFrame) -> DataFrame:
    """Let surprise alone decide: `log_ratio` is 0, and `chance` and `voter_id` are null."""
    nothing = {"chance": F.lit(None).cast("double"), "voter_id": F.lit(None).cast("int")}
    return moments.withColumns(
        {"log_ratio": F.lit(0.0), **nothing, "strength": _strength(F.lit(USUAL_CHANCE))}
    )


def _strength(chance: Column) -> Column:
    """Give a moment's strength, rounded so that no kernel's last bits order equal ones."""
    return F.round(F.col("surprise") * F.col("variety") * chance**1.5, 4)


def tell(
    moments: DataFrame, detector: Detector[StoryFit], log: Coverage, memory: dict[str, Any] | None
) -> DataFrame:
    """Add each moment's `time`, `threshold`, `step` and `story`. A last row has the `memory`.

    Stories build on each other, so one task does this. It gets at most a dozen rows a bucket.
    """
    settings = detector.settings
    is_muted = Muter(detector.settings.stories.mute, detector.about.usual)
    per_day = settings.stories.per_day
    day = settings.rates.period
    width = settings.rates.seconds

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        teller, last = Teller(per_day, day, log.first, memory), None
        for batch in filter(len, batches):
            thresholds, steps, names = zip(*_told(teller, is_muted, batch), strict=True)
            stories = pa.array([name and _story_id(name, width) for name in names], pa.string())
            more = [
                pa.array(thresholds, pa.float64(), from_pandas=True),
                pa.array(steps),
                stories,
                pa.nulls(len(batch), pa.string()),
            ]
            yield (last := pa.record_batch([*batch.columns, *more], schema.names))
        if last:
            blank = last.slice(len(last) - 1).columns[:-1]
            yield pa.record_batch([*blank, pa.array([json.dumps(teller.memory())])], schema.names)

    schema = moments.withColumns(
        {name: F.lit(None).cast(kind) for name, kind in _TOLD.items()}
    ).schema
    order = "bucket", F.desc("strength"), F.desc(F.length("topic")), "topic"
    told = moments.repartition(1).sortWithinPartitions(*order).mapInArrow(run, schema)
    time, opens = end_of(F.col("bucket"), settings.rates), F.col("step") == "opened"
    return cached(told.withColumns({"time": time, "opens": opens}))


def _told(teller: Teller, is_muted: Muter, moments: pa.RecordBatch) -> Iterator[Told]:
    """Hand each moment to the teller. A tag and the word that it spells are companions."""
    topics = moments["topic"].to_pylist()
    (hashes, sizes) = from_bytes(moments["companions"], np.uint32)
    twins = hashes_of(topic[1:] if topic[0] == "#" else f"#{topic}" for topic in topics).tolist()
    every = iter(hashes.tolist())
    surprises = (moments["surprise"].to_numpy() * moments["variety"].to_numpy()).tolist()
    buckets, strengths = moments["bucket"].to_pylist(), moments["strength"].to_pylist()
    for n, topic in enumerate(hashes_of(topics).tolist()):
        companions = list(islice(every, sizes[n]))
        if is_muted(topic, companions):
            yield Told(math.nan, "muted")
        else:
            yield teller.take(
                buckets[n], topic, [*companions, twins[n]], strengths[n], surprises[n]
            )


def _story_id(story: Story, width: int) -> str:
    """Make an id of the time and the topic of a story's first alert."""
    bucket, topic = story
    return f"{datetime.fromtimestamp((bucket + 1) * width, UTC):%Y%m%dT%H%M}-{topic:08x}"


def moments_in(told: DataFrame) -> DataFrame:
    return told.where(F.col("memory").isNull())


def raised_in(told: DataFrame) -> DataFrame:
    """Keep the moments that raised an alert."""
    return moments_in(told).where(F.col("step").isin("opened", "joined"))


def scored_moments(told: DataFrame) -> DataFrame:
    figures = "log_ratio", "chance", "variety", "strength", "threshold"
    return moments_in(told).select("topic", "time", *figures, "step", "story")


def memory_in(told: DataFrame) -> dict[str, Any] | None:
    return next((json.loads(row.memory) for row in told.select("memory").dropna().collect()), None)


def explained_alerts(told: DataFrame, detector: Detector[StoryFit]) -> DataFrame:
    """Give (topic, time, log_ratio, nearest, story, chance, strength, count, values)."""
    columns = ["topic", "time", "log_ratio", "story", "chance", "strength", "count", "values"]
    counted = raised_in(told).withColumn("count", F.col("recent").cast("long"))
    alerts = counted.select(*columns, "voter_id")
    is_voted = F.col("voter_id").isNotNull()
    explained = (
        alerts.where(~is_voted).withColumn("nearest", F.array().cast(_NEAREST)).drop("voter_id")
    )
    if voters := len(detector.about.epochs):
        explained = explained.unionByName(
            with_nearest(
                alerts.where(is_voted),
                detector.prepared,
                detector.settings,
                voters,
                detector.about.channels,
            )
        )
    return explained.select(*columns[:3], "nearest", *columns[3:])
