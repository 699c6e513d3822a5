import json

import numpy as np
import pandas as pd
import pytest

from tests.helpers import SMALL, at, command, small_world, summary_of, write_world

COUNTS, ONSETS = small_world(topics=240, buckets=160)
TIMES = {"rates.bucket": "10m", "evaluate.horizon": "1h"}
TUNED = TIMES | {"tune.enabled": True, "signal.smooth": 2}
TEST_FROM = 120


def evaluated(job, folder, counts, onsets, settings):
    assert command(job, folder, *write_world(folder / "in", counts, onsets), settings=settings) == 0
    return summary_of(folder, job)


@pytest.fixture(scope="module")
def tuned(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    hostile = {f"<b>${topic} $東京": series for topic, series in COUNTS.items()}
    evaluated("run", folder, hostile, {f"<b>${t} $東京": b for t, b in ONSETS.items()}, TUNED)
    return folder, hostile


def test_tuning_finds_a_good_detector_and_keeps_what_the_user_set(tuned):
    folder, _ = tuned
    summary = summary_of(folder, "run")
    assert summary["early_tpr"] > 0.9
    assert summary["fpr"] < 0.08
    outcomes, days = pd.read_parquet(folder / "evaluation/outcomes"), 40 / 144
    assert summary["alerts_per_day"] == pytest.approx(outcomes["alerts"].sum() / days)
    assert f"at a precision of {summary['precision']:.0%}" in summary["verdict"]
    assert summary["chosen"]["signal.recipe"] == "channels"
    assert set(pd.read_parquet(folder / "evaluation/sweep")["signal.smooth"]) == {2}
    assert json.loads((folder / "model/model.json").read_text())["settings"] == summary["settings"]
    assert pd.read_parquet(folder / "model/references")["end"].max() <= at(TEST_FROM)

    metrics = pd.read_parquet(folder / "evaluation/metrics").set_index("operating_point")
    assert metrics.loc["4% FPR", "detector"].tolist() == [
        "vote",
        "volume",
        "z-score",
        "surprise",
        "boosting",
    ]
    assert metrics.loc["4% FPR", "fpr"].between(0.01, 0.04).all()


def test_the_report_keeps_topics_as_text(tuned):
    page = (tuned[0] / "report.html").read_text()
    assert "&lt;b&gt;$t" in page
    assert "<b>$t" not in page
    assert page.count('src="') == page.count('src="data:') > 5
    assert "Which channels carry the decision" in page


def test_the_test_part_changes_no_choice(tuned, tmp_path):
    folder, counts = tuned
    random = np.random.default_rng(1)
    changed = {t: np.r_[c[:TEST_FROM], random.poisson(9, 40)] for t, c in counts.items()}
    changed["newcomer"] = np.r_[[0] * TEST_FROM, [50] * 40]
    onsets = {f"<b>${t} $東京": b for t, b in ONSETS.items() if b < TEST_FROM}
    onsets |= dict.fromkeys([t for t in counts if t not in onsets][:30], TEST_FROM + 10)

    before = summary_of(folder, "run")
    after = evaluated("evaluate", tmp_path, changed, onsets, TUNED)
    assert after["test_from"] == "2024-01-01T20:00:00Z"
    assert after["settings"]["signal"] == before["settings"]["signal"]
    for name in ("theta", "weights", "centres", "scales"):
        assert after["settings"]["vote"][name] == pytest.approx(before["settings"]["vote"][name])
    assert after["fpr"] > 5 * before["fpr"]
    one, other = (pd.read_parquet(out / "evaluation/metrics") for out in (folder, tmp_path))
    is_chosen = one["operating_point"] == "chosen"
    assert one["threshold"][is_chosen].tolist() == pytest.approx(
        other["threshold"][is_chosen].tolist()
    )


def test_a_recipe_that_the_user_set_is_tuned_as_a_single_signal(spark, tmp_path):
    terms = TUNED | {"signal.recipe": "paper", "vote.window": 3}
    summary = evaluated("train", tmp_path, *small_world(topics=60), terms)
    assert summary["settings"]["signal"]["recipe"] == "paper"
    assert {"vote.gamma", "references.length"} <= summary["chosen"].keys()
    references = pd.read_parquet(tmp_path / "model/references")
    assert list(references) == ["topic", "label", "end", "values"]
    assert set(references["values"].map(len)) == {summary["chosen"]["references.length"]}


def test_shuffled_labels_bring_detection_down_to_chance(spark, tmp_path):
    random = np.random.default_rng(0)
    topics = random.permutation(list(COUNTS))[:200]
    shuffled = dict(zip(topics, random.integers(20, 155, 200).tolist(), strict=True))
    evaluated("evaluate", tmp_path, COUNTS, shuffled, SMALL | TIMES)
    vote = pd.read_parquet(tmp_path / "evaluation/metrics").query("detector == 'vote'")
    assert (vote["trends"] > 40).all()
    assert ((vote["tpr"] - vote["fpr"]).abs() < 0.12).all()
