"""From moments to stories: the vote gives each its chance, and one task tells the stories."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from msgspec import json
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats
from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.core.voting.decisions import log_ratios_of
from lsm_spark.counting.voices import TAG, by_group, hash_of
from lsm_spark.detection.detector import Detector
from lsm_spark.runtime.resources import cached
from lsm_spark.stages.alerts import with_nearest
from lsm_spark.stages.buckets import end_of
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.scores import vote_params_of
from lsm_spark.stories.chances import HIGHEST_CHANCE, USUAL_CHANCE, StoryFit, ToldCalibration
from lsm_spark.stories.entries import Entries
from lsm_spark.stories.marks import Mark, factor_of, read_marks
from lsm_spark.stories.moments import BASELINE_DAYS
from lsm_spark.stories.profiles import as_cell, from_cell, twin_of
from lsm_spark.stories.telling import Teller, Told
from lsm_spark.stories.threads import Memory, Moment, StoryId, memories_in

_OF_A_WORD, _OF_A_TAG = 0.7, 0.33  # in a strength
_NEAREST = "array<struct<topic:string,label:int,end:timestamp,shift:long,distance:double>>"
_FOR_THE_TELLER = ("profile", "companions", "named", "company", "is_ritual")
_TOLD = {"strength": "double", "threshold": "double", "step": "string", "story": "string"} | {
    "kind": "string",
    "words": "binary",
    "memory": "string",
}


class _Desk(NamedTuple):
    """What a user has asked to hear less or more of. Buckets have a `width` in seconds."""

    muted: Entries
    followed: Entries
    marks: list[Mark]
    width: int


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
    """Give a moment's strength, rounded so that no kernel's last bits order equal ones.

    News mostly comes in words, several at once, while a tag is often a campaign or a game.
    """
    kind = F.when(F.col("topic").rlike(TAG), _OF_A_TAG).otherwise(_OF_A_WORD)
    company = (1 + F.col("company")) ** 0.25
    return F.round(F.col("surprise") * F.col("variety") * chance * kind * company, 4)


def tell(
    moments: DataFrame, detector: Detector[StoryFit], log: Coverage, memory: dict[str, Any] | None
) -> DataFrame:
    """Add each moment's `time`, `threshold`, `step`, `story` and, for a card, `kind` and `words`.

    Stories build on each other, so a group's are told by one task. It gets about a dozen rows a
    bucket. A last row for each group has its `memory`.
    """
    settings, usual = detector.settings, detector.about.usual
    stories, day, width = settings.stories, settings.rates.period, settings.rates.seconds
    marks = read_marks(moments.sparkSession, stories.marks)
    desk = _Desk(Entries(stories.mute, usual), Entries(stories.follow, usual), marks, width)
    kept = [name for name in moments.columns if name not in (*_FOR_THE_TELLER, "strength")]

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        memories = memories_in(memory, day)
        pieces = (each for batch in filter(len, batches) for each in by_group(pa.table(batch)))
        for group, own in groupby(pieces, itemgetter(0)):
            teller = Teller(stories.per_day, day, log.first, memories.get(group or "", Memory()))
            for batch in (batch for _, table in own for batch in table.to_batches()):
                strengths, told = zip(*_told(teller, desk, batch), strict=True)
                more = _as_columns(strengths, told, group, width)
                yield (last := pa.record_batch([*batch.select(kept).columns, *more], schema.names))
            blank, state = last.slice(len(last) - 1).columns[:-1], json.encode(teller.memory())
            yield pa.record_batch([*blank, pa.array([state], pa.string())], schema.names)

    added = {name: F.lit(None).cast(kind) for name, kind in _TOLD.items()}
    schema = moments.select(kept).withColumns(added).schema
    order = "group", "bucket", F.desc("strength"), F.desc(F.length("topic")), "topic"
    dealt = moments.repartition("group") if stories.by else moments.repartition(1)
    told = dealt.sortWithinPartitions(*order).mapInArrow(run, schema)
    opens = F.col("step") == "opened"
    chance = F.when(opens, _told_chance(detector.about.told)).otherwise(F.col("chance"))
    time = end_of(F.col("bucket"), settings.rates)
    return cached(told.withColumns({"time": time, "opens": opens, "chance": chance}))


def _told_chance(fit: ToldCalibration) -> Column:
    if fit == ToldCalibration():
        return F.col("chance")
    log_odds = fit.offset + fit.slope * F.log(F.col("chance") / (1 - F.col("chance")))
    log_odds += fit.tag * F.col("topic").rlike(TAG).cast("int") + fit.surprise * F.log("surprise")
    chance = 1 / (1 + F.exp(-log_odds))
    return F.when(chance > HIGHEST_CHANCE, HIGHEST_CHANCE).otherwise(chance)


def _told(teller: Teller, desk: _Desk, moments: pa.RecordBatch) -> Iterator[tuple[float, Told]]:
    """Hand each moment to the teller. Gives its strength under the marks, and how it ended."""
    names = "bucket", "topic", "strength", "surprise", "variety", "recent", "is_ritual", "profile"
    rows = zip(*(moments[name].to_numpy(False).tolist() for name in names), strict=True)
    is_plain = not (desk.muted or desk.followed or desk.marks)
    for n, (bucket, topic, strength, surprise, variety, size, is_ritual, cell) in enumerate(rows):
        if is_plain and (told := teller.dismiss(bucket, strength)):
            yield strength, told
            continue
        profile = from_cell(cell)
        own, twin = hash_of(topic), hash_of(twin_of(topic))
        profile[twin] = max(profile.get(twin, 0), profile.setdefault(own, 1.0))
        matches = [False, False]
        if not is_plain:
            strength = round(
                strength * factor_of(desk.marks, (bucket + 1) * desk.width, profile), 4
            )
            companions = np.frombuffer(moments["companions"][n].as_py(), np.uint32).tolist()
            named = moments["named"][n].as_py().splitlines()
            matches = [each.match(topic, companions, named) for each in (desk.muted, desk.followed)]
        figures = strength, surprise * variety, size, is_ritual, *matches
        yield strength, teller.take(Moment(bucket, topic, own, profile, *figures))


def _as_columns(
    strengths: Sequence[float], told: Sequence[Told], group: str | None, width: int
) -> list[pa.Array]:
    """Give the columns of `_TOLD`."""
    thresholds, steps, stories, kinds, words = zip(*told, strict=True)
    return [
        pa.array(strengths, pa.float64()),
        pa.array(thresholds, pa.float64()),
        pa.array(steps, pa.string()),
        pa.array([story and _story_id(story, group, width) for story in stories], pa.string()),
        pa.array(kinds, pa.string()),
        pa.array([each and as_cell(each) for each in words], pa.binary()),
        pa.nulls(len(told), pa.string()),
    ]


@lru_cache
def _story_id(story: StoryId, group: str | None, width: int) -> str:
    """Make an id of the time, the topic and the group of a story's first alert."""
    bucket, topic = story[0], story[1] ^ hash_of(group or "")
    return f"{datetime.fromtimestamp((bucket + 1) * width, UTC):%Y%m%dT%H%M}-{topic:08x}"


def moments_in(told: DataFrame) -> DataFrame:
    return told.where(F.col("memory").isNull())


def raised_in(told: DataFrame) -> DataFrame:
    """Keep the moments that raised an alert."""
    return moments_in(told).where(F.col("step").isin("opened", "joined"))


def scored_moments(told: DataFrame) -> DataFrame:
    figures = "log_ratio", "chance", "variety", "strength", "threshold"
    return moments_in(told).select("topic", "time", *figures, "step", "story", "group")


def memory_after(told: DataFrame, earlier: dict[str, Any] | None) -> dict[str, Any] | None:
    """Renew the memory of each group that had a moment."""
    rows = told.where(F.col("memory").isNotNull()).select("group", "memory").collect()
    groups = {group or "": json.decode(memory) for group, memory in rows}
    return {"groups": (earlier or {}).get("groups", {}) | groups} if groups else earlier


def explained_alerts(told: DataFrame, detector: Detector[StoryFit]) -> DataFrame:
    """Give (topic, time, log_ratio, nearest, story, chance, strength, count, values, group)."""
    columns = ["topic", "time", "log_ratio", "story", "chance", "strength", "count", "values"]
    columns.append("group")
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
