import shutil
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from lsm_spark.detection.detector import UsualDay
from lsm_spark.detection.nightly import nights
from lsm_spark.settings.loading import load_settings
from lsm_spark.trends.detector import TrendDetector
from lsm_spark.trends.reliability import TrendFit
from tests.helpers import command, contents_of, summary_of, table_of
from tests.nights import CHANNELS, DAYS, assert_same_results, make_model, three_days, write_days

ROWS = three_days()
RELEASED = Path(__file__).parents[1] / "fixtures" / "format-1"


def nightly(out, days, *arguments):
    return command("nightly", out, "--date", days, *arguments)


def batch(folder, model):
    assert command("score", folder / "batch", *model, "--counts", folder / "in") == 0
    return folder / "batch"


@pytest.mark.parametrize(
    "changes",
    [
        {"signal.recipe": "lift", "signal.baseline": "12h"},
        {"signal.recipe": "level", "rates.span": "topic"},
        CHANNELS,
    ],
    ids=lambda changes: changes["signal.recipe"],
)
def test_nights_equal_one_batch(spark, tmp_path, changes):
    model = make_model(spark, tmp_path / "model", changes)
    inputs = write_days(tmp_path / "in", ROWS)
    assert nightly(tmp_path / "out", f"{DAYS[0]}..{DAYS[2]}", *model, *inputs) == 0
    assert_same_results(tmp_path / "out", batch(tmp_path, model))
    assert len(table_of(tmp_path / "out/new_alerts")) == len(table_of(tmp_path / "out/alerts"))
    assert {"pauses", "newcomer"} <= set(table_of(tmp_path / "out/alerts")["topic"])


@pytest.fixture
def released(spark, tmp_path):
    """Two nights of the paper's recipe and their model, as the first stored format had them."""
    out = shutil.copytree(RELEASED, tmp_path / "out")
    return out, ["--model", out / "model"], write_days(tmp_path / "in", ROWS)


def test_released_state_goes_on_through_the_day_and_reports_no_alert_twice(released, tmp_path):
    (out, model, inputs), reported = released, []
    for until in (["--until", "06:30"], []):
        assert nightly(out, DAYS[2], *inputs, *until) == 0
        reported.append(table_of(out / "new_alerts"))
        if until:
            assert table_of(out / "scores")["time"].max() == pd.Timestamp(f"{DAYS[2]}T06:00Z")
            assert nightly(out, "2024-01-04", *inputs) == 2

    assert_same_results(out, batch(tmp_path, model))
    assert reported[0]["topic"].tolist() == ["newcomer"]
    assert sum(map(len, reported)) == len(table_of(out / f"alerts/day={DAYS[2]}"))
    assert "newcomer" in (out / f"digests/{DAYS[2]}.txt").read_text()


def test_a_day_of_format_1_that_is_run_again_leaves_later_days_fresh(released):
    out, _, inputs = released
    before = table_of(out / "scores")
    assert nightly(out, DAYS[0], *inputs) == 0
    assert summary_of(out, "nightly")["stale_days"] == []
    pd.testing.assert_frame_equal(table_of(out / "scores"), before, rtol=1e-8, atol=1e-8)


def test_channels_and_weights_of_format_2_score_as_they_did(spark, tmp_path):
    out = shutil.copytree(RELEASED.with_name("format-2"), tmp_path / "out")
    assert nightly(out, DAYS[2], *write_days(tmp_path / "in", ROWS)) == 0
    assert_same_results(out, batch(tmp_path, ["--model", out / "model"]))


def test_a_day_of_fractions_follows_days_of_whole_counts(released, tmp_path):
    out, model, inputs = released
    write_days(tmp_path / "in", ROWS[ROWS["time"] >= f"{DAYS[2]}T00:00Z"].eval("count = count / 4"))
    assert nightly(out, DAYS[2], *inputs) == 0
    assert (
        nightly(out, DAYS[2]) == nightly(out, "2024-01-04", "--no-activity") == 0
    )  # from the store
    assert_same_results(out, batch(tmp_path, model))


def test_late_data_makes_later_days_stale_until_they_are_redone(released, tmp_path):
    out, model, inputs = released
    calm = ROWS[(ROWS["time"] < f"{DAYS[2]}T00:00Z") & (ROWS["topic"] != "pauses")]
    shutil.rmtree(tmp_path / "in")
    write_days(tmp_path / "in", calm)
    untouched = contents_of(out / f"scores/day={DAYS[1]}")

    assert nightly(out, DAYS[0], *inputs) == 0
    assert summary_of(out, "nightly")["stale_days"] == [DAYS[1]]
    assert contents_of(out / f"scores/day={DAYS[1]}") == untouched

    assert nightly(out, DAYS[0], *inputs, "--redo-stale") == 0
    assert summary_of(out, "nightly")["stale_days"] == []
    assert_same_results(out, batch(tmp_path, model))


def test_a_day_with_no_activity_is_an_outage_like_any_other(released, tmp_path):
    out, model, inputs = released
    (tmp_path / f"in/{DAYS[1]}.csv").unlink()
    assert nightly(out, DAYS[1], "--no-activity") == 0
    assert nightly(out, DAYS[2], *inputs) == 0
    assert_same_results(out, batch(tmp_path, model))


