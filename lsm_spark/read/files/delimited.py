"""CSV and its kin, as people and spreadsheets save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lsm_spark.read.files.columnar import Cells, Parsed, cells_of_rows
from lsm_spark.read.files.columns import Columns, is_index
from lsm_spark.read.files.containers.decoding import as_file, lines_of, text_of
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.dialects import dialect_of, rows_in
from lsm_spark.read.files.json_records import TOO_LONG
from lsm_spark.read.files.outcomes import MAX_BROKEN, BrokenRecordError, Notice, Record
from lsm_spark.read.files.times.row_time import looks_like_time

DELIMITERS = ",;\t|"
MAX_FIELD_CHARACTERS = 2**20
HEADER_WITHIN_LINES = 30
BATCH_BYTES = 4 * 2**20

_BYTES_FOR_DIALECT = 2**19
_ZONE_IN_TITLE = re.compile(r"(?i:time ?zone)[^\r\n]{0,40}|(?:UTC|GMT) ?[+-]\d[\d:]*")


class Header(NamedTuple):
    delimiter: str
    names: list[str]
    lines: int  # up to the first row of data


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def find_header(lines: list[str], columns: Columns, partition: Sequence[str] = ()) -> Header | None:
    """Find the first line that, under some delimiter, names the required columns.

    Failing that, the first row of the table is the header, or else data of a known layout.
    """
    splits = [(n, d, cells_of(line, d)) for n, line in enumerate(lines) for d in DELIMITERS]
    for number, delimiter, cells in splits:
        if columns.match(cells) and columns.find([*cells, *partition]):
            return Header(delimiter, cells, number + 1)
    if not (first := first_row(lines)):
        return None
    number, delimiter, cells = first
    if columns.headerless and (names := columns.headerless(cells)):
        return Header(delimiter, names, number)
    if is_index(cells[0]) and not columns.may_do([*cells, *partition]):  # pandas' index of times
        below = cells_of("".join(lines[number + 1 : number + 2]), delimiter)
        cells = ["time", *cells[1:]] if below and looks_like_time("", below[0]) else cells
    return Header(delimiter, cells, number + 1) if columns.may_do([*cells, *partition]) else None


def first_row(lines: list[str]) -> tuple[int, str, list[str]] | None:
    """Find where the table begins, under any title: the first line as wide as most lines are."""
    filled = [(n, line) for n, line in enumerate(lines) if line.strip(f"{DELIMITERS} \r\n")]
    if not filled:
        return None

    def usual_width(delimiter: str) -> int:
        widths = Counter(len(cells_of(line, delimiter)) for _, line in reversed(filled))
        return widths.most_common(1)[0][0]

    delimiter = max(sorted(DELIMITERS, key=",".__eq__), key=lambda d: min(usual_width(d), 2))
    width, rows = usual_width(delimiter), [(n, cells_of(line, delimiter)) for n, line in filled]
    rows = [(n, cells) for n, cells in rows if len(cells) >= max(width, 1)]
    # A spreadsheet pads a title with empty cells.
    full = [(n, cells) for n, cells in rows if sum(map(bool, cells)) > 1 or not cells[0]]
    return next(((n, delimiter, cells) for n, cells in full or rows), None)


def is_table(content: bytes, columns: Columns) -> bool:
    lines = content[: 2**20].decode("utf-8-sig", "replace").splitlines()
    return find_header(lines[:HEADER_WITHIN_LINES], columns) is not None


def delimited_records(
    chunks: Iterable[bytes], context: FileContext, partition: Sequence[str] = ()
) -> Iterator[tuple[int, Record | Notice | BrokenRecordError | pa.RecordBatch]]:
    """Yield each row's first line number and its values by column name, or batches of rows."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FIELD_CHARACTERS))
    overlong = f"{TOO_LONG}\n"
    file = as_file(chunks, BATCH_BYTES)
    lines = (text_of(line, context.warnings.add) if line else overlong for line in lines_of(file))
    top = list(islice(lines, HEADER_WITHIN_LINES))
    header = find_header(top, context.columns, partition)
    if header is None:
        filled = (line for line in chain(top, lines) if line.strip())
        counted = filled if context.settings.unreadable == "skip" else islice(filled, MAX_BROKEN)
        if count := sum(1 for _ in counted):
            number, _, names = first_row(top) or (0, "", [])
            yield number + 1, context.columns.unknown([*names, *partition], records=count)
        return

    context.delimiter = header.delimiter
    context.repeated_names = [name for name, n in Counter(header.names).items() if name and n > 1]
    context.understood["file"] = f"a table split by {header.delimiter!r}"
    if title := _ZONE_IN_TITLE.search("".join(top[: max(header.lines - 1, 0)])):
        warning = f"its title mentions a zone ({title[0]}); set input.time_zone if times are in it"
        context.warnings.add(warning)
    body = chain(top[header.lines :], lines)
    ahead = file.peek()[:_BYTES_FOR_DIALECT]
    shown = "".join(top[header.lines :]) + ahead[: ahead.rfind(b"\n") + 1].decode(errors="replace")
    if (dialect := dialect_of(shown, header.delimiter, len(header.names))) != "standard":
        context.understood["file"] += f", with {dialect}"
        context.parse_batch = None
    rows = rows_in(body, header.delimiter, dialect)
    above = header.lines  # the lines that `rows` has not read
    row_by_row_until = len(top) + 1  # so that the reader has met the header
    while True:
        before = rows.line_num
        number = above + before + 1
        if context.parse_batch and number > row_by_row_until:
            # The last line is left out, since the file may be cut off there.
            ahead = file.peek()
            ahead = ahead[: ahead.rfind(b"\n", 0, max(ahead.rfind(b"\n"), 0)) + 1]
            row_by_row_until = number + ahead.count(b"\n") + 1
            if found := _parsed(ahead, header, context):
                (table, starts, size), parsed = found
                yield number, parsed.rows
                others = zip(*table.take(parsed.others).to_pydict().values(), strict=True)
                for n, row in zip(parsed.others.tolist(), others, strict=True):
                    if "".join(row).strip():
                        taken = int(starts[n + 1] - starts[n])
                        yield number + int(starts[n]), _record(list(row), header, taken)
                file.read(size)
                above += int(starts[-1])
                continue
        try:
            cells = next(rows, None)
        except csv.Error as error:
            yield number, BrokenRecordError("not valid CSV", str(error), rows.line_num - before)
            continue
        if cells is None:
            return
        if "".join(cells).strip():
            yield number, _record(cells, header, rows.line_num - before)


