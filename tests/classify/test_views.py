"""Views and channels, through all three ways to classify."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lsm_spark import InputError
from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.ml import LatentSourceClassificationModel, LatentSourceClassifier
from tests import naive
from tests.helpers import command, summary_of
from tests.problems import motifs

(X, Y, STARTS), (TEST, TRUTH, TEST_STARTS) = motifs(40, 0), motifs(12, 1)
STRETCH = ["shift", "start", "length", "view"]


@pytest.fixture(scope="module")
def fitted():
    return InMemoryClassifier(views="auto").fit(X, Y)


def frame(spark, series, labels):
    rows = [(n, int(labels[n]), each.tolist()) for n, each in enumerate(series)]
    return spark.createDataFrame(rows, "id long, label long, features array<array<double>>")


def ts_file(path, series, labels):
    rows = (":".join(",".join(map(str, channel)) for channel in each) for each in series)
    body = "".join(f"{row}:{label}\n" for row, label in zip(rows, labels, strict=True))
    path.write_text(f"@univariate false\n@classLabel true\n@data\n{body}")
    return path


def test_views_find_a_local_pattern_and_point_at_it(fitted):
    assert fitted.score(TEST, TRUTH) == 1
    assert InMemoryClassifier().fit(X, Y).score(TEST, TRUTH) < 0.8
    deciding = fitted.nearest(TEST, count=1)
    assert deciding["label"].tolist() == TRUTH.tolist()
    for column, starts in {"start": TEST_STARTS, "shift": STARTS[deciding["reference"]]}.items():
        past = (starts + 7 - deciding[column]) % 64  # the motif's end, from the stretch's start
        assert (past < deciding["length"] + 7).mean() >= 0.75  # by chance, about 0.2


def test_order_scale_and_offset_change_nothing(fitted):
    def moved(series):
        return series * np.array([1e4, 1e-3])[:, None] + 7

    other = InMemoryClassifier(views="auto").fit(X[::-1], Y[::-1])
    assert other.log_votes(TEST) == pytest.approx(fitted.log_votes(TEST), abs=1e-9)
    other = InMemoryClassifier(views="auto").fit(moved(X), Y)
    assert other.predict(moved(TEST)).tolist() == TRUTH.tolist()


@pytest.mark.parametrize(
    ("train", "labels"),
    [
        ([[0, 1, 0, 0], [0, -1, 0]], "ab"),
        ([[1], [1.1], [-1], [-1.2], [50]], "aabbc"),
        ([[1e90] * 9, [1e90] * 9, [0] * 300, [0] * 4], "aabb"),
    ],
    ids=["one of each", "single values", "constants"],
)
def test_tiny_and_constant_sets(train, labels):
    model = InMemoryClassifier(views="auto").fit(train, list(labels))
    assert "".join(model.predict(train[:4])) == labels[:4]
    assert np.isfinite(model.log_votes([[-1e100, 1e100] * 400])).all()


def test_the_estimator_agrees_and_its_model_saves(spark, configure, fitted, tmp_path):
    configure("spark.sql.execution.arrow.maxRecordsPerBatch", 7)
    train = frame(spark, X, Y).repartition(3)
    LatentSourceClassifier(views="auto", idCol="id").fit(train).save(str(tmp_path / "model"))
    stored = Path(__file__).parents[1] / "fixtures" / "format-2-views"
    for folder, tolerance in {tmp_path / "model": 1e-8, stored: 1e-4}.items():
        model = LatentSourceClassificationModel.load(str(folder))
        rows = model.transform(frame(spark, TEST, TRUTH)).collect()
        assert_allclose([row.logVotes for row in rows], fitted.log_votes(TEST), atol=tolerance)
        assert [row.nearest[0].id for row in rows] == fitted.nearest(TEST, 1)["reference"].tolist()


def test_the_job_agrees_with_partitioned_references_and_leaves_a_page(spark, fitted, tmp_path):
    names = np.array(["<b>a", "b", "c"])
    inputs = ["--train", ts_file(tmp_path / "train.ts", X, names[Y])]
    inputs += ["--test", ts_file(tmp_path / "test.ts", TEST, names[np.r_[1, TRUTH[1:]]])]
    terms = {"vote.views": "auto", "engine.broadcast": "queries", "engine.kernel": "numpy"}
    assert command("classify", tmp_path, *inputs, settings=terms) == 0

    predictions = pd.read_parquet(tmp_path / "predictions")
    votes = [[dict(row)[name] for name in names] for row in predictions["log_votes"]]
    assert_allclose(votes, fitted.log_votes(TEST), atol=1e-4)
    deciding = pd.DataFrame([near for row in predictions["nearest"] for near in row])
    pd.testing.assert_frame_equal(deciding[STRETCH], fitted.nearest(TEST)[STRETCH])

    summary, page = summary_of(tmp_path, "classify"), (tmp_path / "report.html").read_text()
    plain = InMemoryClassifier(rule="nearest", max_shift=0).fit(X, Y)
    assert summary["nearest_neighbour_error_rate"] == pytest.approx(
        1 - plain.score(TEST, np.r_[1, TRUTH[1:]])
    )
    assert "wrong on 8.3% of 12" in page
    assert "1.5% to 35.4%" in page  # Wilson's interval for 1 of 12
    assert "Surest mistake" in page
    assert "<b>a" not in page


def test_the_plain_vote_sums_channels_at_one_shift(spark):
    queries = TEST[:3, :, :60]
    by_shift = [[naive.channel_distances(q.T, r.T, [1, 1]) for r in X] for q in queries]
    expected = [
        [naive.weighted_vote(each, [1] * 40, Y, label, 0.1) for label in range(3)]
        for each in by_shift
    ]
    terms = {"gamma": 0.1, "window": 60}
    found = InMemoryClassifier(**terms).fit(X, Y).log_votes(TEST[:3])
    assert_allclose(found, expected, **naive.TOLERANCE)
    model = LatentSourceClassifier(**terms).fit(frame(spark, X, Y))
    rows = model.transform(frame(spark, TEST[:3], TRUTH)).collect()
    assert_allclose([row.logVotes for row in rows], expected, **naive.TOLERANCE)
    with pytest.raises(InputError, match=r"has 1 channel.*first training series 2"):
        model.transform(frame(spark, TEST[:, :1], TRUTH))


def test_other_channels_and_idle_terms_are_refused(fitted):
    with pytest.raises(InputError, match="row 0: the series has 64 channel"):
        fitted.predict(TEST.transpose(0, 2, 1))
    with pytest.raises(InputError, match=r"vote\.gamma has no effect with views"):
        InMemoryClassifier(views="auto", gamma=1).fit(X, Y)
