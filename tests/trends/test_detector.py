import numpy as np
import pandas as pd
import pytest

from lsm_spark.core.voting.decisions import UNANIMOUS
from tests.helpers import START, command, summary_of, table_of
from tests.nights import CHANNELS, DAYS, make_model, three_days, write_days

ROWS = three_days()


def test_references_that_stay_partitioned_give_what_the_one_pass_does(spark, tmp_path):
    model = make_model(spark, tmp_path / "model", CHANNELS | {"vote.max_shift": 2})
    inputs = ["--date", f"{DAYS[0]}..{DAYS[2]}", *write_days(tmp_path / "in", ROWS), *model]
    assert command("score", tmp_path / "one", *model, "--counts", tmp_path / "in") == 0
    assert (
        command("nightly", tmp_path / "staged", *inputs, settings={"engine.broadcast": "queries"})
        == 0
    )
    one, staged = (table_of(tmp_path / out / "alerts").iloc[:, :4] for out in ("one", "staged"))
    pd.testing.assert_frame_equal(one.iloc[:, :3], staged.iloc[:, :3], rtol=1e-8)
    assert len(one) > 1
    nearest = (pd.DataFrame([*np.concatenate(each["nearest"])]) for each in (one, staged))
    pd.testing.assert_frame_equal(*nearest, rtol=1e-8)


@pytest.mark.parametrize(
    "changes",
    [{"signal.recipe": "paper"}, CHANNELS | {"vote.theta": 1e-3}],
    ids=["paper", "channels"],
)
def test_the_start_of_a_steady_log_is_scored_but_raises_no_alert(spark, tmp_path, changes):
    write_days(tmp_path / "in", ROWS[ROWS["topic"].str.startswith("steady")])
    model = make_model(spark, tmp_path / "model", changes)
    assert command("score", tmp_path / "out", *model, "--counts", tmp_path / "in") == 0
    summary, scores = summary_of(tmp_path / "out", "score"), table_of(tmp_path / "out/scores")
    start = START + pd.Timedelta("8h")
    assert scores[scores["time"] <= start]["log_ratio"].max() >= np.log(
        changes.get("vote.theta", 1)
    )
    assert not (table_of(tmp_path / "out/alerts")["time"] <= start).any()
    assert summary["warm_up"].startswith("No alerts until")


def test_a_unanimous_alert_has_a_score_that_can_be_shown_and_stored(spark, tmp_path, capsys):
    model = make_model(spark, tmp_path / "model", {"vote.rule": "knn", "vote.k": 1})
    write_days(tmp_path / "in", ROWS)
    for _ in range(2):  # the second reads the state that the first left
        assert (
            command("watch", tmp_path / "out", *model, "--counts", tmp_path / "in", "--once") == 0
        )
    assert set(table_of(tmp_path / "out/alerts")["log_ratio"]) == {UNANIMOUS}
    assert "10:00 pauses: 60 in an hour" in capsys.readouterr().out
