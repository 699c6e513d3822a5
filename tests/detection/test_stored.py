"""What is stored is checked before it is trusted, and each remedy works."""

import shutil
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from lsm_spark.read.files import scan
from lsm_spark.runtime.filesystem import LocalFiles
from lsm_spark.store.folders import Folder
from tests.helpers import command, summary_of, table_of
from tests.nights import DAYS, assert_same_results, make_model, three_days, write_days

ROWS, FIXTURES = three_days(), Path(__file__).parents[1] / "fixtures"


def sealed_model(spark, folder, changes=None):
    make_model(spark, folder, changes)
    Folder.at(spark, str(folder)).seal({})
    return folder


def test_a_model_that_is_copied_over_another_votes_alone(spark, tmp_path):
    old = sealed_model(spark, tmp_path / "old", {"signal.recipe": "lift"})
    shutil.copytree(sealed_model(spark, tmp_path / "new"), old, dirs_exist_ok=True)
    write_days(tmp_path / "in", ROWS)
    for name in ("old", "new"):
        assert (
            command(
                "score",
                tmp_path / name / "out",
                "--model",
                tmp_path / name,
                "--counts",
                tmp_path / "in",
            )
            == 0
        )
    assert_same_results(tmp_path / "old/out", tmp_path / "new/out")


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("model.json", b'"gamma": 0.3', b'"gamma": 0.4', "model.json has changed"),
        ("model.json", b'"gamma"', b'"gamme"', "unknown field `gamme`"),
        ("model.json", b'"settings"', b'"setings"', "missing required field `settings`"),
        ("references/part-*", b"r0", b"r1", "parquet has changed"),
        ("_manifest.json", b'"model.json"', b'"model.jsom"', "_manifest.json has changed"),
    ],
)
def test_a_changed_model_is_refused_in_one_line(spark, tmp_path, capsys, name, old, new, fault):
    file = next(sealed_model(spark, tmp_path / "model").glob(name))
    file.write_bytes(file.read_bytes().replace(old, new))
    assert command("score", tmp_path, "--counts", tmp_path / "unread.csv") == 2
    assert fault in capsys.readouterr().err


def test_a_damaged_or_deleted_state_is_refused_with_a_remedy_that_works(spark, tmp_path, capsys):
    out, inputs = (
        shutil.copytree(FIXTURES / "format-1", tmp_path / "out"),
        write_days(tmp_path / "in", ROWS),
    )

    def refusal():
        assert command("nightly", out, "--date", DAYS[2], *inputs) == 2
        return capsys.readouterr().err

    file = next(out.glob(f"state/day={DAYS[1]}/carried/*.parquet"))
    file.write_bytes(bytes(file.stat().st_size))
    assert (
        f"delete its folder and run nightly --date {DAYS[1]} --redo-stale, with no input"
        in refusal()
    )
    (out / f"state/day={DAYS[1]}/_manifest.json").unlink()
    assert "_manifest.json is missing" in refusal()
    shutil.rmtree(out / "state")
    assert f"run --date {DAYS[0]}..{DAYS[1]} with no input" in refusal()
    assert command("nightly", out, "--date", f"{DAYS[0]}..{DAYS[1]}") == 0
    assert_same_results(out, FIXTURES / "format-1")


def test_a_repaired_backfill_reports_all_its_alerts_and_loses_no_count_at_midnight(spark, tmp_path):
    model, out = make_model(spark, tmp_path / "model"), tmp_path / "out"
    rows = ROWS[ROWS["time"] < f"{DAYS[2]}T00:00Z"]
    rows = rows.assign(
        time=rows["time"] + timedelta(minutes=20)
    )  # the last of a day ends in the next
    given = "--date", f"{DAYS[0]}..{DAYS[1]}", *model, *write_days(tmp_path / "in", rows)
    (tmp_path / f"in/{DAYS[1]}.csv").rename(tmp_path / "aside")
    assert command("nightly", out, *given) == 2
    assert len(table_of(out / "alerts"))
    (tmp_path / "aside").rename(tmp_path / f"in/{DAYS[1]}.csv")
    assert command("nightly", out, *given) == 0
    assert len(table_of(out / "new_alerts")) == len(table_of(out / "alerts"))

    ended = rows["count"][rows["time"] < f"{DAYS[1]}T23:00Z"].sum()
    assert pd.read_parquet(out / "rates")["count"].sum() == ended
    assert command("nightly", out, "--date", DAYS[1], *model, "--counts", tmp_path / "in") == 0
    assert pd.read_parquet(out / "rates")["count"].sum() == ended  # though it is given both days
    assert not any("midnight" in each for each in summary_of(out, "nightly")["warnings"])


@pytest.mark.parametrize(("mode", "status"), [("w", 2), ("a", 0)])
def test_a_file_may_grow_while_it_is_read_but_not_be_replaced(
    spark, tmp_path, monkeypatch, mode, status
):
    ROWS.to_csv(file := tmp_path / "counts.csv", index=False)
    read_files = scan.read_files

    def change_and_read(*arguments):
        ROWS[::-1].to_csv(file, index=False, mode=mode)
        return read_files(*arguments)

    monkeypatch.setattr(scan, "read_files", change_and_read)
    assert (
        command("rates", tmp_path / "out", "--counts", file, settings={"rates.bucket": "1h"})
        == status
    )


def test_a_full_disk_gets_one_message(spark, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(LocalFiles, "write", lambda *_: Path("/dev/full").write_bytes(b"1"))
    if not Path("/dev/full").exists():
        pytest.skip("this system has no /dev/full")
    assert command("bounds", tmp_path) == 1
    assert "The disk is full" in capsys.readouterr().err
