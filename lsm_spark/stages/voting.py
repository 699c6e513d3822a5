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

from lsm_spark.config import EngineSettings
from lsm_spark.core.references import References
from lsm_spark.core.votes import Ballot, Tally
from lsm_spark.stages.blocks import EVERY_GROUP, WINDOWS_PER_BLOCK, Block, electorates, pack, unpack
from lsm_spark.stages.sharing import can_broadcast, parallelism, share

Batches = Iterable[pa.RecordBatch]

_SMALL_BYTES = 64 * 2**20  # references that may be broadcast, and that a task holds at a time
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


def vote(
    queries: DataFrame, references: DataFrame, ballots: Sequence[Ballot], engine: EngineSettings
) -> DataFrame:
    """Let the references of each group vote on every window of that group's queries.

    Takes queries (keys…, group, window, values) and references (group, id, label, values), with
    labels counted from 0. Group g votes by ballots[g], joined by the references of `EVERY_GROUP`.
    A key `own_id` names a reference that must not vote on its query.

    Returns (keys…, offset, log_votes, nearest): a row for the window that begins at each offset of
    `values`, with the labels' votes for each γ in turn. One side is broadcast before this returns.
    """
    keys = [field for field in queries.schema if field.name not in ("group", "window", "values")]
    schema, voters = (
        StructType([*keys, *_RESULT]),
        references.select("group", "id", "label", "values"),
    )
    sizes = voters.groupBy(F.spark_partition_id()).agg(F.sum(8 * F.size("values") + 32)).collect()
    is_small = sum(size for _, size in sizes) <= _SMALL_BYTES
    if engine.broadcast == "references" or (engine.broadcast == "auto" and is_small):
        return _broadcast_references(_pieces(queries), voters, ballots, engine, schema)
    if len(sizes) < (cores := parallelism(queries.sparkSession)):
        voters = voters.repartition(cores, "id")
    return _broadcast_queries(_pieces(queries), voters, ballots, engine, schema)


def _broadcast_references(
    pieces: DataFrame,
    voters: DataFrame,
    ballots: Sequence[Ballot],
    engine: EngineSettings,
    schema: StructType,
) -> DataFrame:
    spark = pieces.sparkSession
    lots = share(
        spark, list(_pickled(voters, lambda rows: electorates(rows, _SMALL_BYTES), whole=True))
    )

    def hold_votes(batches: Batches) -> Iterator[pa.RecordBatch]:
        everyone = None
        for block in pack(batches, engine.batch_bytes):
            everyone = everyone or [pickle.loads(lot) for lot in lots()]
            ballot = ballots[block.group]
            if tallies := [tally for lot in everyone for tally in _tallies(block, lot, ballot)]:
                yield from unpack(block.origins, ballot.finish(ballot.merge(tallies)))

    return _spread(pieces, parallelism(spark)).mapInArrow(hold_votes, schema)


def _broadcast_queries(
    pieces: DataFrame,
    voters: DataFrame,
    ballots: Sequence[Ballot],
    engine: EngineSettings,
    schema: StructType,
) -> DataFrame:
    spark = pieces.sparkSession
    batches = [
        (n, share(spark, batch)) for n, batch in enumerate(_batches(pieces, engine.batch_bytes))
    ]

    def partial_votes(some: list[tuple[int, Callable[[], list[bytes]]]]) -> DataFrame:
        def tally_partition(rows: Batches) -> Iterator[pa.RecordBatch]:
            for lot in electorates(rows, _SMALL_BYTES):
                for number, batch in some:
                    for position, block in enumerate(map(pickle.loads, batch())):
                        for tally in _tallies(block, lot, ballots[block.group]):
                            partial = pickle.dumps((block.group, block.origins, tally))
                            yield pa.record_batch(
                                {"block": [number << 32 | position], "partial": [partial]}
                            )

        return voters.mapInArrow(tally_partition, "block long, partial binary")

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
        for block in _pickled(spread, lambda some: pack(some, batch_bytes), whole=False):
            if batch and size + len(block) > batch_bytes:
                yield batch
                batch, size = [], 0
            batch.append(block)
            size += len(block)
        yield batch
    finally:
        pieces.unpersist()


def _pickled(
    table: DataFrame, make: Callable[[Batches], Iterable[object]], whole: bool
) -> Iterator[bytes]:
    """Fetch what executors make of a table: all at once, or a partition at a time."""

    def dump(batches: Batches) -> Iterator[pa.RecordBatch]:
        return (pa.record_batch({"item": [pickle.dumps(item)]}) for item in make(batches))

    items = (table.repartition(1) if whole else table).mapInArrow(dump, "item binary")
    return (bytes(row.item) for row in (items.collect() if whole else items.toLocalIterator()))
