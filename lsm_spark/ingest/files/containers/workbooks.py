"""Excel workbooks. Each sheet becomes CSV, and is then read like any other."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence

from python_calamine import CalamineWorkbook

from lsm_spark.errors import InputError
from lsm_spark.ingest.files.containers.sources import Source

XLS = b"\xd0\xcf\x11\xe0"
MAX_CELLS = 20_000_000
MAX_TEXT_BYTES = 256 * 2**20

_ADDRESS = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']""")
_ROW, _CELL, _STRING = (re.compile(rb"<(?:\w+:)?%b[\s/>]" % tag) for tag in (b"row", b"c", b"si"))
_SHARED = re.compile(rb"""\bt\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,12})""")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
        raise InputError("this kind of workbook is not read. Save it as .xlsx or CSV.")
    return "xl/workbook.xml" in archive.namelist()


def sheets_of(
    source: Source, is_table: Callable[[bytes], bool], archive: zipfile.ZipFile | None = None
) -> Iterator[Source]:
    """Yield the sheets that are tables or, if none is, all that hold anything."""
    if archive:
        _check_extent(archive)
    try:
        with source.open() as file:
            book = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
        sheets = {
            name: _as_csv(book.get_sheet_by_name(name).to_python()) for name in book.sheet_names
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the library's Rust is no Exception
        raise InputError(f"this workbook cannot be read ({error}). Save it as CSV.") from None
    filled = {name: text for name, text in sheets.items() if text}
    tables = {name: text for name, text in filled.items() if is_table(text)} or filled
    for name, text in tables.items():
        yield Source(f"{source.path}/{name}" if len(tables) > 1 else source.path, content=text)


def _check_extent(archive: zipfile.ZipFile) -> None:
    """The library lays a sheet out in full, and copies a shared string into every cell that has it.

    So one far cell, or one long string, could take all the memory.
    """
    parts = [name for name in archive.namelist() if name.lower().endswith(".xml")]
    strings = b"".join(archive.read(n) for n in parts if n.lower().endswith("sharedstrings.xml"))
    lengths, text = dict(enumerate(map(len, _STRING.split(strings)[1:]))), 0
    for name in parts:
        xml = archive.read(name)
        written = _ROW.split(xml)[1:]  # a row or a cell need not state its place
        rows, columns = len(written), max((len(_CELL.findall(row)) for row in written), default=0)
        for address in _ADDRESS.finditer(xml) if written else ():
            letters = enumerate(reversed(address[1].upper()))
            columns = max(columns, sum((letter - 64) * 26**n for n, letter in letters))
            rows = max(rows, int(address[2]))
        text += sum(lengths.get(int(cell[1]), 0) for cell in _SHARED.finditer(xml))
        if rows * columns > MAX_CELLS:
            raise InputError(f"a sheet spans over {MAX_CELLS:,} cells. Save it as CSV.")
        if text > MAX_TEXT_BYTES:
            raise InputError(f"its cells hold over {MAX_TEXT_BYTES // 2**20} MB. Save it as CSV.")


def _as_csv(rows: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", "replace") if rows else b""


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))  # so that it cannot pass for thousands