def _record(cells: list[str], header: Header, taken: int) -> Record | Notice | BrokenRecordError:
    """Make a record of the cells of `taken` lines."""
    width = len(header.names)
    if cells == [TOO_LONG]:
        return BrokenRecordError(TOO_LONG)
    if cells == header.names:  # files joined end to end
        return Notice("repeated header")
    tabs = sum(cell.count("\t") for cell in cells) if taken > 1 and header.delimiter == "\t" else 0
    has_swallowed_rows = tabs >= max(width - 1, 1)
    if any(cells[width:]) or (len(cells) < width and taken > 1) or has_swallowed_rows:
        reason = "the row does not fit the header; check its quotes"
        return BrokenRecordError(reason, header.delimiter.join(cells[:9]), taken)
    return dict(zip(header.names, cells + [""] * (width - len(cells)), strict=False))


def _parsed(lines: bytes, header: Header, context: FileContext) -> tuple[Cells, Parsed] | None:
    if not (lines and context.parse_batch and len(set(header.names)) == len(header.names)):
        return None
    cells = cells_of_rows(lines, header.names, header.delimiter)
    if cells is None or any(
        pc.max(pc.binary_length(column)).as_py() > MAX_FIELD_CHARACTERS
        for column in cells.rows.columns
    ):
        return None
    if header.delimiter == "\t" and cells.lines[-1] > len(cells.rows):  # which `_record` checks
        return None
    parsed = context.parse_batch(cells.rows)
    return parsed and (cells, parsed)
