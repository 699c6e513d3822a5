import json
import re
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark import InputError
from lsm_spark.core.signals.outages import HISTORY, find_outages
from lsm_spark.counting.activity import Activity
from lsm_spark.detection.watch import one_batch, parts
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.streaming import watch
from tests.helpers import command, contents_of, json_lines, summary_of, table_of
from tests.nights import CHANNELS, DAYS, make_model, three_days, write_days

ROWS = three_days()
HOURS = (ROWS["time"] - ROWS["time"].min()) / pd.Timedelta("1h")
FIXTURES = Path(__file__).parents[1] / "fixtures"


def deliver(folder, name, rows):
    (folder / "in").mkdir(exist_ok=True)
    rows.to_csv(folder / "in" / name, index=False)


def watch_once(folder, *arguments, kind="--counts", settings=None):
    inputs = [kind, folder / "in", "--once", *arguments]
    return command("watch", folder / "live", *inputs, settings=settings)


def assert_as_one_score(folder, *arguments, since="2000-01-01T00:00Z", first="2000-01-01T00:00Z"):
    assert command("score", folder / "batch", *arguments) == 0
    until = summary_of(folder / "live", "watch")["closed_until"]
    for name in ("scores", "alerts"):
        found, whole = (table_of(folder / out / name).iloc[:, :4] for out in ("live", "batch"))
        if name == "alerts":
            found, whole = (t[t["time"] > first].reset_index(drop=True) for t in (found, whole))
        expected = whole[(whole["time"] > since) & (whole["time"] <= until)]
        assert len(expected)
        pd.testing.assert_frame_equal(found, expected.reset_index(drop=True), rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("changes", [{"signal.recipe": "paper"}, CHANNELS], ids=["paper", "clock"])
def test_any_cut_into_files_gives_one_score(spark, tmp_path, monkeypatch, changes):
    monkeypatch.setattr(parts, "_MERGED_AT", (2,))
    monkeypatch.setattr(one_batch, "_STEPS_BETWEEN_TRIMS", 1 if changes == CHANNELS else 30)
    model, random = make_model(spark, tmp_path / "model", changes), np.random.default_rng(1)
    arrival = HOURS + random.uniform(0, 1.9, len(HOURS))  # out of order, within the allowance
    for number, (_, rows) in enumerate(ROWS.groupby(np.digitize(arrival, [1.5, 24.3, 38.5]))):
        deliver(tmp_path, f"12:0{number} [a].csv", rows)
        assert watch_once(tmp_path, *model) == 0

    assert_as_one_score(tmp_path, *model, "--counts", tmp_path / "in")
    summary = summary_of(tmp_path / "live", "watch")
    assert summary["closed_until"] == f"{DAYS[2]}T22:00:00Z"
    assert summary["input"]["counts"]["counted"] == summary["input"]["counts"]["read"] == len(ROWS)
    assert sorted(p.name for p in (tmp_path / "live/scores").iterdir()) == ["part=1", "part=2"]
    pages = ((tmp_path / out / "alerts.html").read_text() for out in ("live", "batch"))
    shown, expected = (re.findall(r"(?s)<li data-time.*?</div>(.*?)</ul>", page) for page in pages)
    assert len(shown) == summary["alerts"]
    assert shown[-5:] == expected[-5:]  # their plots were drawn out batch by batch


def test_a_batch_leaves_the_older_rates_as_they_are_and_needs_them(spark, tmp_path, capsys):
    model, older = make_model(spark, tmp_path / "model"), []
    for start, stop in ((0, 30), (30, 34)):
        deliver(tmp_path, f"{start}.csv", ROWS[HOURS.between(start, stop, "left")])
        assert watch_once(tmp_path, *model) == 0
        older.append(contents_of(tmp_path / "live/state/older"))
    assert older[0] == older[1]
    assert pd.read_parquet(tmp_path / "live/state/closed/carried")["bucket_start"].nunique() == 4
    shutil.rmtree(tmp_path / "live/state/older")
    assert watch_once(tmp_path, *model) == 2
    assert "older/_manifest.json is missing" in capsys.readouterr().err


@given(st.integers(0, 2**32 - 1), st.sets(st.integers(1, 119), max_size=40))
def test_outages_do_not_depend_on_where_the_log_is_cut(seed, cuts):
    random = np.random.default_rng(seed)
    totals = random.choice([0, 5, 100], 40, p=[0.15, 0.1, 0.75]).repeat(random.integers(1, 6, 40))
    volume, log, recent = pd.Series(np.r_[100, totals, 100]).loc[lambda v: v > 0], None, None
    for _, piece in volume.groupby(np.digitize(volume.index, sorted(cuts))):
        activity = Activity(None, piece, True, RatesSettings())
        log = activity.coverage(log, recent, final=False)
        recent = activity.busy(recent).tail(HISTORY + 1)
    assert list(log.outages) == find_outages(volume.index.to_numpy(), volume.to_numpy(float), 50)


def posts(hours, topic="#calm", each=3, year=2024):
    times = [f"{year}-01-01T{hour:02}:{n % 60:02}:00Z" for hour in hours for n in range(each)]
    return [{"id": f"{topic}{t}", "created_at": t, "text": topic} for t in times]


def test_every_post_is_accounted_for_and_a_stray_closes_nothing(spark, tmp_path, capsys):
    model = make_model(spark, tmp_path / "model")
    first = posts(range(12)) + posts([0], each=1, year=2025) + posts([0], each=1, year=2070)
    second = posts(range(11, 20)) + posts(range(13, 17), "#storm", 60) + posts([3], "#late")
    (tmp_path / "in").mkdir()
    for name, text in {"a": json_lines(first), "b": json_lines(second) + "{broken\n"}.items():
        (tmp_path / "in" / name).write_text(text)
        (tmp_path / "in" / f"{name}.tmp").write_text(text)
        assert watch_once(tmp_path, *model, kind="--posts") == 0

    summary, said = summary_of(tmp_path / "live", "watch"), capsys.readouterr()
    assert summary["closed_until"] == "2024-01-01T17:00:00Z"
    assert summary["input"]["posts"] == {
        "read": len(first) + len(second) + 1,
        "counted": 20 * 3 + 4 * 60 + 1,
        "duplicate": 3,
        "late": 3,
        "future": 1,
        "skipped": 0,
        "rejected": 1,
    }
    reasons = pd.read_parquet(tmp_path / "live/unscored")["reason"]
    assert reasons.value_counts().to_dict() == {"late": 3, "future": 1}
    assert "3 row(s) came after their bucket had closed" in said.err
    assert "#storm" in said.out
    (tmp_path / "on-time").write_text(json_lines(first[:-2] + second[:-3]))
    assert_as_one_score(tmp_path, *model, "--posts", tmp_path / "on-time")


def test_a_watch_begins_from_a_released_nightly_folder(spark, tmp_path):
    nightly = shutil.copytree(FIXTURES / "format-1", tmp_path / "nightly")
    before, model = contents_of(nightly), ["--model", nightly]
    deliver(tmp_path, "day.csv", ROWS[HOURS >= 47])
    assert watch_once(tmp_path, *model, "--from", nightly) == 0
    write_days(tmp_path / "all", ROWS)
    assert_as_one_score(tmp_path, *model, "--counts", tmp_path / "all", since=f"{DAYS[2]}T00:00Z")
    assert summary_of(tmp_path / "live", "watch")["input"]["counts"]["late"] == sum(HOURS == 47)
    assert contents_of(nightly) == before


def test_alerts_are_handed_over_again_after_a_failure_but_stored_once(spark, tmp_path):
    model, seen = make_model(spark, tmp_path / "model"), []
    deliver(tmp_path, "all.csv", ROWS)
    schema = "time timestamp, topic string, count long"
    stream = spark.readStream.csv(str(tmp_path / "in"), schema, header=True)
    stream = stream.dropDuplicates()  # whose state Spark commits only if a batch is consumed
    paths = {"model": str(model[1]), "out": str(tmp_path / "live"), "once": True}

    def notify(alerts):
        seen.append(alerts.count())
        if len(seen) == 1:
            raise ConnectionError("the pager is down")

    with (
        pytest.raises(ConnectionError),
        watch(stream, "counts", on_alerts=notify, **paths) as query,
    ):
        query.awaitTermination()
    for _ in range(2):
        with watch(stream, "counts", on_alerts=notify, **paths) as query:
            query.awaitTermination()
    assert seen == [len(table_of(tmp_path / "live/alerts"))] * 2
    assert_as_one_score(tmp_path, *model, "--counts", tmp_path / "in")

    shutil.rmtree(tmp_path / "live/checkpoint")
    with pytest.raises(InputError, match="is gone"), watch(stream, "counts", **paths):
        pass


def test_a_stalled_source_is_reported(spark, tmp_path):
    (tmp_path / "in").mkdir()
    stream = spark.readStream.json(str(tmp_path / "in"), "id string, time timestamp, text string")
    paths = {"model": str(make_model(spark, tmp_path / "model")[1]), "out": str(tmp_path / "live")}
    warned = threading.Event()
    terms = {"overrides": {"watch.stall": "1s"}, "on_warning": lambda _: warned.set()}
    with watch(stream, "posts", **paths, **terms):
        assert warned.wait(60)
    assert "has stalled" in summary_of(tmp_path / "live", "watch")["stalled"]


def test_a_running_watch_keeps_its_model(spark, tmp_path):
    (tmp_path / "in").mkdir()
    stream = spark.readStream.csv(str(tmp_path / "in"), "time timestamp, topic string, count long")
    paths = {"model": str(make_model(spark, tmp_path / "model")[1]), "out": str(tmp_path / "live")}
    with watch(stream, "counts", **paths) as query:
        shutil.rmtree(tmp_path / "model")
        ROWS.to_csv(tmp_path / "all.csv", index=False, header=False)
        (tmp_path / "all.csv").rename(tmp_path / "in/all.csv")
        query.processAllAvailable()
    assert "newcomer" in set(table_of(tmp_path / "live/alerts")["topic"])


def test_a_stored_watch_of_format_2_goes_on(spark, tmp_path):
    shutil.copytree(FIXTURES / "format-2-watch", tmp_path / "live")
    model = ["--model", FIXTURES / "format-2"]
    deliver(tmp_path, "later.csv", ROWS[HOURS >= 40])
    assert watch_once(tmp_path, *model) == 0
    write_days(tmp_path / "all", ROWS)
    # That format holds alerts at the log's start too.
    assert_as_one_score(tmp_path, *model, "--counts", tmp_path / "all", first=f"{DAYS[1]}T06:00Z")


@pytest.mark.parametrize(
    ("folder", "out", "message"),
    [
        ("missing", "live", "does not exist"),
        ("in/all.csv", "live", "is a file"),
        ("in", "in/live", "which is watched"),
        ("in", "nightly", "holds another job's"),
    ],
)
def test_wrong_folders_are_refused(spark, tmp_path, capsys, folder, out, message):
    nightly = shutil.copytree(FIXTURES / "format-1", tmp_path / "nightly")
    deliver(tmp_path, "all.csv", ROWS)
    inputs = ["--model", nightly, "--counts", tmp_path / folder, "--once"]
    assert command("watch", tmp_path / out, *inputs) == 2
    assert message in capsys.readouterr().err


def test_a_bad_file_stops_the_watch_until_it_is_taken_away(spark, tmp_path, capsys):
    model = make_model(spark, tmp_path / "model")
    deliver(tmp_path, "good.csv", ROWS[HOURS < 2])
    (tmp_path / "in/bad.csv").write_text("topic,time,count\na,never,1\n")
    assert watch_once(tmp_path, *model) == 2
    assert "bad.csv, line 2" in capsys.readouterr().err
    (tmp_path / "in/bad.csv").unlink()
    assert watch_once(tmp_path, *model) == 0
    assert summary_of(tmp_path / "live", "watch")["input"]["counts"]["read"] == sum(HOURS < 2)


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_watch_keeps_the_alerts_of_its_page(spark, tmp_path, version):
    out = shutil.copytree(FIXTURES / f"format-{version}-watch", tmp_path / "live")
    stored = json.loads((out / "state/open/_manifest.json").read_text())["watch"]["highlights"]
    for hour in (40, 60):  # the second reads them from the state
        deliver(tmp_path, f"{hour}.csv", ROWS[HOURS.between(hour, hour + 19)])
        assert watch_once(tmp_path, "--model", FIXTURES / "format-2") == 0
        page = (out / "alerts.html").read_text()
        assert stored
        assert all(
            f'data-time="{each["time"]}" data-score="{each["log_ratio"]}"' in page
            for each in stored
        )
        assert page.count("<li data-time") == summary_of(out, "watch")["alerts"]


@pytest.mark.parametrize("header", ["topic,time,count", "time,text"])
def test_every_job_takes_an_input_with_no_rows_yet(spark, tmp_path, capsys, header):
    model, kind = (
        make_model(spark, tmp_path / "model"),
        "--counts" if "count" in header else "--posts",
    )
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.csv").write_text(f"{header}\n")
    assert watch_once(tmp_path, *model, kind=kind) == 0
    assert summary_of(tmp_path / "live", "watch")["alerts"] == 0
    jobs = {"rates": [], "run": [], "score": model, "nightly": [*model, "--date", DAYS[0]]}
    for job, more in jobs.items():
        assert command(job, tmp_path / job, *more, kind, tmp_path / "in") == 2
        assert "No usable rows" in capsys.readouterr().err
    if kind == "--counts":
        deliver(tmp_path, "b.csv", ROWS)
        assert watch_once(tmp_path, *model) == 0
        assert_as_one_score(tmp_path, *model, "--counts", tmp_path / "in")