def test_a_rerun_with_no_alerts_empties_the_day(released):
    out, _, inputs = released
    assert len(table_of(out / f"alerts/day={DAYS[1]}"))
    assert command("nightly", out, "--date", DAYS[1], *inputs, settings={"vote.theta": 1e300}) == 0
    assert set(table_of(out / "alerts")["day"]) == {DAYS[0]}


def test_a_new_model_may_look_further_back_and_signs_its_scores(spark, released, tmp_path):
    out, _, inputs = released
    model = make_model(spark, tmp_path / "new", {"signal.recipe": "lift", "signal.baseline": "2d"})
    assert nightly(out, DAYS[2], *model, *inputs) == 0
    scores, whole = table_of(out / "scores"), table_of(batch(tmp_path, model) / "scores")
    last, expected = (t[t["time"] > f"{DAYS[2]}T00:00Z"] for t in (scores, whole))
    assert last["log_ratio"].tolist() == pytest.approx(expected["log_ratio"].tolist(), abs=1e-8)
    assert scores.groupby("model")["day"].nunique().sort_values().tolist() == [1, 2]


def test_a_model_is_retrained_from_the_stored_days(released, tmp_path):
    out, _, _ = released
    (tmp_path / "onsets.csv").write_text(f"topic,onset\nmidnight,{DAYS[0]}T23:00Z\n")
    terms = {"signal.smooth": 2, "references.length": 8, "vote.window": 4}
    shutil.rmtree(out / "model")
    assert command("train", out, "--onsets", tmp_path / "onsets.csv", settings=terms) == 0
    assert summary_of(out, "train")["references"] == {"trend": 1, "non_trend": 1}


@pytest.mark.parametrize(
    ("day", "file", "message"),
    [
        ("2024-01-05", DAYS[2], "2024-01-03 has not been scored"),
        (DAYS[2], "missing", "missing.csv does not exist"),
        (DAYS[2], DAYS[0], "has no counts from 2024-01-03T00:00:00Z"),
        ("3 January", DAYS[2], "is not a day"),
    ],
)
def test_a_missing_day_or_input_is_never_a_quiet_night(
    released, tmp_path, capsys, day, file, message
):
    out = released[0]
    assert nightly(out, day, "--counts", tmp_path / f"in/{file}.csv") == 2
    assert message in capsys.readouterr().err
    assert contents_of(out) == contents_of(RELEASED)


@pytest.mark.parametrize(
    ("content", "is_advised"),
    [(None, True), ("topic,time,count\n", True), ("topic,time,count\na,never,1\n", False)],
)
def test_no_activity_is_advised_only_where_there_was_none(
    released, tmp_path, capsys, content, is_advised
):
    if content:
        (tmp_path / "day.csv").write_text(content)
    assert nightly(released[0], DAYS[2], "--counts", tmp_path / "day.csv") == 2
    assert ("--no-activity" in capsys.readouterr().err) == is_advised


def test_no_activity_is_not_advised_where_one_path_of_two_is_missing(released, tmp_path, capsys):
    out, _, inputs = released
    assert nightly(out, DAYS[2], *inputs, tmp_path / "missing.csv") == 2
    assert capsys.readouterr().err.endswith("a folder of files or a glob.\n")


@pytest.mark.parametrize(
    ("count", "alerts", "words"),
    [(500, 20, []), (100, 20, ["Volume"]), (500, 90, ["The alert rate"])],
)
def test_drift_is_judged_against_the_share_of_the_day(count, alerts, words):
    about = TrendFit(usual_day=UsualDay(1000, onsets=1, alerts=40))
    warnings = TrendDetector(load_settings(), None, about).drift(0.5, count, alerts)
    assert [warning[: len(word)] for warning, word in zip(warnings, words, strict=True)] == words


def test_a_pattern_that_lacks_its_extension_is_pointed_out(spark, tmp_path, capsys):
    write_days(tmp_path / "in", three_days())
    given = *make_model(spark, tmp_path / "model"), "--counts", tmp_path / "in/{date}"
    assert command("nightly", tmp_path / "out", "--date", DAYS[0], *given) == 2
    assert f"{DAYS[0]}.csv does. Add .csv to it." in capsys.readouterr().err


@pytest.mark.parametrize("changes", [{}, CHANNELS], ids=["level", "channels"])
def test_old_states_go_and_their_days_can_still_be_run_again(spark, tmp_path, monkeypatch, changes):
    monkeypatch.setattr(nights, "_KEPT", timedelta(days=1))
    model = make_model(spark, tmp_path / "model", changes)
    inputs, out = [*model, *write_days(tmp_path / "in", three_days())], tmp_path / "out"
    assert command("nightly", out, "--date", f"{DAYS[0]}..{DAYS[2]}", *inputs) == 0
    assert [each.name for each in out.glob("state/day=*")] == [f"day={DAYS[2]}"]
    shutil.copytree(out, tmp_path / "before")
    assert command("nightly", out, "--date", DAYS[1], *inputs) == 0
    assert_same_results(out, tmp_path / "before")
    summary = summary_of(out, "nightly")
    assert (summary["stale_days"], summary["new_alerts"]) == ([], 0)
    assert f"The state of {DAYS[0]} is no longer kept" in summary["warnings"][0]
