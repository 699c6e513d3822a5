"""The voting engine: broadcast batches of queries meet partitioned references.

The references are never collected. Each of their partitions tallies a batch in an Arrow UDF and
emits a partial vote for each block of it; a shuffle brings a block's partials together. The driver
holds one batch at a time.
"""

import math
import pickle
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from lsm_spark.config import EngineSettings
from lsm_spark.core.votes import Ballot
from lsm_spark.stages.blocks import WINDOWS_PER_BLOCK, merge_partials, pack, tally_blocks

_RESULT = (
    "offset long, log_votes array<double>, "
    "nearest array<struct<id: long, label: long, shift: long, distance: double>>"
)


def vote(
    queries: DataFrame, references: DataFrame, ballots: Sequence[Ballot], engine: EngineSettings
) -> DataFrame:
    """Let the references of each group vote on every window of that group's queries.

    Takes queries (keys…, group, window, values) and references (group, id, label, values), with
    labels counted from 0. Group g votes by ballots[g], joined by the references of `EVERY_GROUP`.
    A key `own_id` names a reference that must not vote on its query.

    Returns (keys…, offset, log_votes, nearest): a row for the window that begins at each offset of
    `values`, with the labels' votes for each γ in turn. The queries are computed and broadcast
    before this returns.
    """
    spark = queries.sparkSession
    keys = [field for field in queries.schema if field.name not in ("group", "window", "values")]
    schema = StructType([*keys, *StructType.fromDDL(_RESULT)])  # type: ignore[misc]

    voters = _spread(references.select("group", "id", "label", "values"))
    batches = _batches(_pieces(queries), engine.batch_bytes)
    partials = [_partial_votes(voters, n, batch, ballots) for n, batch in enumerate(batches)]
    if not partials:
        return spark.createDataFrame([], schema)
    return (
        reduce(DataFrame.union, partials)
        .repartition("block")
        .sortWithinPartitions("block")
        .mapInArrow(lambda batches: merge_partials(batches, ballots), schema)
    )


def _pieces(queries: DataFrame) -> DataFrame:
    """Cut long stretches into overlapping pieces that fit a block."""
    windows = F.size("values") - F.col("window") + 1
    offsets = F.sequence(F.lit(0), (windows - 1).cast("int"), F.lit(WINDOWS_PER_BLOCK))
    length = (F.col("window") + WINDOWS_PER_BLOCK - 1).cast("int")
    return (
        queries.where(windows > 0)
        .withColumn("offset", F.explode(offsets))
        .withColumn("values", F.slice("values", F.col("offset") + 1, length))
    )


def _batches(pieces: DataFrame, batch_bytes: int) -> Iterator[list[bytes]]:
    """Fetch pickled blocks in batches of at most `batch_bytes`, or of one block if it is larger."""

    def pickled_blocks(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for block in pack(batches, batch_bytes):
            yield pa.record_batch({"block": [pickle.dumps(block)]})

    pieces.persist()
    try:
        rows, values = pieces.agg(F.count("*"), F.sum(F.size("values"))).collect()[0]
        if not rows:
            return
        # The driver receives a partition whole. Hashing keeps its rows the same through a retry.
        partitions = min(math.ceil(8 * values / batch_bytes), rows)
        blocks = (
            pieces.repartition(partitions, *pieces.drop("values").columns)
            .sortWithinPartitions("group", "window")
            .mapInArrow(pickled_blocks, "block binary")
        )
        batch: list[bytes] = []
        size = 0
        for (block,) in blocks.toLocalIterator():
            if batch and size + len(block) > batch_bytes:
                yield batch
                batch, size = [], 0
            batch.append(block)
            size += len(block)
        yield batch
    finally:
        pieces.unpersist()


def _partial_votes(
    voters: DataFrame, number: int, batch: list[bytes], ballots: Sequence[Ballot]
) -> DataFrame:
    broadcast = voters.sparkSession.sparkContext.broadcast(batch)

    def tally_partition(references: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        blocks = [pickle.loads(block) for block in broadcast.value]
        for position, tally in tally_blocks(blocks, references, ballots).items():
            partial = pickle.dumps((blocks[position].group, blocks[position].origins, tally))
            yield pa.record_batch({"block": [number << 32 | position], "partial": [partial]})

    return voters.mapInArrow(tally_partition, "block long, partial binary")


def _spread(references: DataFrame) -> DataFrame:
    """A small model is one file and so one partition: give every core a share of it."""
    cores = references.sparkSession.sparkContext.defaultParallelism
    if references.rdd.getNumPartitions() >= cores:
        return references
    return references.repartition(cores, "id")
