import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import naive
from tests.helpers import command, summary_of
from tests.problems import LABELS, QUERIES, REFERENCES, TERMS, expected_labels, expected_votes


def ucr_file(path, labels, series):
    table = pd.DataFrame(series, index=labels)
    table.to_csv(path, sep="\t", header=False, na_rep="NaN")
    return path


def test_classify_writes_predictions_and_their_confusion(spark, tmp_path):
    train = ucr_file(tmp_path / "train.tsv", LABELS, REFERENCES)
    test = ucr_file(tmp_path / "test.tsv", list("aabbca"), QUERIES)
    assert (
        command(
            "classify", tmp_path, "--train", train, "--test", test, settings={"vote.gamma": 0.7}
        )
        == 0
    )

    predictions, called = pd.read_parquet(tmp_path / "predictions"), expected_labels(TERMS[0])
    assert predictions["id"].tolist() == list(range(6))
    assert predictions["prediction"].tolist() == called
    votes = [[dict(row)[label] for label in "abc"] for row in predictions["log_votes"]]
    assert_allclose(votes, expected_votes(TERMS[0]), **naive.TOLERANCE)
    assert predictions["nearest"][5][0] == {"id": 1, "label": "a", "shift": 0, "distance": 0}

    wrong = sum(a != b for a, b in zip("aabbca", called, strict=True))
    assert summary_of(tmp_path, "classify")["error_rate"] == wrong / 6
    confusion = pd.read_parquet(tmp_path / "confusion")
    assert confusion.query("label != prediction")["count"].sum() == wrong


def test_a_gap_in_a_series_is_named_by_file_and_line(spark, tmp_path, capsys):
    train = ucr_file(tmp_path / "train.tsv", [1, 2], [[1, 2, 3], [1, None, 3]])
    assert command("classify", tmp_path, "--train", train, "--test", train) == 2
    assert "train.tsv, line 2: value 2 is missing" in capsys.readouterr().err


def test_bounds_say_when_they_tell_nothing(spark, tmp_path):
    train = ucr_file(tmp_path / "train.tsv", LABELS, REFERENCES)
    assert command("bounds", tmp_path, "--train", train, settings={"vote.max_shift": 1}) == 0
    summary = summary_of(tmp_path, "bounds")
    assert summary["gap"] == pytest.approx(naive.gap(REFERENCES, LABELS, 3, 1))
    assert any("tells nothing" in warning for warning in summary["warnings"])

    sizes = {"sources.count": 10, "sources.sigma": 1, "bounds.series": 200, "bounds.gap": 400}
    assert command("bounds", tmp_path, settings=sizes) == 0
    assert summary_of(tmp_path, "bounds")["vote_bound"] < 1e-5
    assert summary_of(tmp_path, "bounds")["warnings"] == []


def test_synthetic_errors_fall_with_time_and_data(spark, tmp_path):
    plan = {"synthetic.trials": 1, "synthetic.windows": [20, 150], "synthetic.betas": [0.3, 8]}
    assert command("synthetic", tmp_path, settings=plan) == 0
    by_window = pd.read_parquet(tmp_path / "synthetic/error_by_window").set_index(
        ["window", "rule"]
    )["mean"]
    assert by_window[20, "oracle"] < by_window[20, "vote"] < by_window[20, "nearest"]
    assert by_window[150].max() < 0.01
    by_beta = pd.read_parquet(tmp_path / "synthetic/error_by_beta").set_index(["beta", "rule"])[
        "mean"
    ]
    assert by_beta[8, "vote"] < by_beta[0.3, "vote"]
    assert (tmp_path / "synthetic.png").read_bytes().startswith(b"\x89PNG")
