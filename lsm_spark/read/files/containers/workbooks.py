"""Excel workbooks. Each sheet becomes CSV, and is then read like any other."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime

from lsm_spark.errors import InputError
from lsm_spark.read.files.containers.file_bytes import Source

XLS = b"\xd0\xcf\x11\xe0"
MAX_CELLS = 20_000_000  # that the sheets span in all
FREE_CELLS = 2_000_000  # Beyond these, one in fifty must be filled.
MAX_TEXT_BYTES = 256 * 2**20

_ADDRESS = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']""")
_ROW, _CELL, _STRING = (re.compile(rb"<(?:\w+:)?%b[\s/>]" % tag) for tag in (b"row", b"c", b"si"))
_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]{0,200}?)t=["']e["']""")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)[\s>]")
_SHARED = re.compile(rb"""\bt\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,12})""")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
        raise InputError("this kind of workbook is not read. Save it as .xlsx or CSV.")
    return "xl/workbook.xml" in archive.namelist()


def sheets_of(
    source: Source, is_table: Callable[[bytes], bool], archive: zipfile.ZipFile | None = None
) -> Iterator[Source]:
    """Yield the visible sheets that are tables or, if none is, all that hold anything."""
    try:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum
    except ImportError:
        raise InputError(
            "a workbook needs python-calamine. Install it on every executor, or save it as CSV."
        ) from None
    if archive:
        _check_extent(archive)
    try:
        with source.open() as file:
            book = CalamineWorkbook.from_filelike(
                _with_errors_as_text(archive) or io.BytesIO(file.read())
            )
        sheets, spanned = {}, 0
        shown = [
            each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible
        ]
        for sheet in map(book.get_sheet_by_name, shown):
            _check_cells(spanned := spanned + sheet.height * sheet.width, MAX_CELLS)
            sheets[sheet.name] = _as_csv(sheet.to_python())
    except (KeyboardInterrupt, SystemExit, InputError):
        raise
    except BaseException as error:  # a panic in the library's Rust is no Exception
        raise InputError(f"this workbook cannot be read ({error}). Save it as CSV.") from None
    filled = {name: text for name, text in sheets.items() if text}
    tables = {name: text for name, text in filled.items() if is_table(text)} or filled
    for name, text in tables.items():
        yield Source(f"{source.path}/{name}" if len(tables) > 1 else source.path, content=text)


def _with_errors_as_text(archive: zipfile.ZipFile | None) -> io.BytesIO | None:
    """The library gives a cell such as #DIV/0! as an empty one. Returns None if there is none."""
    parts = {name: archive.read(name) for name in archive.namelist()} if archive else {}
    if not any(map(_ERROR.search, parts.values())):
        return None
    with zipfile.ZipFile(content := io.BytesIO(), "w") as changed:
        for name, part in parts.items():
            changed.writestr(name, _ERROR.sub(rb'\1t="str"', part))
    content.seek(0)
    return content


def _check_extent(archive: zipfile.ZipFile) -> None:
    """The library lays a sheet out in full, and copies a shared string into every cell that has it.

    So one far cell, or one long string, could take all the memory.
    """
    parts = [name for name in archive.namelist() if name.lower().endswith(".xml")]
    strings = b"".join(archive.read(n) for n in parts if n.lower().endswith("sharedstrings.xml"))
    lengths = dict(enumerate(map(len, _STRING.split(strings)[1:])))
    text = spanned = filled = 0
    for name in parts:
        xml, row_number, rows, columns = archive.read(name), 0, 0, 0
        for row in _ROW.split(xml)[1:]:  # a row or a cell need not state its place
            head, *cells = _CELL.split(row)
            row_number, column = _place(head)[0] or row_number + 1, 0
            for cell in cells:
                own_row, own_column = _place(cell)
                column = own_column or column + 1
                if _VALUE.search(cell):  # one that only has a style takes no room
                    rows, columns = max(rows, row_number, own_row), max(columns, column)
                    filled += 1
        spanned += rows * columns
        text += sum(lengths.get(int(cell[1]), 0) for cell in _SHARED.finditer(xml))
    _check_cells(spanned, min(max(FREE_CELLS, 50 * filled), MAX_CELLS))
    if text > MAX_TEXT_BYTES:
        raise InputError(f"its cells hold over {MAX_TEXT_BYTES // 2**20} MB. Save it as CSV.")


def _place(element: bytes) -> tuple[int, int]:
    """The row and the column that an element states, or 0."""
    if not (address := _ADDRESS.search(element)):
        return 0, 0
    letters = enumerate(reversed(address[1].upper()))
    return int(address[2]), sum((letter - 64) * 26**n for n, letter in letters)


def _check_cells(spanned: int, limit: int) -> None:
    if spanned > limit:
        raise InputError(
            f"its sheets span over {limit:,} cells. Clear any far cell, or save it as CSV."
        )


def _as_csv(rows: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO()
    # The library gives a time at midnight as a date.
    timed = {n for row in rows for n, value in enumerate(row) if isinstance(value, datetime)}
    csv.writer(text).writerows(
        (f"{v} 00:00:00" if type(v) is date and n in timed else _cell(v) for n, v in enumerate(row))
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig", "replace") if rows else b""


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))  # so that it cannot pass for thousands
