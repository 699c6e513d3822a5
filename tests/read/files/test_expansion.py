"""Small files that would grow without bound are refused before anything is parsed."""

import gzip
import io
import zipfile

import pytest

from lsm_spark.read.counts import count_reader
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read

COUNTS = count_reader(InputSettings())


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ('<row><c t="s"><v>0</v></c></row>' * 10_000, "MB"),
        (f'<row>{"<c><v>1</v></c>" * 1000}</row><row r="1000000"><c><v>1</v></c></row>', "cells"),
    ],
    ids=["a long string in many cells", "cells that state no place"],
)
def test_a_workbook_that_grows_in_memory(rows, words):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
        book.writestr("xl/sharedStrings.xml", f"<sst><si><t>{'a' * 30_000}</t></si></sst>")
        book.writestr("xl/worksheets/sheet1.xml", f"<sheetData>{rows}</sheetData>")
    assert words in read(COUNTS, content.getvalue())[1]["fatal"][0].detail


def test_nested_compression():
    lines = gzip.compress(b"topic,date,count\n" + b"a,2024-01-13,1\n" * 2**16)
    rows, notes = read(COUNTS, gzip.compress(lines * 100))
    assert not rows
    assert "200 times" in notes["fatal"][0].detail
