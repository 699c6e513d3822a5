import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from packaging.version import parse
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

from lsm_spark import InputError
from lsm_spark.in_memory import InMemoryClassifier
from tests import naive
from tests.problems import LABELS, QUERIES, REFERENCES, TERMS, expected_labels, expected_votes


@given(
    rule=st.sampled_from(["vote", "nearest", "knn", "density"]),
    gamma=st.sampled_from([0.0, 0.3, 10.0]),
    max_shift=st.sampled_from(["all", 0, 1, 4]),
    edges=st.sampled_from(["repeat", "mean"]),
    window=st.sampled_from([None, 1, 4, 7]),
    differences=st.booleans(),
    normalise=st.booleans(),
    offset=st.sampled_from([0, 1e6]),
)
def test_every_rule_agrees_with_the_oracle(offset, **terms):
    terms |= {"k": 4} if terms["rule"] == "knn" else {}
    queries, references = ([np.add(s, offset) for s in group] for group in (QUERIES, REFERENCES))
    votes = InMemoryClassifier(**terms).fit(references, LABELS).log_votes(queries)
    assert_allclose(votes, expected_votes(terms, queries, references), **naive.TOLERANCE)


@pytest.mark.parametrize("terms", TERMS)
def test_predictions_and_probabilities(terms):
    model = InMemoryClassifier(**terms).fit(REFERENCES, LABELS)
    assert model.predict(QUERIES).tolist() == expected_labels(terms)
    weights = np.exp(expected_votes(terms))
    assert_allclose(model.predict_proba(QUERIES), weights / weights.sum(1, keepdims=True))


@pytest.mark.parametrize("rule", ["vote", "nearest", "knn", "density"])
@pytest.mark.parametrize("labels", [[-1, 1], [1, -1]])
def test_a_tie_goes_to_the_greatest_label(rule, labels):
    assert InMemoryClassifier(rule=rule).fit([[1], [-1]], labels).predict([[0]]) == [1]


def test_theta_is_the_ratio_that_the_greater_label_needs():
    def predict(theta):
        return InMemoryClassifier(gamma=1, theta=theta).fit([[0], [1]], [1, -1]).predict([[0]])

    assert [predict(2.7), predict(2.8)] == [1, -1]


def test_the_nearest_neighbour_is_found_at_any_scale():
    model = InMemoryClassifier(rule="nearest").fit([[1e-9], [3e-9]], ["a", "b"])
    assert model.predict([[1.9e-9]]) == ["a"]


def test_nearest_references_have_their_shift():
    model = InMemoryClassifier(max_shift=2).fit([[0, 5, 0, 0], [9, 9, 9, 9]], ["spike", "flat"])
    (row,) = model.nearest([[0, 0, 5, 1]], count=1).itertuples(index=False)
    assert tuple(row) == (0, 0, "spike", -1, 1.0)


def bumps(count, seed):
    random = np.random.default_rng(seed)
    labels = np.arange(count) % 2
    distances = np.arange(60) - random.integers(15, 45, (count, 1))
    shapes = np.exp(-((distances / (1.5 + labels[:, None])) ** 2))
    return shapes + 0.05 * random.normal(size=shapes.shape), labels


def test_tuning_finds_the_shifts_and_follows_the_datas_scale():
    (X, y), test = bumps(12, 0), bumps(100, 1)
    tuned = InMemoryClassifier(tune=True).fit(X, y)
    assert tuned.score(*test) > 0.9 > InMemoryClassifier().fit(X, y).score(*test)
    assert InMemoryClassifier(tune=True).fit(100 * X, y).gamma_ == pytest.approx(tuned.gamma_ / 1e4)
    assert InMemoryClassifier(tune=True, max_shift=1).fit(X, y).max_shift_ == 1


def test_it_works_in_scikit_learns_search():
    search = GridSearchCV(InMemoryClassifier(), {"max_shift": np.array([0, 30])}, cv=2)
    assert search.fit(*bumps(16, 0)).best_params_ == {"max_shift": 30}


