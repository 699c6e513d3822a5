"""Time series as text: UCR's .tsv, aeon's and sktime's .ts, and CSV with a header."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

import pyarrow as pa

from lsm_spark.errors import InputError
from lsm_spark.read.files.containers.decoding import as_utf8, lines_of, text_of
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.delimited import DELIMITERS, HEADER_WITHIN_LINES, cells_of
from lsm_spark.read.files.json_records import TOO_LONG
from lsm_spark.read.files.outcomes import BrokenRecordError, Record
from lsm_spark.read.files.reader import Reader, Row
from lsm_spark.read.files.records import DAMAGED, Records
from lsm_spark.read.files.values import is_called_total, is_missing
from lsm_spark.read.layouts.series_columns import RECORDING_COLUMNS, SERIES_COLUMNS, named_rows
from lsm_spark.read.layouts.series_declared import Lines, arff_rows, ts_rows
from lsm_spark.read.unicode import storable
from lsm_spark.settings.sections import InputSettings

_SCHEMA = pa.schema(
    {
        **{"row": pa.int64(), "line": pa.int64(), "id": pa.string(), "label": pa.string()},
        **{"step": pa.float64(), "values": pa.list_(pa.float64())},
        **{"channels": pa.list_(pa.string()), "file": pa.string(), "has_id": pa.bool_()},
        **{"group": pa.string(), "time": pa.string()},
    }
)
# Unless only numbers follow the first word, which is then a label such as #tea.
_COMMENT = re.compile(r"[#%](?!\w+[,;\t][-+.\d][-+.,;\deE\s]*$)")


def series_reader(settings: InputSettings, length: int | None = None) -> Reader:
    """Read (row, line, id, label, step, values, channels, file, has_id, group, time).

    Rows count within a file. `channels` has their names or "". `step` is null unless a row is a
    single step, and `time` is its time as written. Recordings will be cut to a `length`.
    """
    columns, records = RECORDING_COLUMNS if length else SERIES_COLUMNS, partial(_records, length)
    return Reader(_SCHEMA, columns, _parse, settings, records, takes_many_files=False)


def _parse(record: Record, context: FileContext) -> Row:
    if context.delimiter != ",":
        _check_marks(" ".join(record["cells"]), context)
    values = [_number(cell, context) for cell in record["cells"]]
    step, channels = record.get("step"), record.get("channels", [""])
    while step is None and values and all(map(math.isnan, values[-len(channels) :])):  # padding
        del values[-len(channels) :]
    if isinstance(step, str):
        step = float(step) if _is_number(step) else context.time(step)
    series_id = record.get("id", "").strip() or None
    label = unicodedata.normalize("NFC", record.get("label", "").strip())
    if is_called_total(name := series_id or label):
        context.warnings.add(f"the row {name!r} counts as a series; delete it if it is a sum")
    return (
        record["row"],
        record["line"],
        series_id,
        None if label in ("", "?") else label,
        step,
        values,
        channels,
        storable(context.path),
        "id" in record,
        record.get("group", "").strip() or None,
        record.get("time", "").strip() or None,
    )


def _check_marks(cells: str, context: FileContext) -> None:
    context.seen.update(mark for mark in ".," if mark in cells)
    if context.seen["."] and context.seen[","]:
        raise InputError(
            "the numbers hold both points and commas, so one of them may be for thousands. Save "
            "them with no thousands separator."
        )


def _number(cell: str, context: FileContext) -> float:
    try:
        return float(cell)
    except ValueError:
        text = cell.strip().replace("−", "-")
    if is_missing(text):
        return math.nan
    if (
        context.delimiter != "," and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)
    ) or context.delimiter == ";":
        text = text.replace(",", ".")
    if not _is_number(text):
        raise InputError(f"{cell[:40]!r} is not a plain number. Correct it, or drop its column.")
    return float(text)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)\s*[-+−]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)\s*", text))


def _is_fraction(cell: str) -> bool:
    return _is_number(cell) and float(cell.replace("−", "-")) % 1 > 0


def _records(length: int | None, source: Source, context: FileContext) -> Records:
    def texts(chunks: Iterable[bytes]) -> Iterator[str]:
        for line in lines_of(as_utf8(chunks, context.settings.encoding)):
            if line is None:
                raise InputError(f"a {TOO_LONG}. Save series that long as Parquet.")
            yield text_of(line, context.warnings.add).strip("\r\n\x1a")
        if source.damage:
            raise InputError(f"{DAMAGED}.")

    numbered = enumerate(texts(source.chunks()), start=1)
    lines = ((n, text) for n, text in numbered if text.strip(" \t,;") and not _COMMENT.match(text))
    top = list(islice(lines, HEADER_WITHIN_LINES))
    rows: Iterator[tuple[int, Record | BrokenRecordError]]
    if any(re.match(r"(?i)\s*@(relation|attribute)\b", text) for _, text in top):
        context.understood["file"], rows = "ARFF", arff_rows(chain(top, lines), context)
    elif any(text.startswith("@") for _, text in top[:1]):
        context.understood["file"], rows = "a .ts file", ts_rows(chain(top, lines), context)
    else:
        rows = _table_rows(top, lines, context, length)
    for row, (line, record) in enumerate(rows):
        yield line, record | {"row": row, "line": line} if isinstance(record, dict) else record


def _table_rows(
    top: list[tuple[int, str]], rest: Lines, context: FileContext, length: int | None
) -> Iterator[tuple[int, Record | BrokenRecordError]]:
    csv.field_size_limit(2**31 - 1)
    last = top[-1][1].strip() if top else ""
    splitting = [d for d in sorted(DELIMITERS, key=",".__eq__) if len(cells_of(last, d)) > 1]
    context.delimiter = delimiter = splitting[0] if splitting else " "

    def split(text: str) -> list[str]:
        return text.split() if delimiter == " " else cells_of(text, delimiter)

    context.understood["file"], header = f"a table split by {delimiter!r}", context.settings.header
    for position, (_, text) in enumerate(top if header is not False else []):
        names = split(text)
        is_numbered = _is_numbered(names, [split(row) for _, row in top[position + 1 :]], header)
        is_words = len(names) > 1 and not any(_is_number(n.replace(",", ".")) for n in names[1:])
        is_named = bool(context.columns.find(names)) and len(names) > 1
        if (
            is_named
            or is_numbered
            or (len(names) > 1 and header is True)
            or (is_words and all(names[1:]))
        ):
            found = context.columns.find_named(names, context.settings, "the header")
            if is_numbered:  # over an array, whose first column is the label as in UCR
                below = [split(row) for _, row in top[position + 1 :]]
                first = int(not names[0])
                if "label" not in found and names[first] == "0":
                    _check_first_column(below, first)
                if not any(_is_fraction(cell) for row in below for cell in row[first : first + 1]):
                    found = {"label": names[first]} | found
            body = ((line, split(text)) for line, text in chain(top[position + 1 :], rest))
            yield from named_rows(names, found, body, context, length)
            return
        if len([name for name in names if name]) > 1 and not is_words:
            break
    is_last = context.settings.label_column == "last"
    if context.settings.label_column not in ("first", "last"):
        context.columns.find_named([], context.settings, "a file with no header")
        _check_first_column([split(text) for _, text in top], 0)
    context.understood["columns"] = f"no header, and the label {'last' if is_last else 'first'}"
    for line, text in chain(top, rest):
        cells = split(text) or [""]
        yield line, {"label": cells.pop(-is_last), "cells": cells}


def _is_numbered(names: list[str], below: list[list[str]], header: bool | str) -> bool:
    """Whether a row is the header 0, 1, 2, … that pandas writes, perhaps after an index's blank."""
    numbers = names[1:] if names[:1] == [""] else names
    if len(numbers) < 3 or numbers != [str(n) for n in range(len(numbers))]:
        return False
    is_all_whole = all(cell.lstrip("-").isdecimal() for row in below for cell in row)
    if header == "auto" and names[0] and is_all_whole:
        raise InputError(
            "the first row, 0, 1, 2 and so on, could be a header or a series. Set input.header to "
            "true or false."
        )
    return True


def _check_first_column(rows: list[list[str]], first: int) -> None:
    """Refuse a table whose first column looks like values, while its last looks like labels."""
    full = [row for row in rows if len(row) > first + 1]
    firsts, lasts = ({row[column] for row in full} for column in (first, -1))
    is_varied = len(firsts) > max(4, 0.7 * len(full)) and 1 < len(lasts) <= len(firsts) / 2
    if (any(map(_is_fraction, firsts)) or is_varied) and not any(map(_is_fraction, lasts)):
        raise InputError(
            "the first column should be the label, and looks like values. Set input.label_column "
            'to the label\'s name or, if there is no header, to "last" or "first".'
        )
