"""The voting engine. Queries and references meet by one of two plans, with the same answers.

Broadcast the queries: the references stay partitioned and are never collected. The driver passes
the queries on in bounded batches. Each partition reads its references once, tallies every batch in
an Arrow UDF, and emits a partial vote for each block; a shuffle brings a block's partials together.

Broadcast the references, where they are small: each task then holds whole votes on its own queries.

Blocks and tallies are pickled between the tasks of one job. They are never stored.
"""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, groupby
from operator import itemgetter

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DoubleType, LongType, StructField, StructType

from lsm_spark.core.references import References
from lsm_spark.core.votes import Ballot, Tally
from lsm_spark.stages.blocks import EVERY_GROUP, WINDOWS_PER_BLOCK, Block, lots_of, pack, unpack
from lsm_spark.stages.sharing import can_broadcast, parallelism, share
from lsm_spark.stages.voters import Voters, pickled

Batches = Iterable[pa.RecordBatch]

_LOT_BYTES = 64 * 2**20  # of references, tallied at a time
_NEIGHBOUR = StructType(
    [
        *(StructField(n, LongType()) for n in ("id", "label", "shift")),
        StructField("distance", DoubleType()),
    ]
)
_RESULT = [
    StructField("offset", LongType()),
    StructField("log_votes", ArrayType(DoubleType())),
    StructField("nearest", ArrayType(_NEIGHBOUR)),
]


def vote(queries: DataFrame, voters: Voters, ballots: Sequence[Ballot]) -> DataFrame:
    """Let the references of each group vote on every window of that group's queries.

    Takes queries (keys…, group, window, values). Group g votes by ballots[g], joined by the
    references of `EVERY_GROUP`. A key `own_id` names a reference that must not vote on its query.

    Returns (keys…, offset, log_votes, nearest): a row for the window that begins at each offset of
    `values`, with the labels' votes for each γ in turn. Queries that are to be broadcast are
    computed before this returns.
    """
    keys = [field for field in queries.schema if field.name not in ("group", "window", "values")]
    pieces, schema = _pieces(queries), StructType([*keys, *_RESULT])
    everywhere, batch_bytes = voters.everywhere, voters.engine.batch_bytes
    if everywhere is None:
        return _broadcast_queries(pieces, voters, ballots, schema)

    def hold_votes(batches: Batches) -> Iterator[pa.RecordBatch]:
        lots = None
        for block in pack(batches, batch_bytes):
            lots = lots or list(lots_of(everywhere(), _LOT_BYTES))
            ballot = ballots[block.group]
            if tallies := [tally for lot in lots for tally in _tallies(block, lot, ballot)]:
                yield from unpack(block.origins, ballot.finish(ballot.merge(tallies)))

    return _spread(pieces, parallelism(queries.sparkSession)).mapInArrow(hold_votes, schema)


def _broadcast_queries(
    pieces: DataFrame, voters: Voters, ballots: Sequence[Ballot], schema: StructType
) -> DataFrame:
    spark = pieces.sparkSession
    shared = (share(spark, batch) for batch in _batches(pieces, voters.engine.batch_bytes))
    batches = list(enumerate(shared))

    def partial_votes(some: list[tuple[int, Callable[[], list[bytes]]]]) -> DataFrame:
        def tally_partition(rows: Batches) -> Iterator[pa.RecordBatch]:
            for lot in lots_of(rows, _LOT_BYTES):
                for number, batch in some:
                    for position, block in enumerate(map(pickle.loads, batch())):
                        for tally in _tallies(block, lot, ballots[block.group]):
                            partial = pickle.dumps((block.group, block.origins, tally))
                            yield pa.record_batch(
                                {"block": [number << 32 | position], "partial": [partial]}
                            )
                del lot  # or it would be held beside the next

        return voters.table.mapInArrow(tally_partition, "block long, partial binary")

    def merge_partials(rows: Batches) -> Iterator[pa.RecordBatch]:
        pairs = (
            pair
            for each in rows
            for pair in zip(each["block"].to_pylist(), each["partial"], strict=True)
        )
        for _, same_block in groupby(pairs, key=itemgetter(0)):
            partials = (pickle.loads(partial.as_buffer()) for _, partial in same_block)
            group, origins, first = next(partials)
            tally = ballots[group].merge(chain([first], map(itemgetter(2), partials)))
            yield from unpack(origins, ballots[group].finish(tally))

    # Over Spark Connect a batch travels inside its task, so each needs a task of its own.
    rounds = [batches] if can_broadcast(spark) or not batches else [[batch] for batch in batches]
    partials = reduce(lambda one, other: one.union(other), map(partial_votes, rounds))
    return (
        partials.repartition("block")
        .sortWithinPartitions("block")
        .mapInArrow(merge_partials, schema)
    )


def _tallies(block: Block, lot: dict[int, References], ballot: Ballot) -> list[Tally]:
    return [ballot.tally(block.queries, lot[g]) for g in (block.group, EVERY_GROUP) if g in lot]


def _pieces(queries: DataFrame) -> DataFrame:
    """Cut long stretches into overlapping pieces that fit a block, so that none is a straggler."""
    windows = F.size("values") - F.col("window") + 1
    offsets = F.sequence(F.lit(0), (windows - 1).cast("int"), F.lit(WINDOWS_PER_BLOCK))
    length = (F.col("window") + WINDOWS_PER_BLOCK - 1).cast("int")
    return (
        queries.where(windows > 0)
        .withColumn("offset", F.explode(offsets))
        .withColumn("values", F.slice("values", F.col("offset") + 1, length))
    )


def _spread(pieces: DataFrame, partitions: int) -> DataFrame:
    """Deal pieces out by a hash, which a retry repeats, and put those that are alike together."""
    dealt = pieces.repartition(partitions, *pieces.drop("values").columns)
    return dealt.sortWithinPartitions("group", "window", F.size("values"), F.xxhash64("values"))


def _batches(pieces: DataFrame, batch_bytes: int) -> Iterator[list[bytes]]:
    """Fetch pickled blocks in batches of at most `batch_bytes`, or of one block if it is larger."""
    pieces.persist()
    try:
        rows, values = pieces.agg(F.count("*"), F.sum(F.size("values"))).collect()[0]
        if not rows:
            return
        # The driver receives a partition whole.
        spread = _spread(pieces, min(math.ceil(8 * values / batch_bytes), rows))
        batch: list[bytes] = []
        size = 0
        for (block,) in pickled(spread, lambda some: pack(some, batch_bytes)).toLocalIterator():
            if batch and size + len(block) > batch_bytes:
                yield batch
                batch, size = [], 0
            batch.append(bytes(block))
            size += len(block)
        yield batch
    finally:
        pieces.unpersist()
