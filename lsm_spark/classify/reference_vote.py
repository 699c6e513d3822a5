"""Labelled series on the voting engine.

Series are rows of (row, values), where `row` is a number that names one. References add `label`,
which is the position of their class among the sorted classes, and for validation a `group`.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.classify.leave_one_out import MAX_QUERIES, Tuned, tune
from lsm_spark.classify.views.choosing import Sample, choose_views, sample_key, sample_size
from lsm_spark.classify.views.view_votes import Views, ViewVote
from lsm_spark.core.arrays import Floats, Ints, by_step
from lsm_spark.core.folds import group_numbers
from lsm_spark.core.voting.decisions import decide, log_odds_of, probabilities_of
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.read.training_sets import random_key_of
from lsm_spark.runtime.resources import cached, resource_scope, small
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.engine.blocks import as_lists
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.series_values import first_steps, for_engine


def classify(
    queries: DataFrame, references: DataFrame, voter: VoteParams | ViewVote, settings: Settings
) -> DataFrame:
    """Return (row, nearest, winner, log_votes, log_odds, probabilities) for each query.

    `winner` is a class's position; the arrays have a value for each class.
    """
    voters = [replace(voter, neighbours=settings.vote.explain)]
    asked = _as_queries(queries, settings, voter.channels).withColumn("voter_id", F.lit(0))
    votes = vote(asked, PreparedReferences.of(for_engine(references), settings.engine), voters)
    rule, theta = settings.vote.rule, settings.vote.theta

    def conclude(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in filter(len, batches):
            log_votes = batch["log_votes"].flatten().to_numpy().reshape(len(batch), -1)
            labels = batch["nearest"].flatten().field("label").to_numpy().reshape(len(batch), -1)
            arrays = log_votes, log_odds_of(log_votes), probabilities_of(log_votes)
            winners = pa.array(decide(log_votes, labels[:, 0], rule, theta))
            lists = [as_lists(pa.array(array.ravel()), len(batch)) for array in arrays]
            yield pa.record_batch([batch["row"], batch["nearest"], winners, *lists], list("abcdef"))

    nearest = votes.schema["nearest"].dataType.simpleString()
    arrays = ", ".join(f"{n} array<double>" for n in ("log_votes", "log_odds", "probabilities"))
    row = votes.schema["row"].dataType.simpleString()
    return votes.mapInArrow(conclude, f"row {row}, nearest {nearest}, winner long, {arrays}")


@resource_scope()
def tune_vote(
    references: DataFrame, vote_params: VoteParams, settings: Settings, fixed: Collection[str]
) -> Tuned:
    """Choose γ and Δmax by letting the references of other groups vote on each of a sample."""
    sample = references.orderBy(random_key_of(settings)).limit(MAX_QUERIES)
    sample = cached(_as_queries(sample, settings, vote_params.channels, "label", "group"))
    drawn = sample.select("row", "label", "window", "group").distinct().toPandas()
    # A reference does not vote on a query that has its id, so a group's series share one.
    own_id = F.col("row")
    if group_numbers(drawn["label"].to_numpy(), drawn["group"]) is not None:
        own_id = F.when(F.col("group").isNull(), own_id).otherwise(F.xxhash64("group"))
    queries = sample.withColumn("own_id", own_id).drop("group")
    drawn = drawn[["row", "label", "window"]].drop_duplicates().sort_values("row")
    order = np.random.default_rng(settings.references.seed).permutation(len(drawn))
    ids, labels, windows = drawn.to_numpy()[order].T
    voting = for_engine(references.withColumn("row", own_id))
    prepared = PreparedReferences.of(voting, settings.engine)

    def leave_one_out(param_sets: Sequence[VoteParams], count: int) -> list[Floats]:
        voter_ids = F.explode(F.sequence(F.lit(0), F.lit(len(param_sets) - 1)))
        is_asked = F.col("row").isin(*ids[:count].tolist()) if count < len(ids) else F.lit(True)
        asked = (
            queries.where(is_asked)
            .withColumn("voter_id", voter_ids)
            .withColumn("param_set", F.col("voter_id"))
        )
        votes = vote(asked.drop("label"), prepared, param_sets)
        table = votes.select("param_set", "row", "log_votes").toPandas()
        found = {(number, own): each for number, own, each in table.itertuples(index=False)}
        rows = ([found[number, own] for own in ids[:count]] for number in range(len(param_sets)))
        return [np.reshape(each, (count, -1, vote_params.labels)) for each in rows]

    return tune(leave_one_out, labels, vote_params, int(np.median(windows)), fixed)


def learn_views(
    references: DataFrame, labels: int, channels: int, settings: Settings
) -> tuple[Views, DataFrame]:
    """Choose views on the driver, from a sample of bounded size. Returns who is to vote too."""

    def with_keys(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            rows = zip(batch["values"], batch["label"].to_pylist(), strict=True)
            keys = [sample_key(values.values.to_numpy(), label) for values, label in rows]
            yield pa.record_batch([batch["row"], pa.array(keys, pa.int64())], ["row", "key"])

    window, spark = settings.vote.window, references.sparkSession
    cut = references.select("row", "label", "group", first_steps(window, channels).alias("values"))
    total, most_values = cut.agg(F.count("*"), F.max(F.size("values"))).collect()[0]
    first = cut.drop("group").mapInArrow(with_keys, "row long, key long").orderBy("key", "row")
    rows = first.limit(sample_size(most_values)).toPandas()["row"].rename("row").reset_index()
    drawn = small(spark.createDataFrame(rows, "position long, row long"))
    placed = cut.join(drawn, "row", "inner").dropDuplicates(["position"])
    table = placed.toPandas().sort_values("position")

    groups = group_numbers(table["label"].to_numpy(), table["group"])

    def ask(voter: ViewVote, rows: Ints) -> Floats:
        some, voting = placed, references
        if groups is not None:
            some = placed.where(F.col("position").isin(rows.tolist()))
            is_held = F.col("group").isin(table["group"].iloc[rows].dropna().unique().tolist())
            voting = references.where(F.col("group").isNull() | ~is_held)
        with resource_scope():
            asked = _as_queries(cached(some), settings, channels, "position")
            asked = asked.withColumnRenamed("row", "own_id").withColumn("voter_id", F.lit(0))
            prepared = PreparedReferences.of(for_engine(voting), settings.engine)
            votes = vote(asked, prepared, [replace(voter, window=window)])
            found = votes.select("position", "log_votes").toPandas().sort_values("position")
        return np.stack(list(found["log_votes"])).reshape(len(found), -1, labels)

    series = [by_step(np.asarray(values), channels) for values in table["values"]]
    sample = Sample(series, table["label"].to_numpy(np.int64), total, ask, groups)
    views, thinned = choose_views(sample, labels, settings.engine.kernel, settings.vote.shortlist)
    if not thinned:
        return views, references
    is_thinned = F.col("label").isin(list(thinned))
    kept = references.where(is_thinned).join(drawn, "row", "left_semi")
    return views, kept.unionByName(references.where(~is_thinned))


def _as_queries(series: DataFrame, settings: Settings, channels: int, *keys: str) -> DataFrame:
    values = first_steps(settings.vote.window, channels)
    window = (F.size(values) / channels).cast("int")
    return series.select("row", *keys, window.alias("window"), values.alias("values"))
