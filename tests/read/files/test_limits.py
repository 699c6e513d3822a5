"""What is far beyond any real file is refused early. Each limit is lowered, to keep this quick."""

import io
import tarfile

import openpyxl
import pytest
import zstandard

from lsm_spark.read.counts import count_reader
from lsm_spark.read.files import delimited, reader
from lsm_spark.read.files.containers import decoding, workbooks
from lsm_spark.read.topics.extraction import tags_in
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read

COUNTS, HEADER = count_reader(InputSettings()), b"topic,time,count\n"


@pytest.mark.parametrize(
    ("top", "line"),
    [(HEADER, b"junk\n"), (b"", b"junk\n"), (b'{"a": 1}\n', b"{junk\n"), (HEADER, b"\n")],
)
def test_a_file_of_junk_is_not_read_to_its_end(monkeypatch, top, line):
    monkeypatch.setattr(reader, "MAX_BROKEN", 1000)
    monkeypatch.setattr(delimited, "MAX_BROKEN", 1000)
    monkeypatch.setattr(decoding, "MAX_EMPTY_LINES", 1000)
    _, notes = read(COUNTS, zstandard.compress(top + line * 10**6))
    assert notes["fatal"] or notes["unreadable"]
    assert sum(note.records for note in notes["rejected"]) <= 1001


@pytest.mark.parametrize(
    ("sheets", "value", "is_refused"), [(1, 1, False), (3, 1, True), (3, None, False)]
)
def test_far_cells_count_over_all_sheets_unless_they_are_empty(
    monkeypatch, sheets, value, is_refused
):
    monkeypatch.setattr(workbooks, "FREE_CELLS", 2000)
    book = openpyxl.Workbook()
    for number in range(sheets):
        book.create_sheet(str(number)).cell(100, 10, value).number_format = "0.0"
    book.save(content := io.BytesIO())
    assert bool(read(COUNTS, content.getvalue())[1]["fatal"]) == is_refused


def test_a_tar_header_of_any_size_is_not_read_whole():
    info = tarfile.TarInfo("a" * 2**21)
    _, notes = read(COUNTS, info.tobuf(tarfile.GNU_FORMAT) + bytes(1024))
    assert "damaged" in notes["fatal"][0].detail


def test_a_tag_longer_than_a_topic_may_be_is_none():
    assert tags_in(f"#{'a' * 1000} #tea") == ["#tea"]
