"""The voting engine. Queries and references meet by one of two plans, with the same answers.

Broadcast the queries: the references stay partitioned and are never collected. The driver passes
the queries on in bounded batches. Each partition reads its references once, tallies every batch in
an Arrow UDF, and emits a partial vote for each block; a shuffle brings a block's partials together.

Broadcast the references, where they are small: each task then votes in full on its own queries. A
task that has just made them needs no shuffle for that, and calls `LocalVote`.

Views with a shortlist take the first plan only to search. A join then brings each group of queries
the references that it needs.

Blocks and tallies are pickled between the tasks of one job. They are never stored.
"""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property, reduce
from itertools import chain, groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema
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
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.votes import Searcher, Tally, Voter
from lsm_spark.runtime.resources import broadcast, cached, can_broadcast, task_count
from lsm_spark.stages.engine.blocks import EVERY_VOTER, Block, Conclusion, pack, shards_of, unpack
from lsm_spark.stages.engine.prepared import PreparedReferences, pickled
from lsm_spark.stages.groups import map_tables

Batches = Iterable[pa.RecordBatch]

_SHARD_BYTES = 64 * 2**20  # of references, tallied at a time
_GROUP_BYTES = 48 * 2**20  # of references, if no two queries of a group share one
_CELLS_PER_TASK = 3e10  # a query's step against a reference's value: some seconds of work
_TYPES = {"i": LongType(), "f": DoubleType(), "U": StringType()}


class LocalVote:
    """Votes with broadcast references, in the process that calls it."""

    def __init__(self, prepared: PreparedReferences, voters: Sequence[Voter]) -> None:
        assert prepared.broadcast_rows
        self.rows, self._batch_bytes = prepared.broadcast_rows, prepared.engine.batch_bytes
        self._voters, self._is_nested = voters, prepared.is_nested

    @cached_property
    def _references(self) -> dict[int, References]:
        return next(shards_of(self.rows(), math.inf, self._voters[0].channels), {})

    def on_batches(self, queries: Batches, conclude: Conclusion) -> Iterator[pa.RecordBatch]:
        """Take and give the rows that `vote` does."""
        for block in pack(queries, self._batch_bytes, self._voters[0]):
            voter = self._voters[block.voter_id]
            yield from _in_full(block, self._references, voter, conclude, self._is_nested)

    def in_order(self, stretches: Sequence[Floats], window: int, conclude: Conclusion) -> pa.Table:
        """Give voter 0's (log_votes, nearest) for each stretch."""
        numbers, values = np.arange(len(stretches)), [each.tobytes() for each in stretches]
        same = {"voter_id": np.zeros_like(numbers), "window": np.full_like(numbers, window)}
        queries = pa.record_batch({"number": numbers, **same, "values": values})
        return pa.Table.from_batches(self.on_batches([queries], conclude)).sort_by("number")


def tasks_to_vote(prepared: PreparedReferences, steps: Callable[[], float]) -> int:
    """Count the tasks that should vote with broadcast references. `steps` sizes the queries."""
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
    if prepared.broadcast_rows is None and (searcher := voters[0].searcher):
        return _fetch_shortlists(queries, prepared, voters[0], searcher, conclude, schema)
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
    spark = queries.sparkSession
    channels = voters[0].channels
    is_nested = prepared.is_nested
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
                        for tally in _tallies(block, shard, voters[block.voter_id], is_nested):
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


def _fetch_shortlists(
    queries: DataFrame,
    prepared: PreparedReferences,
    voter: Voter,
    searcher: Searcher,
    conclude: Conclusion,
    schema: StructType,
) -> DataFrame:
    """Find the references that a group of queries needs, and bring both into one task.

    There the voter finds the same shortlists again, since nothing nearer was left behind.
    """
    spark, batch_bytes = queries.sparkSession, prepared.engine.batch_bytes
    values = queries.agg(F.sum(_size_of(queries))).collect()[0][0] or 0
    wanted_bytes = 8 * values * searcher.listed
    groups = max(math.ceil(wanted_bytes / _GROUP_BYTES), task_count(spark, lambda: 1))
    grouped = queries.withColumn("group", F.pmod(F.xxhash64("values"), F.lit(groups)))
    keys = [name for name in ("group", "own_id") if name in grouped.columns]
    found = vote(grouped.select(*keys, "voter_id", "window", "values"), prepared, [searcher])
    wanted = found.select("group", F.explode("nearest.id").alias("id")).distinct()
    fetched = prepared.table.join(wanted, "id", "inner")

    def work(tables: Iterator[pa.Table]) -> Iterator[pa.RecordBatch]:
        for table in tables:
            for group in table["group"].unique():
                own = table.filter(pc.equal(table["group"], group))
                asked, known = (_rows_in(own[name]) for name in ("query", "reference"))
                references = next(shards_of(known, math.inf, voter.channels), {})
                for block in pack(asked, batch_bytes, voter):
                    yield from _in_full(block, references, voter, conclude)

    both = grouped.select("group", F.struct(*queries.columns).alias("query")).unionByName(
        fetched.select("group", F.struct(*prepared.table.columns).alias("reference")),
        allowMissingColumns=True,
    )
    return map_tables(both, "group", work, to_arrow_schema(schema), groups)


def _rows_in(column: pa.ChunkedArray) -> list[pa.RecordBatch]:
    return [pa.RecordBatch.from_struct_array(chunk.drop_null()) for chunk in column.chunks]


def _in_full(
    block: Block,
    references: dict[int, References],
    voter: Voter,
    conclude: Conclusion,
    is_nested: bool = False,
) -> Iterator[pa.RecordBatch]:
    if tallies := _tallies(block, references, voter, is_nested):
        yield from unpack(block.origins, voter.merge(tallies), voter, conclude)


def _result(voter: Voter) -> list[StructField]:
    shown = [StructField(name, _TYPES[voter.shown[name].kind]) for name in voter.shown.names or ()]
    return [
        StructField("log_votes", ArrayType(DoubleType())),
        StructField("nearest", ArrayType(StructType(shown))),
    ]


def _tallies(
    block: Block, shard: dict[int, References], voter: Voter, is_nested: bool
) -> list[Tally]:
    own = (
        g for g in shard if g in (block.voter_id, EVERY_VOTER) or (is_nested and g > block.voter_id)
    )
    return [voter.tally(block.queries, shard[group]) for group in own]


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
    with ExitStack() as own:
        cached(queries, own)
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
