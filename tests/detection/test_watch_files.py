"""A watch sees files as a batch does, however they are handled between its runs."""

import os
import random
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest
from pyspark.errors import StreamingQueryException

from lsm_spark.detection.watch import from_files
from lsm_spark.streaming import watch
from tests.helpers import command, summary_of, table_of
from tests.nights import make_model, three_days

ROWS = three_days()
HOURS = (ROWS["time"] - ROWS["time"].min()) // pd.Timedelta("1h")


def write(path, hour, hours=1, mode="w"):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = ROWS[HOURS.between(hour, hour + hours - 1)]
    rows.to_csv(path, index=False, mode=mode, header=mode == "w")
    return len(rows)


def test_files_that_are_moved_renamed_refilled_and_reordered_count_as_in_one_rates(spark, tmp_path):
    chance, hours, model = random.Random(0), iter(range(30)), make_model(spark, tmp_path / "m")
    a, b, every, out = (tmp_path / name for name in ("a", "b", "every", "out"))

    def arrive(path):
        write(path, hour := next(hours))
        write(every / f"{hour}.csv", hour)

    def some_file():
        return chance.choice(sorted(tmp_path.glob("[ab]/[!.]*/**/[0-9]*.csv")))

    arrive(a / "up.tmp/12:00.csv")
    arrive(b / "deep/er/1.csv")
    write(a / ".hidden/1.csv", 70)
    (a / "empty.csv").touch()
    (b / "header.csv").write_text("time,topic,count\n")
    steps = [
        lambda: arrive(a / "empty.csv"),
        lambda: arrive(b / "header.csv"),
        lambda: (a / "up.tmp").rename(a / "up"),
        lambda: some_file().rename(b / "deep" / f"{chance.random()}.csv"),
        lambda: os.utime(some_file()),
        lambda: arrive(b / "new/2.csv"),
    ]
    chance.shuffle(steps)
    for turn in range(4):
        for step in steps[turn - 1 :: 3] if turn else ():
            step()
        arrive(a / ".new")
        (a / ".new").rename(a / "latest.csv")
        paths = chance.sample([f"{a}/*", f"{b}/**/*.csv", *[a] * (turn == 2)], 2 + (turn == 2))
        assert command("watch", out, *model, "--counts", *paths, "--once") == 0
        assert summary_of(out, "watch")["latest_warnings"] == []
    assert (
        command("rates", tmp_path / "batch", "--counts", every, settings={"rates.bucket": "1h"})
        == 0
    )
    found, whole = (
        table_of(each / "rates", ["topic", "bucket_start"]) for each in (out, tmp_path / "batch")
    )
    closed = whole[whole["bucket_start"] < summary_of(out, "watch")["closed_until"]]
    pd.testing.assert_frame_equal(found.iloc[:, :3], closed.reset_index(drop=True))
    assert (
        summary_of(out, "watch")["input"]["counts"]["read"]
        == summary_of(tmp_path / "batch", "rates")["input"]["counts"]["read"]
    )


def test_a_file_that_moves_as_it_is_read_waits_and_one_that_grows_is_named(
    spark, tmp_path, monkeypatch
):
    given = *make_model(spark, tmp_path / "m"), "--counts", tmp_path / "in", "--once"
    rows, read_files = (
        write(tmp_path / "in/a.csv", 0) + write(tmp_path / "in/b.csv", 1),
        from_files.read_files,
    )

    def move_and_read(*arguments):
        if (tmp_path / "in/b.csv").exists():
            (tmp_path / "in/b.csv").rename(tmp_path / "in/c.csv")
        return read_files(*arguments)

    monkeypatch.setattr(from_files, "read_files", move_and_read)
    assert command("watch", tmp_path / "out", *given) == 0
    write(tmp_path / "in/a.csv", 2, mode="a")
    assert command("watch", tmp_path / "out", *given) == 0
    summary = summary_of(tmp_path / "out", "watch")
    assert summary["input"]["counts"]["read"] == rows
    assert "in/a.csv grew after it had been read" in summary["latest_warnings"][-1]


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_watch_reads_none_of_its_files_again(spark, tmp_path, version):
    fixtures = Path(__file__).parents[1] / "fixtures"
    out = shutil.copytree(fixtures / f"format-{version}-watch", tmp_path / "out")
    write(early := tmp_path / "in/done/early.csv", 0, 40)
    os.utime(early, ns=(1798008130794 * 10**6,) * 2)  # as its checkpoint has it
    rows = sum(HOURS < 40) + write(tmp_path / "in/later.csv", 40, 5)
    assert (
        command(
            "watch", out, "--model", fixtures / "format-2", "--counts", tmp_path / "in", "--once"
        )
        == 0
    )
    assert summary_of(out, "watch")["input"]["counts"]["read"] == rows


def test_a_query_that_dies_is_raised_on_leaving(spark, tmp_path):
    (tmp_path / "in").mkdir()
    stream = spark.readStream.csv(str(tmp_path / "in"), "time timestamp, topic string, count long")
    paths = {"model": str(make_model(spark, tmp_path / "m")[1]), "out": str(tmp_path / "out")}

    def break_the_checkpoint():
        with watch(stream, "counts", **paths) as query:
            query.processAllAvailable()
            shutil.rmtree(tmp_path / "out/checkpoint/offsets")
            (tmp_path / "out/checkpoint/offsets").touch()
            write(tmp_path / "in/a.csv", 0)
            while query.isActive:
                time.sleep(0.05)

    with pytest.raises(StreamingQueryException):
        break_the_checkpoint()
