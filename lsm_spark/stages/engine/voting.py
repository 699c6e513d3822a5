"""The voting engine. Queries and references meet by one of two plans, with the same answers.

Broadcast the queries: the references stay partitioned and are never collected. The driver passes
the queries on in bounded batches. Each partition reads its references once, tallies every batch in
an Arrow UDF, and emits a partial vote for each block; a shuffle brings a block's partials together.

Broadcast the references, where they are small: each task then votes in full on its own queries. A
task that has just made them needs no shuffle for that, and calls `LocalVote`.

Blocks and tallies are pickled between the tasks of one job. They are never stored.
"""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import chain, groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import (
    ArrayType,
    BinaryType,
    DoubleType,
    LongType,
    StringType,
    StructField,
    StructType,
)

from lsm_spark.core.arrays import Floats
from lsm_spark.core.voting.references import References
from lsm_spark.core.voting.votes import Tally, Voter
from lsm_spark.runtime.resources import broadcast, can_broadcast, task_count
from lsm_spark.stages.engine.blocks import (
    EVERY_VOTER,
    Block,
    Conclusion,
    pack,
    shards_of,
    unpack,
)
from lsm_spark.stages.engine.prepared import PreparedReferences, pickled

Batches = Iterable[pa.RecordBatch]

_SHARD_BYTES = 64 * 2**20  # of references, tallied at a time
_CELLS_PER_TASK = 3e10  # a query's step against a reference's value: some seconds of work
_TYPES = {"i": LongType(), "f": DoubleType(), "U": StringType()}


class LocalVote:
    """Votes with broadcast references, in the process that calls it."""

    def __init__(self, prepared: PreparedReferences, voters: Sequence[Voter]) -> None:
        assert prepared.broadcast_rows
        self.rows, self._batch_bytes = prepared.broadcast_rows, prepared.engine.batch_bytes
        self._voters = voters

    @cached_property
    def _shards(self) -> list[dict[int, References]]:
        return list(shards_of(self.rows(), _SHARD_BYTES, self._voters[0].channels))

    def on_batches(self, queries: Batches, conclude: Conclusion) -> Iterator[pa.RecordBatch]:
        """Take and give the rows that `vote` does."""
        for block in pack(queries, self._batch_bytes, self._voters[0]):
            voter = self._voters[block.voter_id]
            if tallies := [
                each for shard in self._shards for each in _tallies(block, shard, voter)
            ]:
                yield from unpack(block.origins, voter.merge(tallies), voter, conclude)

    def in_order(self, stretches: Sequence[Floats], window: int, conclude: Conclusion) -> pa.Table:
        """Give voter 0's (log_votes, nearest) for each stretch."""
        numbers, values = np.arange(len(stretches)), [each.tobytes() for each in stretches]
        same = {"voter_id": np.zeros_like(numbers), "window": np.full_like(numbers, window)}
        queries = pa.record_batch({"number": numbers, **same, "values": values})
        return pa.Table.from_batches(self.on_batches([queries], conclude)).sort_by("number")


def tasks_to_vote(prepared: PreparedReferences, steps: Callable[[], float]) -> int:
    """How many tasks should vote, with broadcast references, on so many steps of queries."""
    spark = prepared.table.sparkSession
    return task_count(spark, lambda: steps() * prepared.size / 8 / _CELLS_PER_TASK)


def vote(
    queries: DataFrame,
    prepared: PreparedReferences,
    voters: Sequence[Voter],
    conclude: Conclusion = np.asarray,
) -> DataFrame:
    """Let each voter's references vote on every window of that voter's queries.

    Takes queries (keys…, voter_id, window, values). Voter v is voters[v], and also has
    the references of `EVERY_VOTER`. A key `own_id` names a reference that must not vote on
    its query. All series have the same channels, and `values` holds them step by step.
    It is an array of doubles or their bytes, which Spark moves several times faster.

    Returns (keys…, log_votes, nearest), a row a query. It holds each window's results in turn: the
    labels' votes for each γ, or what `conclude` makes of those. Queries that are to be broadcast
    are computed before this returns.
    """
    keys = [field for field in queries.schema if field.name not in ("voter_id", "window", "values")]
    channels, schema = voters[0].channels, StructType([*keys, *_result(voters[0])])
    queries = queries.where(_size_of(queries) >= F.col("window") * channels)
    if prepared.broadcast_rows is None:
        return _broadcast_queries(queries, prepared, voters, conclude, schema)

    def steps() -> float:
        values = queries.agg(F.sum(_size_of(queries))).collect()[0][0] or 0
        return float(values / channels / len(voters))

    local, spread = LocalVote(prepared, voters), _spread(queries, tasks_to_vote(prepared, steps))
    return spread.mapInArrow(lambda batches: local.on_batches(batches, conclude), schema)


