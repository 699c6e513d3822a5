import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import naive
from tests.helpers import (
    SMALL,
    at,
    command,
    contents_of,
    small_world,
    summary_of,
    table_of,
    write_world,
)

COUNTS, ONSETS = small_world()
COUNTS["<b>$a $b</b>"], ONSETS["<b>$a $b</b>"] = COUNTS.pop("t00"), ONSETS.pop("t00")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return write_world(tmp_path_factory.mktemp("inputs"), COUNTS, ONSETS)


@pytest.fixture(scope="module")
def finished(spark, inputs, tmp_path_factory):
    out = tmp_path_factory.mktemp("run") / "out [1]"
    terms = {"evaluate.protocol": "paper", "evaluate.trials": 4, "vote.theta": 20}
    assert command("run", out, *inputs, settings=SMALL | terms) == 0
    return out


def test_run_detects_plain_trends(finished):
    summary = summary_of(finished, "run")
    assert summary["early_tpr"] == 1
    assert summary["fpr"] < 0.2
    assert summary["kernel"] == "numba"
    assert summary["input"]["counts"]["counted"] == summary["written"]["rates"]
    assert set(ONSETS) <= set(pd.read_parquet(finished / "alerts")["topic"])


def test_scores_follow_from_the_saved_references(finished):
    references = pd.read_parquet(finished / "model" / "references")
    trends, others = (list(references[references["label"] == n]["values"]) for n in (1, -1))
    scores = table_of(finished / "scores").query("topic == 't03'")
    signal = naive.level_signal(list(COUNTS["t03"]), 2)
    expected = [naive.log_ratio(signal[end - 4 : end], trends, others, 1) for end in range(5, 121)]
    assert_allclose(scores["log_ratio"], expected, **naive.TOLERANCE)
    assert scores["time"].tolist() == [at(end) for end in range(5, 121)]


def test_the_saved_model_never_saw_the_topics_that_tested_it(finished):
    outcomes = pd.read_parquet(finished / "evaluation" / "outcomes")
    trained = set(pd.read_parquet(finished / "model" / "references")["topic"])
    assert trained.isdisjoint(outcomes.query("trial == 0")["topic"])
    assert outcomes.groupby("trial")["topic"].apply(frozenset).nunique() == 4


def test_the_report_is_self_contained(finished):
    page = (finished / "report.html").read_text()
    assert "data:image/png" in page
    assert "<b>$a" not in page
    assert "http" not in page.replace("data:image/png", "").split("base64")[0]


def test_jobs_build_on_each_other_on_any_file_system(inputs, tmp_path, remote):
    out = f"{remote}/out"
    assert command("rates", out, *inputs[:2], settings={"rates.bucket": "10m"}) == 0
    assert command("onsets", out, *inputs[2:]) == 0
    assert (
        command("train", out, settings={k: v for k, v in SMALL.items() if "bucket" not in k}) == 0
    )
    assert command("score", out) == 0
    model = json.loads((tmp_path / "out/model/model.json").read_text())
    assert model["references"] == {"trend": 8, "non_trend": 8}
    assert model["settings"]["rates"]["bucket"] == "10m"
    assert len(pd.read_parquet(tmp_path / "out/scores")) > 2700


def test_later_data_changes_no_earlier_score(finished, tmp_path):
    early = write_world(tmp_path, {topic: c[:70] for topic, c in COUNTS.items()}, ONSETS)
    assert command("score", tmp_path / "out", "--model", finished / "model", *early[:2]) == 0
    whole = table_of(finished / "scores")
    expected = whole[whole["time"] <= at(70)].reset_index(drop=True)
    pd.testing.assert_frame_equal(table_of(tmp_path / "out/scores"), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("job", "arguments", "settings", "message"),
    [
        ("rates", ["--counts", "nowhere.csv"], {}, "nowhere.csv does not exist"),
        ("score", [], {"rates.bucket": "5m"}, "rates.bucket is set to '5m', but the model"),
        ("score", [], {"signal.recipe": "lift"}, "signal.recipe is set to 'lift', but the model"),
        ("score", [], {"vote.window": 9}, "vote.window (9) is longer than references.length (8)"),
        ("score", ["--model", "nowhere"], {}, "There is no model in"),
        ("train", [], {"rates.bucket": "5m"}, "give the raw input again"),
        ("train", [], SMALL | {"references.length": 500}, "There are no trend examples"),
        ("evaluate", [], SMALL | {"references.length": 500}, "The validation part has no non-"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(
    finished, tmp_path, capsys, job, arguments, settings, message
):
    out = shutil.copytree(finished, tmp_path / "out")
    assert command(job, out, *arguments, settings=settings) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert contents_of(out) == contents_of(finished)


def test_help_imports_no_spark():
    program = (
        "import sys; sys.modules['pyspark'] = sys.modules['numpy'] = None\n"
        "from lsm_spark.cli import main; main(['run', '--help'])"
    )
    answer = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert answer.returncode == 0
    assert "--onsets" in answer.stdout