@pytest.mark.parametrize(
    ("X", "y", "query", "message"),
    [
        ([[1, 2], [1, np.nan]], [0, 1], [1], "row 1: value 2 is missing"),
        ([[1, 2], [1, 2]], [0, 1], [np.inf], "row 0: value 1 is missing"),
        ([[1, 2], None], [0, 1], [1], "row 1: the series is null or empty"),
        ([[1, 2], [1]], ["a", None], [1], "row 1: the label is missing"),
        ([[1, 2], [1]], [0, 1], [1, 2, 3], "row 0: the query has 3 values"),
        ([[1, 2], [1]], [7, 7], [1], "has the label 7. Add series of another class"),
    ],
)
def test_bad_series_are_named(X, y, query, message):
    with pytest.raises(InputError, match=message):
        InMemoryClassifier().fit(X, y).predict([query])


def test_the_nearest_neighbour_matches_the_ucr_archives_published_errors(real_data):
    for name, published, _ in pd.read_csv(real_data / "ucr/published.csv").itertuples(index=False):
        train, test = (np.loadtxt(real_data / f"ucr/{name}_{p}.tsv") for p in ("TRAIN", "TEST"))
        model = InMemoryClassifier(rule="nearest", max_shift=0).fit(train[:, 1:], train[:, 0])
        assert round(1 - model.score(test[:, 1:], test[:, 0]), 4) == published, name


SLOPES = np.array([[0.0, 1, 2, 3], [3, 2, 1, 0]])
PANEL = pd.DataFrame({"v": SLOPES.ravel()}, pd.MultiIndex.from_product([["z", "a"], range(4)]))


@pytest.mark.parametrize(
    "X",
    [
        PANEL,
        PANEL.iloc[[3, 2, 1, 0, 4, 5, 6, 7]],
        pd.DataFrame({"dim_0": [pd.Series(row) for row in SLOPES]}),
        SLOPES[:, :, None],
        SLOPES[:, None, :],
    ],
    ids=["panel", "unsorted panel", "nested", "tslearn", "aeon"],
)
def test_the_shapes_of_other_libraries(X):
    for train, test in [(X, SLOPES), (SLOPES, X)]:
        assert InMemoryClassifier().fit(train, ["up", "down"]).predict(test).tolist() == [
            "up",
            "down",
        ]


def test_columns_are_known_by_name():
    table = pd.DataFrame(SLOPES, columns=list("abcd"))
    model = InMemoryClassifier().fit(table, ["up", "down"])
    assert model.predict(table[list("dcba")]).tolist() == ["up", "down"]
    with pytest.raises(InputError, match="another order"):
        model.predict(table[list("cba")].assign(e=0))


DIFFERENCES = {
    "check_n_features_in": "series may have any lengths, so there is no number of features",
    "check_n_features_in_after_fitting": "a query may be shorter than the references",
    "check_classifiers_regression_target": "any value may be a label, a fraction too",
    "check_dtype_object": "a value that is no number raises InputError, and not TypeError",
    "check_estimators_empty_data_messages": "the message names the empty series, not features",
}


@pytest.mark.skipif(parse(sklearn.__version__) < parse("1.6"), reason="checks cannot be declared")
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks_pass_but_for_those_declared():
    results = check_estimator(InMemoryClassifier(), on_fail=None, on_skip=None)
    assert {each["check_name"] for each in results if each["status"] == "failed"} == set(
        DIFFERENCES
    )


@pytest.mark.parametrize("name", ["vote", "views", "shortlist"])
def test_a_classifier_that_a_release_pickled_answers_as_it_did(name):
    folder = Path(__file__).parents[1] / "fixtures" / "format-3-pickles"
    model = pickle.loads((folder / f"{name}.pickle").read_bytes())
    queries = np.loadtxt(folder / "queries.txt")
    assert_allclose(model.log_votes(queries), np.loadtxt(folder / f"{name}.txt"), 1e-6, 1e-6)
    assert set(model.predict(queries)) <= set(model.classes_) == {"low", "middle", "high"}
    assert len(model.nearest(queries, 2)) == 12
