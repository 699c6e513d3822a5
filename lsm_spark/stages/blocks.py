"""What executors do in a vote: Arrow rows to arrays, and tallies back to rows.

Queries travel in blocks, each of one group and one window length, so that a kernel call and a
partial vote cover thousands of windows. Blocks and tallies are pickled between tasks of one job;
they are never stored.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.references import References
from lsm_spark.core.votes import Ballot, Queries, Tally

WINDOWS_PER_BLOCK = 2048
EVERY_GROUP = -1
_NOT_KEYS = ("group", "window", "values", "offset")


@dataclass(frozen=True)
class Origins:
    """Where a block's windows came from: for each row, its keys, first offset and window count."""

    keys: pa.RecordBatch
    offsets: Ints
    counts: Ints


@dataclass(frozen=True)
class Block:
    group: int
    origins: Origins
    queries: Queries


def pack(batches: Iterable[pa.RecordBatch], max_bytes: int) -> Iterator[Block]:
    """Gather rows of (keys…, group, window, offset, values) into blocks."""
    for batch in batches:
        values, starts, lengths = _ragged(batch["values"])
        groups, windows, offsets = (batch[n].to_numpy() for n in ("group", "window", "offset"))
        keys = batch.select([name for name in batch.schema.names if name not in _NOT_KEYS])
        counts = lengths - windows + 1
        for alike in _alike(groups, windows):
            # A new block begins where either running total passes a multiple of its limit.
            by_windows = (np.cumsum(counts[alike]) - 1) // WINDOWS_PER_BLOCK
            by_bytes = (np.cumsum(8 * lengths[alike]) - 1) // max_bytes
            for rows in np.split(alike, np.flatnonzero(np.diff(by_windows + by_bytes)) + 1):
                stretches = [values[starts[row] : starts[row] + lengths[row]] for row in rows]
                origins = Origins(keys.take(rows), offsets[rows].astype(np.int64), counts[rows])
                own = batch["own_id"].to_numpy()[rows] if "own_id" in batch.schema.names else None
                queries = Queries.of(stretches, int(windows[rows[0]]), own)
                yield Block(int(groups[rows[0]]), origins, queries)


def tally_blocks(
    blocks: Sequence[Block], batches: Iterable[pa.RecordBatch], ballots: Sequence[Ballot]
) -> dict[int, Tally]:
    """Let rows of (group, id, label, values) vote on blocks. Tallies go by the block's position."""
    positions = defaultdict(list)
    for position, block in enumerate(blocks):
        positions[block.group].append(position)
        positions[EVERY_GROUP].append(position)

    tallies: dict[int, Tally] = {}
    for group, references in references_in(batches):
        for position in positions[group]:
            ballot = ballots[blocks[position].group]
            tally = ballot.tally(blocks[position].queries, references)
            earlier = tallies.get(position)
            tallies[position] = ballot.merge([earlier, tally]) if earlier else tally
    return tallies


def merge_partials(
    batches: Iterable[pa.RecordBatch], ballots: Sequence[Ballot]
) -> Iterator[pa.RecordBatch]:
    """Reduce rows of (block, partial), sorted by block, to a row for each window."""
    rows = (
        (block.as_py(), pickle.loads(partial.as_buffer()))
        for batch in batches
        for block, partial in zip(batch["block"], batch["partial"], strict=True)
    )
    for _, same_block in groupby(rows, key=itemgetter(0)):
        partials = map(itemgetter(1), same_block)
        group, origins, first = next(partials)
        tally = ballots[group].merge(chain([first], map(itemgetter(2), partials)))
        yield unpack(origins, ballots[group].finish(tally))


def unpack(origins: Origins, tally: Tally) -> pa.RecordBatch:
    """Lay out a finished tally as rows of (keys…, offset, log_votes, nearest)."""
    rows = np.repeat(np.arange(len(origins.counts)), origins.counts)
    within_row = np.arange(len(rows)) - (np.cumsum(origins.counts) - origins.counts)[rows]
    nearest, fields = tally.nearest.ravel(), tally.nearest.dtype.names or ()
    neighbours = pa.StructArray.from_arrays([nearest[name].copy() for name in fields], fields)
    columns = {
        "offset": pa.array(origins.offsets[rows] + within_row),
        "log_votes": as_lists(pa.array(tally.log_votes.ravel()), len(rows)),
        "nearest": as_lists(neighbours, len(rows)),
    }
    keys = origins.keys.take(rows)
    return pa.record_batch([*keys.columns, *columns.values()], [*keys.schema.names, *columns])


def references_in(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, References]]:
    for batch in batches:
        values, starts, lengths = _ragged(batch["values"])
        groups, ids, labels = (batch[name].to_numpy() for name in ("group", "id", "label"))
        references = References(values, starts, lengths, ids, labels)
        for group in np.unique(groups):
            yield int(group), references[np.flatnonzero(groups == group)]


def _ragged(column: pa.ListArray) -> tuple[Floats, Ints, Ints]:
    """Take a list column apart: all its values, and each row's start and length in them."""
    lengths = column.value_lengths().to_numpy().astype(np.int64)
    return column.flatten().to_numpy(), np.cumsum(lengths) - lengths, lengths


def _alike(one: Ints, other: Ints) -> list[Ints]:
    """Split row numbers into the sets that agree in both columns."""
    order = np.lexsort((other, one))
    changes = (np.diff(one[order]) != 0) | (np.diff(other[order]) != 0)
    return np.split(order, np.flatnonzero(changes) + 1) if len(order) else []


def as_lists(flat: pa.Array, rows: int) -> pa.ListArray:
    return pa.ListArray.from_arrays(np.arange(rows + 1, dtype=np.int32) * (len(flat) // rows), flat)
