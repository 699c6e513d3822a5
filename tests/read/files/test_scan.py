import bz2
import gzip
import io
import lzma
import zipfile
from functools import partial
from random import Random

import pandas as pd
import pytest
import zstandard

from lsm_spark import InputError
from lsm_spark.read.counts import count_reader
from lsm_spark.read.files import scan
from lsm_spark.runtime.relay import BLOCK_BYTES
from lsm_spark.settings.sections import InputSettings
from tests.helpers import command, json_lines, summary_of, tweet

LOG = json_lines(
    [
        *(tweet(n, f"#Tag{n % 2} Miss USA") for n in range(50)),
        tweet(0, "#Tag0 Miss USA"),
        {"delete": 1},
    ]
)


def totals(out):
    return pd.read_parquet(out / "rates").groupby("topic")["count"].sum().to_dict()


@pytest.mark.parametrize("route", ["whole", "in pieces", "remote", "remote in pieces"])
def test_every_route_accounts_for_every_record(spark, tmp_path, remote, monkeypatch, route):
    (tmp_path / "logs/deep").mkdir(parents=True)
    (tmp_path / "logs/a [1].jsonl").write_text(LOG + "{broken\n")
    (tmp_path / "logs/deep/b.json.gz").write_bytes(gzip.compress(json_lines([tweet(99)]).encode()))
    (tmp_path / "logs/.copy.jsonl").write_text(json_lines([tweet(100)]))
    (tmp_path / "topics.txt").write_text("miss usa\n")
    if "pieces" in route:
        monkeypatch.setattr(scan, "PIECE_BYTES", 700)
    base = remote if "remote" in route else tmp_path

    out = tmp_path / "out"
    assert command("rates", out, "--posts", f"{base}/logs", "--topics", f"{base}/topics.txt") == 0
    assert summary_of(out, "rates")["input"]["posts"] == {
        "read": 54,
        "counted": 51,
        "duplicate": 1,
        "skipped": {"delete": 1},
        "rejected": {"not valid JSON": 1},
    }
    assert totals(out)["#tag1"] == 25
    assert totals(out)["miss usa"] == 50
    (rejected,) = pd.read_parquet(out / "rejected/posts").itertuples()
    assert "jsonl" in rejected.file


def test_too_many_broken_lines_fail_the_job(spark, tmp_path, capsys):
    log, out = tmp_path / "log.jsonl", tmp_path / "out"
    log.write_text(json_lines([tweet()]) + "{broken\n")
    assert command("rates", out, "--posts", log) == 2
    assert "1 of 2 records are broken, more than input.max_broken" in capsys.readouterr().err
    assert command("rates", out, "--posts", log, settings={"input.max_broken": 0.5}) == 0

    log.write_text(json_lines([tweet()]))
    assert command("rates", out, "--posts", log) == 0
    assert not (out / "rejected/posts").exists()


def test_an_empty_file_has_no_usable_rows(spark, tmp_path, capsys):
    (tmp_path / "log.jsonl").touch()
    assert command("rates", tmp_path / "out", "--posts", tmp_path / "log.jsonl") == 2
    assert "No usable rows in" in capsys.readouterr().err


def as_zip(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("counts.csv", content)
    return file.getvalue()


def as_parquet(content):
    return pd.read_csv(io.BytesIO(content)).to_parquet(row_group_size=500)


def test_remote_files_of_many_blocks_are_read_in_every_container(spark, tmp_path, remote):
    random = Random(0)
    lines = (f"tea,2024-01-01 00:00,1,{random.randbytes(500).hex()}\n" for _ in range(3000))
    content = "".join(["topic,time,count,padding\n", *lines]).encode()
    xz = partial(lzma.compress, preset=0)
    packers = bytes, gzip.compress, bz2.compress, xz, zstandard.compress, as_zip, as_parquet
    (tmp_path / "in").mkdir()
    for number, pack in enumerate(packers):
        assert (tmp_path / f"in/{number}").write_bytes(pack(content)) > BLOCK_BYTES
    (tmp_path / "in/cut").write_bytes(gzip.compress(content)[:-100])
    found = scan.scan(spark, [f"{remote}/in"], count_reader(InputSettings()))
    assert found.used == 3000 * (len(packers) + 1) - 1
    assert any("cut: the file is cut off" in warning for warning in found.warnings)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstandard.compress])
def test_damage_inside_a_file_fails_the_job_unless_it_may_be_skipped(spark, tmp_path, pack):
    row = b"tea,2024-01-01 00:00,1\n"
    (tmp_path / "a").write_bytes(pack(b"topic,time,count\n" + row * 9) + b"?" + pack(row)[1:])
    with pytest.raises(InputError, match=r"is damaged.*input.unreadable"):
        scan.scan(spark, [str(tmp_path)], count_reader(InputSettings()))
    assert (
        scan.scan(spark, [str(tmp_path)], count_reader(InputSettings(unreadable="skip"))).used == 8
    )


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_file_renamed_after_the_listing_fails_the_job(
    spark, tmp_path, remote, monkeypatch, is_remote
):
    def find_and_rename(*arguments, find=scan.find_files, **options):
        found = find(*arguments)
        (tmp_path / "b.new").rename(tmp_path / "b.csv")
        return found

    for name in ("a.csv", "b.new"):
        (tmp_path / name).write_text("topic,time,count\ntea,2024-01-01,1\n")
    monkeypatch.setattr(scan, "find_files", find_and_rename)
    with pytest.raises(InputError, match=r"b\.new: .* renamed after the listing"):
        scan.scan(spark, [remote if is_remote else str(tmp_path)], count_reader(InputSettings()))


@pytest.mark.parametrize(("name", "is_warned"), [("log.csv", True), ("log.jsonl", False)])
def test_a_large_file_that_cannot_be_split_is_named(spark, tmp_path, monkeypatch, name, is_warned):
    monkeypatch.setattr(scan, "PIECE_BYTES", 700)
    monkeypatch.setattr(scan, "_SLOW_BYTES", 1000)
    (tmp_path / "log.jsonl").write_text(json_lines(map(tweet, range(50))))
    (tmp_path / "log.csv").write_text("time,text\n" + "2024-01-01 10:00,#tea\n" * 50)
    assert command("rates", tmp_path / "out", "--posts", tmp_path / name) == 0
    warnings = summary_of(tmp_path / "out", "rates")["warnings"]
    assert any(f"{name} has 0.0 GB, which one task" in each for each in warnings) == is_warned
