"""Reading many clean rows at once, through Arrow.

No rule is written twice: each distinct value goes through the parser that single rows do, and a row
that this path cannot settle is left to the row-by-row path.
"""

import codecs
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lsm_spark.core.arrays import Ints
from lsm_spark.errors import InputError
from lsm_spark.read.files.outcomes import MALFORMED, BrokenRecordError, Record

_MAX_REMEMBERED = 500_000
_QUOTE, _NEWLINE = b'"\n'


class Parsed(NamedTuple):
    """A reader's `rows` for some rows of a batch, and the positions of the `others`."""

    rows: pa.RecordBatch
    others: Ints


# Gives None to leave all the rows to the row-by-row path.
BatchParser = Callable[[pa.RecordBatch], Parsed | None]


class Memo:
    """Parses each distinct value of some columns once. What `parse` refuses becomes null."""

    def __init__(self, names: Sequence[str], parse: Callable[[Record], Any], kind: Any) -> None:
        self._names, self._parse = names, parse
        self._keys: pa.Array | None = None
        self._results = pa.array([], kind)

    def __call__(self, batch: pa.RecordBatch) -> pa.Array:
        keys = self._keys_of(batch)
        if self._keys is None or len(self._keys) > _MAX_REMEMBERED:
            self._keys, self._results = keys[:0], self._results[:0]
        positions = pc.index_in(keys, self._keys)
        if positions.null_count:
            new = keys.filter(positions.is_null()).unique()
            records = rows_of(batch.take(pc.index_in(new, keys)))
            results = pa.array(map(self._attempt, records), self._results.type)
            self._keys = pa.concat_arrays([self._keys, new])
            self._results = pa.concat_arrays([self._results, results])
            positions = pc.index_in(keys, self._keys)
        return self._results.take(positions)

    def _keys_of(self, batch: pa.RecordBatch) -> pa.Array:
        columns = (batch[name] for name in self._names)
        plain = [c.dictionary_decode() if pa.types.is_dictionary(c.type) else c for c in columns]
        if len(plain) == 1:
            return plain[0]
        numbers = (c.view(pa.int64()) if pa.types.is_timestamp(c.type) else c for c in plain)
        texts = (each.cast(pa.string()).fill_null("\0") for each in numbers)
        return pc.binary_join_element_wise(*texts, "\n")

    def _attempt(self, record: Record) -> Any:
        try:
            return self._parse(record)
        except (BrokenRecordError, InputError, *MALFORMED):
            return None


def is_flat(kind: pa.DataType) -> bool:
    """Whether a `Memo` can take a column of this type."""
    kind, types = kind.value_type if pa.types.is_dictionary(kind) else kind, pa.types
    is_text = types.is_string(kind) or types.is_large_string(kind)
    return bool(is_text or (types.is_primitive(kind) and kind not in (pa.null(), pa.float16())))


class Cells(NamedTuple):
    """Rows of CSV as text columns, which take `size` bytes.

    `lines` has the line on which each begins, counted from 0, and then the line after the last.
    """

    rows: pa.RecordBatch
    lines: Ints
    size: int


def cells_of_rows(content: bytes, names: Sequence[str], delimiter: str) -> Cells | None:
    """Split whole lines of CSV, if they are so regular that `csv` reads them alike.

    A row whose quotes go on past the last line is left out.
    """
    if b"\0" in content or content.startswith((b" ", codecs.BOM_UTF8)):
        return None
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        return None
    codes, separator = np.frombuffer(content, np.uint8), ord(delimiter)
    quotes, line_ends = np.flatnonzero(codes == _QUOTE), np.flatnonzero(codes == _NEWLINE)
    (last_lines,) = np.nonzero(quotes.searchsorted(line_ends) % 2 == 0)
    if not len(last_lines):
        return None
    size = int(line_ends[last_lines[-1]]) + 1
    quotes, edges = quotes[quotes < size], [separator, _NEWLINE, _QUOTE]
    before, after = codes[quotes[::2] - 1], codes[quotes[1::2] + 1]  # codes[-1] is a line's end
    if not (np.isin(before, edges).all() and np.isin(after, [*edges, ord("\r")]).all()):
        return None
    starts = np.append(np.flatnonzero(codes[:size] == separator), line_ends[last_lines[:-1]]) + 1
    if (quotes.searchsorted(starts[codes[starts] == ord(" ")]) % 2 == 0).any():
        return None  # `csv` skips the spaces that begin a cell
    try:
        table = csv.read_csv(
            pa.py_buffer(content)[:size],
            csv.ReadOptions(column_names=names, use_threads=False, block_size=size + 1),
            csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowException:
        return None
    if len(table) != len(last_lines):
        return None
    return Cells(table.combine_chunks().to_batches()[0], np.append(0, last_lines + 1), size)


def rows_of(batch: pa.RecordBatch) -> list[Record]:
    def values(column: pa.Array) -> list[Any]:
        if not pa.types.is_timestamp(column.type):
            return list(column.to_pylist())
        # Times are slow to convert, and in a table of counts they repeat.
        encoded = column.dictionary_encode(null_encoding="encode")
        distinct = encoded.dictionary.to_pylist()
        return [distinct[number] for number in encoded.indices.to_pylist()]

    names, columns = batch.schema.names, map(values, batch.columns)
    rows = zip(*columns, strict=True) if names else [()] * len(batch)
    return [dict(zip(names, row, strict=True)) for row in rows]


def last_of_each(values: pa.Array) -> Ints:
    """Give the position of each distinct value's last row."""
    codes = values.dictionary_encode(null_encoding="encode").indices.to_numpy()
    return np.asarray(len(codes) - 1 - np.unique(codes[::-1], return_index=True)[1])
