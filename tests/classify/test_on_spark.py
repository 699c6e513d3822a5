"""The method "auto" from the command and pyspark.ml, against the same in memory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lsm_spark import InputError
from lsm_spark.classify import findings as classified
from lsm_spark.classify.auto import fitting, sources
from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.ml import LatentSourceClassificationModel, LatentSourceClassifier
from tests.helpers import command, summary_of, table_of
from tests.problems import motifs, near_copies, shapes

AUTO, FIXTURES = {"vote.method": "auto"}, Path(__file__).parents[1] / "fixtures"


def written(path, series, **columns):
    table = pd.DataFrame({"values": series.tolist(), **columns})
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    return path


def frame(spark, series, **columns):
    return spark.createDataFrame(pd.DataFrame({"features": series.tolist(), **columns}))


def shares_in(out):
    found = table_of(out / "predictions", ["id"])
    return np.array([[share for _, share in row] for row in found["probabilities"]])


def test_the_command_and_both_estimators_fit_one_model(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "MOST_SAMPLED", 1100)  # so that most series are in no sample
    monkeypatch.setattr(fitting, "_MOST_SERIES", 300)
    monkeypatch.setattr(sources, "_SOURCES", 100)
    monkeypatch.setattr(fitting, "_WORTH_TRYING", 2)  # so that all the spaces stay
    monkeypatch.setattr(classified, "_MOST_EXAMINED", 50)
    (series, labels), (test, truth) = shapes(2500, 0, noise=2), shapes(200, 1, noise=2)
    groups, ids = np.arange(2500) // 100, np.arange(2500) + 7000
    expected = InMemoryClassifier(method="auto").fit(series, labels, groups)

    train = written(tmp_path / "train.parquet", series, label=labels, group=groups, id=ids)
    assert command("classify", tmp_path / "a", "--train", train, settings=AUTO) == 0
    fitted = summary_of(tmp_path / "a", "classify")
    assert (fitted["references"], fitted["validation_groups"]) == (2500, 25)
    assert fitted["validation_error"] == expected.validation_.error
    assert "Would more series help?" in (tmp_path / "a/report.html").read_text()
    assert len(pd.read_parquet(tmp_path / "a/model/references")) == fitted["sources"] < 110

    asked = written(tmp_path / "test.csv", test, label=truth)
    assert command("classify", tmp_path / "b", "--model", tmp_path / "a", "--test", asked) == 0
    assert_allclose(shares_in(tmp_path / "b"), expected.predict_proba(test), atol=1e-3)
    named = [row[0]["id"] for row in table_of(tmp_path / "b/predictions", ["id"])["nearest"]]
    assert named == list(ids[expected.nearest(test, 1)["reference"]])
    assert summary_of(tmp_path / "b", "classify")["warnings"] == []
    assert "from a sample of" in (tmp_path / "b/report.html").read_text()

    shuffled = frame(spark, series, label=labels, person=groups).repartition(5)
    LatentSourceClassifier(method="auto", groupCol="person").fit(shuffled).save(str(tmp_path / "c"))
    for folder in "a/model", "c":
        model = LatentSourceClassificationModel.load(str(tmp_path / folder))
        rows = model.transform(frame(spark, test)).collect()
        assert_allclose([row.probability for row in rows], expected.predict_proba(test), atol=1e-3)
        assert [row.stranger for row in rows] == expected.strangers(test).tolist()
        assert model.validation == expected.validation_
    odds = np.log(rows[0].probability.toArray() / (1 - rows[0].probability.toArray()))
    assert_allclose(rows[0].rawPrediction, odds)


def test_a_model_transforms_a_stream(spark, tmp_path):
    (series, labels, _), (test, truth, _) = motifs(30, 0), motifs(12, 1)
    model = LatentSourceClassifier(method="auto").fit(frame(spark, series, label=labels))
    (batch := frame(spark, test, truth=truth)).write.parquet(str(tmp_path / "in"))

    def answered():
        stream = model.transform(
            spark.readStream.schema(batch.schema).parquet(str(tmp_path / "in"))
        )
        writer = stream.select("truth", "prediction").writeStream.trigger(availableNow=True)
        writer.start(
            str(tmp_path / "out"), checkpointLocation=str(tmp_path / "state")
        ).awaitTermination()
        return pd.read_parquet(tmp_path / "out")

    assert answered().eval("truth == prediction").tolist() == [True] * 12
    test[0, 1, 4] = np.nan
    frame(spark, test, truth=truth).write.parquet(str(tmp_path / "in"), mode="append")
    with pytest.raises(Exception, match="In one row, value 5 is missing"):
        answered()
    with pytest.raises(InputError, match="keeps the method"):
        model.setParams(method="vote").transform(batch)


@pytest.mark.parametrize("settings", [AUTO, {"vote.max_shift": 0}], ids=["auto", "vote"])
def test_series_and_a_class_are_added_without_the_old_ones(spark, tmp_path, settings):
    (series, labels), (test, truth) = shapes(120, 0, classes=4), shapes(40, 1, classes=4)
    names, is_old = np.array(["2", "10", "3", "new"]), (labels < 3) & (np.arange(120) < 80)
    old = written(tmp_path / "old.csv", series[is_old], label=names[labels[is_old]])
    assert command("classify", tmp_path / "out", "--train", old, settings=settings) == 0
    old.unlink()

    ids = [f"n{row}" for row in np.flatnonzero(~is_old)]
    new = written(tmp_path / "new.csv", series[~is_old], label=names[labels[~is_old]], id=ids)
    assert command("classify", tmp_path / "out", "--model", tmp_path / "out", "--train", new) == 0
    asked = written(tmp_path / "test.csv", test, label=names[truth])
    assert command("classify", tmp_path / "out", "--test", asked) == 0
    summary = summary_of(tmp_path / "out", "classify")
    assert (summary["references"], summary["classes"], summary["error_rate"]) == (120, 4, 0)

    params = {key.removeprefix("vote."): value for key, value in settings.items()}
    whole = InMemoryClassifier(**params).fit(series, names[labels])
    assert_allclose(shares_in(tmp_path / "out"), whole.predict_proba(test), atol=1e-4)
    known = np.empty(120, object)
    known[is_old], known[~is_old] = np.arange(60).astype(str), ids
    named = [row[0]["id"] for row in table_of(tmp_path / "out/predictions", ["id"])["nearest"]]
    assert named == list(known[whole.nearest(test, 1)["reference"]])


@pytest.mark.parametrize("name", ["format-4-sources", "format-4-sources-views"])
def test_a_stored_model_answers_as_it_did_and_warns_of_many_strangers(spark, tmp_path, name):
    test = shapes(30, 1)[0]
    test[20:] += np.tile([4.0, -4.0], 12)
    given = "--model", FIXTURES / name, "--test", written(tmp_path / "test.parquet", test)
    out = tmp_path / "out"
    assert command("classify", out, *given) == 0
    assert_allclose(np.log(shares_in(out)), np.loadtxt(FIXTURES / name / "log-votes.txt"), atol=0.1)
    strangers = table_of(out / "predictions", ["id"])["stranger"]
    assert strangers[20:].all()
    assert strangers[:20].sum() <= 3
    assert "of the series resemble nothing" in summary_of(out, "classify")["warnings"][0]
    assert command("classify", out, *given, settings={"vote.gamma": 2}) == 2


@pytest.mark.parametrize("params", [{"views": "auto", "shortlist": 2}, {"tune": True}])
def test_the_other_methods_hold_out_groups_on_spark_too(spark, params):
    (series, labels, groups), test = near_copies(), near_copies(seed=1)[0][::5]
    train = frame(spark, series, label=labels, person=groups)
    rows = (
        LatentSourceClassifier(groupCol="person", **params).fit(train).transform(frame(spark, test))
    )
    expected = InMemoryClassifier(**params).fit(series, labels, groups).predict_proba(test)
    assert_allclose([row.probability for row in rows.collect()], expected, atol=0.02)


def test_with_no_settings_the_last_line_names_the_switch(spark, tmp_path, capsys):
    series, labels = shapes(9, 0)
    train = written(tmp_path / "train.csv", series, group=labels)
    assert (
        command("classify", tmp_path, "--train", train, settings={"input.label_column": "group"})
        == 0
    )
    assert capsys.readouterr().out.splitlines()[-1].endswith("--set vote.method=auto")
