import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark import InputError
from lsm_spark.read.counts import count_reader
from lsm_spark.read.files.containers import archives
from lsm_spark.read.files.scan import find_files
from lsm_spark.read.posts import post_reader
from lsm_spark.settings.loading import load_settings
from lsm_spark.settings.sections import InputSettings
from tests.helpers import command, json_lines, read, tweet

POSTS, COUNTS = post_reader(load_settings()), count_reader(InputSettings())
LOG = json_lines(tweet(n) for n in range(3)).encode()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


def long_zstd(data):
    terms = zstandard.ZstdCompressionParameters(window_log=31)
    packer = zstandard.ZstdCompressor(compression_params=terms).compressobj()
    return packer.compress(data) + packer.flush()


def workbook(sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in cells.items():
            sheet[place] = value
    book.save(content)
    return content.getvalue()


LAYERS = [gzip.compress, bz2.compress, lzma.compress, zstandard.compress]
LAYERS += [
    lambda data, pack=pack: pack({"./d/a": data, "__MACOSX/a": b"x"}) for pack in (zipped, tarred)
]


@given(st.lists(st.sampled_from(LAYERS), max_size=archives.MAX_DEPTH))
def test_any_packing_gives_the_same_rows(layers):
    content = LOG
    for pack in layers:
        content = pack(content)
    assert read(POSTS, content)[0] == read(POSTS, LOG)[0] != []


@pytest.mark.parametrize(
    "content",
    [
        long_zstd(LOG),
        LOG.replace(b"\n", b""),
        LOG.replace(b"\n", b",\n"),
        LOG.replace(b"\n", b"", 1),
        zipped(
            {
                "data/tweets.js": b"window.YTD.tweets.part0 = ["
                + LOG.replace(b"\n", b",")[:-1]
                + b"]",
                "data/ad.js": b"x",
            }
        ),
    ],
    ids=["long zstd", "run together", "commas", "two on a line", "twitter's archive"],
)
def test_containers(content):
    rows, notes = read(POSTS, content)
    assert ([row[0] for row in rows], notes["rejected"]) == (["0", "1", "2"], [])


def test_a_workbook_is_read_by_its_sheets_of_data():
    time = datetime(2024, 1, 13, 10)  # noqa: DTZ001
    data = {
        "A1": "Export",
        "A3": "Topic",
        "B3": "Time",
        "C3": "Value",
        "A4": "a",
        "B4": time,
        "C4": 1.125,
    }
    rows, notes = read(COUNTS, workbook({"About": {"A1": "notes"}, "Data": data}))
    assert (rows, notes["rejected"]) == (
        [("a", time.replace(tzinfo=UTC).timestamp(), 1.125, None)],
        [],
    )


def nested(times):
    return gzip.compress(nested(times - 1)) if times else LOG


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: zipped({"a": bytes(2**22)}), "over 200 times its size"),
        (lambda: gzip.compress(tarred({"a": bytes(2**22)})), "over 200 times its size"),
        (lambda: zipped({"a.gz": gzip.compress(bytes(2**22))}), "over 200 times its size"),
        (lambda: nested(archives.MAX_DEPTH + 1), "over 5 layers"),
        (lambda: zipped({"a": LOG})[:-30], "cut off"),
        (lambda: tarred({"a": LOG * 9})[:1500], "cut off"),
        (lambda: gzip.compress(tarred({"a": LOG}))[:-9], "cut off"),
        (lambda: workbook({"S": {"A1": 1, "XFD1048576": 1}}), "span over"),
        (lambda: zipped({"t/_delta_log/0.json": b"{}"}), "_delta_log"),
    ],
)
def test_an_archive_that_cannot_be_trusted_is_refused(monkeypatch, make, message):
    monkeypatch.setattr(archives, "FREE_BYTES", 2**20)
    assert message in read(POSTS, make())[1]["fatal"][0].detail


def test_a_file_that_cannot_be_read_at_all_fails_the_job(spark, tmp_path, capsys):
    logs = tmp_path / "logs"
    logs.mkdir()
    (logs / "good.jsonl").write_bytes(LOG * 9)
    (logs / "bad.bin").write_bytes(b"\x04\x22\x4d\x18 some other compression")
    assert command("rates", tmp_path / "out", "--posts", logs) == 2
    assert "bad.bin" in capsys.readouterr().err
    assert (
        command("rates", tmp_path / "out", "--posts", logs, settings={"input.unreadable": "skip"})
        == 0
    )


@pytest.mark.parametrize("given", ["t", "t/day=1", "t/*/*.csv", "."])
def test_a_tables_log_says_which_files_count(spark, tmp_path, remote, given):
    for name in ("t/day=1/a.csv", "t/day=1/b.csv", "t/day=1/failed.csv", "t/_spark_metadata/0"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    for batch, name in {"9.compact": "a", "10": "b"}.items():
        entry = json.dumps({"path": f"hdfs://elsewhere/t/day=1/{name}.csv", "action": "add"})
        (tmp_path / "t/_spark_metadata" / batch).write_text(f"v1\n{entry}")
    for base in (tmp_path, remote):
        assert [file.path[-5:] for file in find_files(spark, [f"{base}/{given}"])] == [
            "a.csv",
            "b.csv",
        ]
    (tmp_path / "t/_delta_log").mkdir()
    with pytest.raises(InputError, match="a table of Delta"):
        find_files(spark, [f"{tmp_path}/{given}"])
