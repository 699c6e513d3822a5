"""Conversions between Arrow batches and the arrays that `core` votes on.

Queries travel in blocks, each of one voter and one window length, so that a kernel call and a
partial vote cover thousands of windows. Rows with the same values share their windows.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lsm_spark.core.arrays import Floats, Ints, by_step, spans
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.votes import Tally, Voter
from lsm_spark.stages.packing import from_bytes

EVERY_VOTER = -1

Conclusion = Callable[[Floats], Floats]  # maps log_votes[Q,G,K] to [Q,…]

_NOT_KEYS = ("voter_id", "window", "values")
_WINDOWS_PER_BATCH = 2**19


@dataclass(frozen=True)
class Origins:
    """For each row in a block: its keys, count of windows, and first window there."""

    keys: pa.RecordBatch
    counts: Ints
    firsts: Ints


@dataclass(frozen=True)
class Block:
    voter_id: int
    origins: Origins
    queries: Queries


def pack(batches: Iterable[pa.RecordBatch], max_bytes: int, voter: Voter) -> Iterator[Block]:
    """Gather rows of (keys…, voter_id, window, values) into blocks."""
    channels = voter.channels
    for batch in filter(len, batches):
        values, starts, lengths = _ragged(batch["values"], channels)
        voter_ids, windows = batch["voter_id"].to_numpy(), batch["window"].to_numpy()
        keys = batch.select([name for name in batch.schema.names if name not in _NOT_KEYS])
        own_ids = batch["own_id"].to_numpy() if "own_id" in batch.schema.names else None
        stretches, counts = np.split(values, starts[1:]), lengths - windows + 1
        for alike in _alike(voter_ids, windows):
            first_equal = _first_equal_rows(stretches, alike) if own_ids is None else alike
            distinct = np.unique(first_equal)
            # A new block begins where either running total passes a multiple of its limit.
            by_windows = (np.cumsum(counts[distinct]) - 1) // voter.windows_per_block
            by_bytes = (np.cumsum(8 * channels * lengths[distinct]) - 1) // max_bytes
            for voted in np.split(distinct, np.flatnonzero(np.diff(by_windows + by_bytes)) + 1):
                is_here = (first_equal >= voted[0]) & (first_equal <= voted[-1])
                firsts = (np.cumsum(counts[voted]) - counts[voted])[
                    np.searchsorted(voted, first_equal[is_here])
                ]
                rows, own = alike[is_here], None if own_ids is None else own_ids[voted]
                origins = Origins(keys.take(rows), counts[rows], firsts)
                queries = Queries.of([stretches[row] for row in voted], int(windows[voted[0]]), own)
                yield Block(int(voter_ids[voted[0]]), origins, queries)


def unpack(
    origins: Origins, tally: Tally, voter: Voter, conclude: Conclusion
) -> Iterator[pa.RecordBatch]:
    """Finish a tally, and lay it out as rows of (keys…, log_votes, nearest)."""
    tally, shown = voter.finish(tally), voter.shown.names or ()
    results = conclude(tally.log_votes)
    for rows in _in_turns(np.arange(len(origins.counts)), origins.counts, _WINDOWS_PER_BATCH):
        counts = origins.counts[rows]
        voted = spans(origins.firsts[rows], counts)
        nearest = tally.nearest[voted].ravel()
        neighbours = pa.StructArray.from_arrays([nearest[name].copy() for name in shown], shown)
        columns = {
            "log_votes": as_lists(pa.array(results[voted].ravel()), counts),
            "nearest": as_lists(neighbours, counts),
        }
        keys = origins.keys.take(rows)
        yield pa.record_batch([*keys.columns, *columns.values()], [*keys.schema.names, *columns])


def shards_of(
    batches: Iterable[pa.RecordBatch], max_bytes: float, channels: int = 1
) -> Iterator[dict[int, References]]:
    """Gather rows of references' rows into shards of about `max_bytes`, each by voter."""
    shard: list[pa.RecordBatch] = []
    for batch in filter(len, batches):
        shard.append(batch)
        if sum(each.nbytes for each in shard) >= max_bytes:
            yield _move_to_arrays(shard, channels)
    if shard:
        yield _move_to_arrays(shard, channels)


def as_lists(flat: pa.Array, shares: int | Ints) -> pa.ListArray:
    """Cut values into `shares` equal lists or, if that is an array, in proportion to it."""
    ends = np.cumsum(np.append(0, np.ones(shares, int) if isinstance(shares, int) else shares))
    return pa.ListArray.from_arrays(pa.array(ends * (len(flat) // ends[-1]), pa.int32()), flat)


def unpacked(column: pa.Array) -> pa.ListArray:
    """View a column that holds the bytes of doubles as lists. One of lists stays as it is."""
    if not (pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type)):
        return column
    values, sizes = from_bytes(column, np.float64)
    return pa.ListArray.from_arrays(pa.array(np.append(0, np.cumsum(sizes)), pa.int32()), values)


def _in_turns(rows: Ints, sizes: Ints, limit: int) -> list[Ints]:
    """Split rows wherever the running total of their sizes passes a multiple of `limit`."""
    return np.split(rows, np.flatnonzero(np.diff((np.cumsum(sizes) - 1) // limit)) + 1)


def _move_to_arrays(shard: list[pa.RecordBatch], channels: int) -> dict[int, References]:
    """Move rows into arrays. The list is left empty, so that they are not held twice."""
    table = pa.Table.from_batches(shard)
    voter_ids, ids, labels = (table[name].to_numpy() for name in ("voter_id", "id", "label"))
    parts, _, sizes = zip(*(_ragged(batch["values"], channels) for batch in shard), strict=True)
    values, lengths = np.concatenate(parts), np.concatenate(sizes)
    starts, log_weights = np.cumsum(lengths) - lengths, np.zeros(len(ids))
    if "weight" in table.column_names:
        log_weights = np.log(table["weight"].fill_null(1.0).to_numpy())
    references = References(values, starts, lengths, ids, labels, log_weights)
    shard.clear()
    return {
        int(voter_id): references[np.flatnonzero(voter_ids == voter_id)]
        for voter_id in np.unique(voter_ids)
    }


def _first_equal_rows(stretches: list[Floats], rows: Ints) -> Ints:
    """Name, for each row, the first that has the same values."""
    firsts: dict[bytes, int] = {}
    return np.array([firsts.setdefault(stretches[row].tobytes(), row) for row in rows])


def _ragged(column: pa.Array, channels: int) -> tuple[Floats, Ints, Ints]:
    """Take a column of values apart: all its steps, and each row's start and length in them."""
    lists = unpacked(column)
    lengths = lists.value_lengths().to_numpy().astype(np.int64) // channels
    return by_step(lists.flatten().to_numpy(), channels), np.cumsum(lengths) - lengths, lengths


def _alike(one: Ints, other: Ints) -> list[Ints]:
    """Split row numbers into the sets that agree in both columns."""
    order = np.lexsort((other, one))
    changes = (np.diff(one[order]) != 0) | (np.diff(other[order]) != 0)
    return np.split(order, np.flatnonzero(changes) + 1) if len(order) else []
