"""Views with more references than can all vote, and a classifier that is saved and applied."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lsm_spark.classify.views import choosing
from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.ml import LatentSourceClassificationModel, LatentSourceClassifier
from lsm_spark.stages.engine import voting
from tests.helpers import command, summary_of, table_of
from tests.problems import motifs


def prototypes(count, seed):
    """Generated noisy copies of 60 shapes in three classes, which only near neighbours tell."""
    shapes, random = np.random.default_rng(0).normal(size=(60, 16)), np.random.default_rng(seed)
    which = random.integers(60, size=count)
    return shapes[which] + random.normal(0, 0.3, (count, 16)), which % 3


(X, Y), (TEST, TRUTH) = prototypes(500, 1), prototypes(40, 2)


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    for name, size in {"_MOST_DRAWN": 120, "_MOST_LEARNED": 60, "_FOR_A_GLANCE": 30}.items():
        monkeypatch.setattr(choosing, name, size)


def frame(spark, series, labels):
    rows = [(n, int(labels[n]), each.tolist()) for n, each in enumerate(series)]
    return spark.createDataFrame(rows, ["id", "label", "features"])


def write(folder, series, labels, parts):
    folder.mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(labels)), parts)):
        pd.DataFrame(series[rows], labels[rows]).to_csv(
            folder / f"{number}.tsv", sep="\t", header=False
        )
    return folder


def test_a_job_saves_a_shortlist_that_any_plan_and_interface_applies_alike(
    spark, tmp_path, monkeypatch
):
    fitted = InMemoryClassifier(views="auto").fit(X, Y)
    assert fitted.views_.shortlist.size == 16
    assert fitted.score(TEST, TRUTH) == 1

    monkeypatch.setattr(voting, "_GROUP_BYTES", 100_000)
    apart = {"engine.broadcast": "queries", "engine.batch_bytes": 3000}
    train, test = write(tmp_path / "train", X, Y, 3), write(tmp_path / "test", TEST, TRUTH, 2)
    assert (
        command("classify", tmp_path, "--train", train, settings={"vote.views": "auto", **apart})
        == 0
    )
    given = "--model", tmp_path, "--test", test / "0.tsv", test / "1.tsv"
    assert command("classify", tmp_path / "night", *given, settings=apart) == 0
    found = table_of(tmp_path / "night/predictions", ["id"])
    assert found["id"].tolist() == list(range(40))
    assert_allclose(
        [[v for _, v in row] for row in found["log_votes"]], fitted.log_votes(TEST), atol=1e-6
    )
    assert [row[0]["id"] for row in found["nearest"]] == list(fitted.nearest(TEST, 1)["reference"])
    assert "views" not in summary_of(tmp_path / "night", "classify")["seconds"]

    for folder in tmp_path / "model", Path(__file__).parents[1] / "fixtures/format-3-shortlist":
        model = LatentSourceClassificationModel.load(str(folder))
        rows = model.transform(frame(spark, TEST, TRUTH)).collect()
        assert_allclose([row.logVotes for row in rows], fitted.log_votes(TEST), atol=1e-6)
    assert command("classify", tmp_path / "night", *given, settings={"vote.shortlist": 3}) == 2


def test_where_a_shortlist_misses_a_pattern_a_sample_votes(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(choosing, "_SHORTLISTED", 1)
    monkeypatch.setattr(choosing, "_SHORTLIST_BANDS", 1)
    (series, labels, _), (test, truth, _) = motifs(200, 0, 4), motifs(30, 1, 4)
    fitted = InMemoryClassifier(views="auto").fit(series, labels)
    assert fitted.views_.shortlist is None
    assert fitted.score(test, truth) == 1
    model = LatentSourceClassifier(views="auto").fit(frame(spark, series, labels))
    model.save(str(tmp_path / "model"))
    assert len(pd.read_parquet(tmp_path / "model/references")) == 120
    rows = model.transform(frame(spark, test, truth)).collect()
    assert_allclose([row.logVotes for row in rows], fitted.log_votes(test), atol=1e-6)


def test_the_job_applies_a_model_that_pyspark_ml_saved(spark, tmp_path):
    terms = {"gamma": 0.5, "shortlist": 2}
    LatentSourceClassifier(**terms).fit(frame(spark, X, Y)).save(str(tmp_path / "model"))
    assert command("classify", tmp_path, "--test", write(tmp_path / "test", TEST, TRUTH, 1)) == 0
    found = [[v for _, v in row] for row in table_of(tmp_path / "predictions", ["id"])["log_votes"]]
    assert_allclose(found, InMemoryClassifier(**terms).fit(X, Y).log_votes(TEST))
    assert summary_of(tmp_path, "classify")["error_rate"] == 0
