import json
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.detection.test_nightly import RELEASED, nightly
from tests.helpers import at, command, small_world, summary_of, table_of, write_world
from tests.nights import DAYS, three_days, write_days

LIST = {"rates.bucket": "10m", "trends.best_rank": 2, "trends.min_duration": "0m"}
LIST |= {"trends.return_after": "1h"}


def onsets_by(folder, counts, settings):
    inputs = write_world(folder / "in", counts, {})[:2]
    assert command("onsets", folder, *inputs, settings=LIST | settings) == 0
    return pd.read_parquet(folder / "onsets").sort_values("onset").to_numpy().tolist()


def bursts(height, *buckets, base=1):
    return np.where(np.isin(np.arange(60), buckets), height, base)


COUNTS = {
    "giant": [100] * 60,
    "steady": [20] * 60,
    "returns": bursts(50, 10, 11, 14, 40, 41),
    "tiny": bursts(3, 25, base=0),
    "brief": bursts(15, 30),
}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"trends.rule": "volume"}, [("returns", 10), ("returns", 40)]),
        ({"trends.rule": "surge"}, [("returns", 10), ("brief", 30), ("returns", 40)]),
        (
            {"trends.rule": "surge", "trends.min_duration": "10m"},
            [("returns", 10), ("returns", 40)],
        ),
    ],
)
def test_an_onset_is_the_start_of_the_bucket_that_earned_it(spark, tmp_path, settings, expected):
    assert onsets_by(tmp_path, COUNTS, settings) == [[topic, at(n)] for topic, n in expected]
    assert "the log's own" in summary_of(tmp_path, "onsets")["labels"]


def test_topics_may_return_sooner_where_the_onsets_would_be_too_few(spark, tmp_path):
    """A topic surges every 20 hours for 17 days: one stay, if it had to be away for a day."""
    counts = {"daily": np.where(np.arange(2400) % 120 // 5 == 10, 90, 5), "flat": [5] * 2400}
    inputs = write_world(tmp_path / "in", counts, {})[:2]
    assert command("onsets", tmp_path, *inputs, settings={"rates.bucket": "10m"}) == 0
    assert summary_of(tmp_path, "onsets")["chosen_from_log"]["trends.return_after"] == "14h"
    onsets = pd.read_parquet(tmp_path / "onsets")["onset"]
    assert sorted(onsets) == [at(n) for n in range(50, 2400, 120)]


@pytest.fixture(scope="module")
def unlabelled(spark, tmp_path_factory):
    folder, (counts, _) = tmp_path_factory.mktemp("own"), small_world(topics=100, buckets=240)
    assert command("run", folder, *write_world(folder / "in", counts, {})[:2]) == 0
    return folder, counts


def test_a_run_needs_no_labels_and_no_settings(unlabelled):
    folder, _ = unlabelled
    summary = summary_of(folder, "run")
    chosen = summary["chosen_from_log"]
    assert (chosen["rates.bucket"], chosen["tune.enabled"]) == ("10m", True)
    assert summary["settings"]["trends"]["rule"] == chosen["trends.rule"]
    assert len(summary["top_alerts"]) == 5
    for page in ("report.html", "alerts.html"):
        assert "own and not a platform" in (folder / page).read_text()
    assert "past alerts this strong" in (folder / "alerts.html").read_text()


def test_an_early_alarm_needs_nothing_from_the_bucket_of_its_onset(unlabelled, tmp_path):
    folder, counts = unlabelled
    early = pd.read_parquet(folder / "evaluation/outcomes").query("outcome == 'early'")
    case = early.loc[early["lead_hours"].idxmin()]
    before = {t: c[: (case["onset"] - at(0)) // (at(1) - at(0))] for t, c in counts.items()}
    inputs = write_world(tmp_path / "in", before, {})[:2]
    assert command("score", tmp_path, "--model", folder, *inputs) == 0
    scores = table_of(tmp_path / "scores").set_index(["topic", "time"])["log_ratio"]
    theta = summary_of(folder, "run")["settings"]["vote"]["theta"]
    assert scores[case["topic"], case["alarm"]] >= np.log(theta)


def test_a_model_knows_what_became_of_its_trends(unlabelled):
    folder, counts = unlabelled
    trends = pd.read_parquet(folder / "model/trends")
    assert len(trends) > 12
    for topic, onset, before, peak in trends.itertuples(index=False):
        bucket = (onset - at(0)) // (at(1) - at(0))
        assert (before, peak) == (counts[topic][bucket - 1], counts[topic][bucket:][:11].max())


def test_the_test_part_changes_no_label_before_it_and_no_choice(unlabelled, tmp_path):
    folder, counts = unlabelled
    random = np.random.default_rng(0)
    changed = {
        t: np.r_[c[:180], random.poisson(random.lognormal(2, 1, 60))] for t, c in counts.items()
    }
    assert command("evaluate", tmp_path, *write_world(tmp_path / "in", changed, {})[:2]) == 0
    before, after = summary_of(folder, "run"), summary_of(tmp_path, "evaluate")
    assert after["onsets"] != before["onsets"]
    assert after["chosen_from_log"] == before["chosen_from_log"]
    assert after["validation"]["trends"] == before["validation"]["trends"]
    for name in ("theta", "weights"):
        assert after["settings"]["vote"][name] == pytest.approx(before["settings"]["vote"][name])


@pytest.mark.parametrize(
    ("buckets", "message"),
    [(30, "spans 30 buckets of 10m, and learning needs 60. Give at least about 5 more hour(s)"),
     (60, "onset(s) of trends to learn from, and needs 12. Give at least about")],
)  # fmt: skip
def test_a_small_log_is_told_what_it_lacks(spark, tmp_path, capsys, buckets, message):
    inputs = write_world(tmp_path / "in", {t: c[:buckets] for t, c in COUNTS.items()}, {})
    assert command("run", tmp_path, *inputs[:2]) == 2
    assert message in capsys.readouterr().err


def test_a_nightly_folder_retrains_from_its_own_days(spark, tmp_path):
    out = shutil.copytree(RELEASED, tmp_path / "out")
    terms = {"tune.enabled": False, "signal.smooth": 2, "references.length": 4, "vote.window": 2}
    assert command("train", out, settings=terms | {"trends.rule": "surge"}) == 0
    first = set(table_of(out / "onsets", ["onset"])["topic"])
    assert nightly(out, DAYS[2], *write_days(tmp_path / "in", three_days())) == 0
    assert "own and not a platform" in (out / "alerts.html").read_text()

    assert command("train", out, settings=terms) == 0
    assert set(table_of(out / "onsets", ["onset"])["topic"]) - first == {"newcomer"}
    assert (
        json.loads((out / "model/model.json").read_text())["settings"]["trends"]["rule"] == "surge"
    )