def _broadcast_queries(
    queries: DataFrame,
    prepared: PreparedReferences,
    voters: Sequence[Voter],
    conclude: Conclusion,
    schema: StructType,
) -> DataFrame:
    spark, channels = queries.sparkSession, voters[0].channels
    shared = (
        broadcast(spark, batch)
        for batch in _batches(queries, prepared.engine.batch_bytes, voters[0])
    )
    batches = list(enumerate(shared))

    def partial_votes(some: list[tuple[int, Callable[[], list[bytes]]]]) -> DataFrame:
        def tally_partition(rows: Batches) -> Iterator[pa.RecordBatch]:
            for shard in shards_of(rows, _SHARD_BYTES, channels):
                for number, batch in some:
                    for position, block in enumerate(map(pickle.loads, batch())):
                        for tally in _tallies(block, shard, voters[block.voter_id]):
                            partial = pickle.dumps((block.voter_id, block.origins, tally))
                            yield pa.record_batch(
                                {"block": [number << 32 | position], "partial": [partial]}
                            )
                del shard  # or it would be held beside the next

        return prepared.table.mapInArrow(tally_partition, "block long, partial binary")

    def merge_partials(rows: Batches) -> Iterator[pa.RecordBatch]:
        pairs = (
            pair
            for each in rows
            for pair in zip(each["block"].to_pylist(), each["partial"], strict=True)
        )
        for _, same_block in groupby(pairs, key=itemgetter(0)):
            partials = (pickle.loads(partial.as_buffer()) for _, partial in same_block)
            voter_id, origins, first = next(partials)
            tally = voters[voter_id].merge(chain([first], map(itemgetter(2), partials)))
            yield from unpack(origins, tally, voters[voter_id], conclude)

    # Over Spark Connect a batch travels inside its task, so each needs a task of its own.
    rounds = [batches] if can_broadcast(spark) or not batches else [[batch] for batch in batches]
    partials = reduce(lambda one, other: one.union(other), map(partial_votes, rounds))
    return (
        partials.repartition("block")
        .sortWithinPartitions("block")
        .mapInArrow(merge_partials, schema)
    )


def _result(voter: Voter) -> list[StructField]:
    shown = [StructField(name, _TYPES[voter.shown[name].kind]) for name in voter.shown.names or ()]
    return [
        StructField("log_votes", ArrayType(DoubleType())),
        StructField("nearest", ArrayType(StructType(shown))),
    ]


def _tallies(block: Block, shard: dict[int, References], voter: Voter) -> list[Tally]:
    return [
        voter.tally(block.queries, shard[g]) for g in (block.voter_id, EVERY_VOTER) if g in shard
    ]


def _size_of(queries: DataFrame) -> Column:
    """How many values a query holds."""
    is_packed = queries.schema["values"].dataType == BinaryType()
    return F.length("values") / 8 if is_packed else F.size("values")


def _spread(queries: DataFrame, partitions: int) -> DataFrame:
    """Deal queries out by a hash, which a retry repeats, and put those that are alike together."""
    dealt = queries.repartition(partitions, *queries.drop("values").columns)
    # A column, since a sort would compute an expression again for every comparison.
    hashed = dealt.withColumn("hash", F.xxhash64("values"))
    return hashed.sortWithinPartitions("voter_id", "window", "hash").drop("hash")


def _batches(queries: DataFrame, batch_bytes: int, voter: Voter) -> Iterator[list[bytes]]:
    """Fetch pickled blocks in batches of at most `batch_bytes`, or of one block if it is larger."""
    queries.persist()
    try:
        rows, values = queries.agg(F.count("*"), F.sum(_size_of(queries))).collect()[0]
        if not rows:
            return
        # The driver receives a partition whole.
        spread = _spread(queries, min(math.ceil(8 * values / batch_bytes), rows))
        batch: list[bytes] = []
        size = 0
        for (block,) in pickled(
            spread, lambda some: pack(some, batch_bytes, voter)
        ).toLocalIterator():
            if batch and size + len(block) > batch_bytes:
                yield batch
                batch, size = [], 0
            batch.append(bytes(block))
            size += len(block)
        yield batch
    finally:
        queries.unpersist()
