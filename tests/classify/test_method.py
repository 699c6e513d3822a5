"""The method "auto" in memory, on generated series."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lsm_spark import InputError, in_memory
from lsm_spark.classify.auto import fitting, loops, network, sources, training
from lsm_spark.classify.auto.clusters import fair_share
from lsm_spark.classify.auto.model_file import packed, unpacked
from lsm_spark.classify.auto.training import Block, Census, InMemory
from lsm_spark.classify.views import choosing
from lsm_spark.core.voting.local import thread_pool
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.in_memory import InMemoryClassifier
from tests.problems import many_sources, motifs, near_copies, shapes


def auto(**params):
    return InMemoryClassifier(method="auto", **params)


@pytest.fixture
def few_places(monkeypatch):
    """Make a few thousand series a massive set: most are in no sample, and share their sources."""
    monkeypatch.setattr(fitting, "MOST_SAMPLED", 1100)
    monkeypatch.setattr(fitting, "_MOST_SERIES", 300)
    monkeypatch.setattr(sources, "_SOURCES", 100)


@given(st.lists(st.integers(0, 50), min_size=1, max_size=8), st.integers(1, 200))
def test_the_fair_share_is_the_greatest_that_fits(counts, places):
    fitting_shares = [n for n in range(1, places + 1) if np.minimum(counts, n).sum() <= places]
    assert fair_share(np.array(counts), places) == max(fitting_shares, default=1)


@given(st.integers(0, 1000), st.integers(1, 12))
def test_the_census_is_the_same_in_any_blocks(seed, blocks):
    random = np.random.default_rng(seed)
    labels = random.choice(3, 200, p=[0.9, 0.08, 0.02])
    block = Block.of(References.of(random.integers(5, size=(200, 3)).astype(float), labels))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "MOST_SAMPLED", 20)
        parts = [Census.of(block.at(rows), 3) for rows in np.array_split(np.arange(200), blocks)]
        while len(parts) > 1:
            parts.append(parts.pop(random.integers(len(parts))).plus(parts.pop(0)))
    merged, whole = parts[0].cut_to(20), Census.of(block, 3).cut_to(20)
    assert_array_equal(merged.keys, whole.keys)
    assert_array_equal(merged.counts, np.bincount(labels, minlength=3))


def test_the_near_vote_is_its_formula():
    random = np.random.default_rng(0)
    distances, weights = random.random((5, 9), np.float32), random.random(9, np.float32)
    least = distances.min(axis=1)
    terms = weights * ((least[:, None] + 0.02) / (distances + 0.02)) ** 8
    found = loops.near_votes(distances, least, weights, np.array([0, 4, 4, 9]), 0.02)
    assert_allclose(found.T, [terms[:, :4].sum(axis=1), [0] * 5, terms[:, 4:].sum(axis=1)], 1e-5)


def test_the_networks_slopes_are_those_of_its_loss():
    random = np.random.default_rng(0)
    layers = [
        network.Layer(w.astype(float), random.normal(size=len(b)))
        for w, b in network._initial((4, 5, 5, 3, 2), random)
    ]
    inputs, labels = random.normal(size=(6, 4)), np.arange(6) % 2

    def loss():
        values = inputs
        for number, (weights, biases) in enumerate(layers):
            values = values @ weights + biases
            values = np.maximum(values, 0) if number < 2 else values
        logs = values - np.log(np.exp(values).sum(axis=1, keepdims=True))
        return -((0.95 * np.eye(2)[labels] + 0.025) * logs).sum() / 6

    slopes, before = network._slopes(layers, inputs, labels), loss()
    for array, slope in zip((each for layer in layers for each in layer), slopes, strict=True):
        array += (step := 1e-7 * random.normal(size=array.shape))
        assert loss() - before == pytest.approx((step * slope).sum(), rel=1e-3)
        array -= step


def test_a_few_series_of_any_lengths_and_channels_are_enough():
    (series, labels, _), (test, truth, _) = motifs(45, 0), motifs(60, 1)
    model = auto().fit([each[:, : 60 + row % 5] for row, each in enumerate(series)], labels)
    assert model.score(test, truth) == 1
    assert model.validation_.error < 0.1
    nearest = model.nearest(test, 2)
    assert_array_equal(labels[nearest["reference"]], nearest["label"])
    assert_array_equal(nearest["label"][::2], truth)
    copy = pickle.loads(pickle.dumps(model))
    copy._classifier = unpacked(packed(model._classifier))
    assert_array_equal(copy.log_votes(test), model.log_votes(test))


@pytest.mark.parametrize(
    ("series", "labels"),
    [
        ([[1], [2]], "ab"),
        ([[0, 0, 0], [0, 0, 0], [1, 1, 1], [1, 1, 1]], "aabb"),
        ([[1e100, 0], [0, 1e-100], [0, 2e-100], [0, -1e100, 5]], "abbc"),
        ([[0] * 5, [0] * 4 + [1], [0] * 4 + [2], [9] * 30], "aaab"),
    ],
)
def test_the_least_and_oddest_training_sets_are_learned(series, labels):
    model = auto().fit(series, list(labels))
    assert "".join(model.predict(series)) == labels
    assert_allclose(model.predict_proba([[1e100] * 50, [0]]).sum(axis=1), 1)


def test_series_that_are_all_alike_get_the_commoner_label():
    assert auto().fit([[3, 3]] * 10, [0] * 9 + [1]).predict([[3, 3]]) == [0]


def test_every_series_counts_in_any_order_and_the_model_stays_small(few_places):
    (series, labels), (test, truth) = shapes(4000, 0, noise=2), shapes(3000, 1, noise=2)
    series[:3], labels[:3] = 9 + series[:3] / 9, 3  # a very rare class
    model = auto().fit(series, labels)
    found = model._classifier.sources
    assert_array_equal(np.bincount(found.labels, found.counts), np.bincount(labels))
    assert_array_equal(labels[found.rows], found.labels)
    assert len(found.rows) < 110
    assert model.predict(np.full((1, 24), 9.0)) == [3]

    order = np.random.default_rng(0).permutation(4000)
    shares = model.predict_proba(test)
    assert_allclose(auto().fit(series[order], labels[order]).predict_proba(test), shares, atol=1e-3)

    is_right, confidence = shares.argmax(axis=1) == truth, shares.max(axis=1)
    assert 0.05 < 1 - is_right.mean() == pytest.approx(model.validation_.error, abs=0.04)
    excess = np.bincount((10 * confidence).astype(int), confidence - is_right)
    assert np.abs(excess).sum() / len(test) < 0.06  # the expected calibration error
    (few, worst), _, (many, best) = model.validation_.curve
    assert 14 < many / few < 17
    assert worst > best


def test_a_class_that_the_sample_favours_gets_about_its_true_probability(few_places):
    def lopsided(count, seed):
        random = np.random.default_rng(seed)
        labels = (random.random(count) < 0.02).astype(int)
        return random.normal(size=(count, 12)) + 0.5 * labels[:, None], labels

    shares = auto().fit(*lopsided(30_000, 0)).predict_proba(lopsided(5000, 1)[0])
    assert 0.01 < shares[:, 1].mean() < 0.03  # though it is half of the sample


def test_a_thousand_classes(few_places):
    random = np.random.default_rng(0)
    means = random.normal(size=(1000, 12))
    series = np.tile(means, (4, 1)) + random.normal(0, 0.1, (4000, 12))
    model = auto().fit(series[:3000], np.arange(3000) % 1000)
    assert model.score(series[3000:], np.arange(1000)) > 0.95


def test_near_copies_flatter_validation_unless_their_groups_are_named():
    series, labels, groups = near_copies()
    assert auto().fit(series, labels).validation_.error < 0.05
    honest = auto().fit(series, labels, groups=groups).validation_
    assert (honest.groups, sum(honest.held)) == (30, 150)
    assert honest.error > 0.25
    with pytest.warns(UserWarning, match="only one group"):
        assert auto().fit(series, labels, groups=labels).validation_.groups == 0
    with pytest.raises(InputError, match="150 series and groups is"):
        auto().fit(series, labels, groups=groups[1:])
    with pytest.warns(UserWarning, match="no effect"):
        InMemoryClassifier().fit(series, labels, groups=groups)


@pytest.mark.parametrize(
    "params", [{"views": "auto"}, {"views": "auto", "shortlist": 2}, {"tune": True}]
)
def test_the_other_methods_hold_out_groups_too(monkeypatch, params):
    errors, weighed, tune = [], choosing._weighed, in_memory.tune

    def weighed_and_noted(*arguments):
        errors.append((found := weighed(*arguments))[1].mean())
        return found

    def tuned_and_noted(*arguments):
        errors.append((found := tune(*arguments)).error_rate)
        return found

    monkeypatch.setattr(choosing, "_weighed", weighed_and_noted)
    monkeypatch.setattr(in_memory, "tune", tuned_and_noted)
    series, labels, groups = near_copies()
    for names in None, groups:
        InMemoryClassifier(**params).fit(series, labels, names)
    flattered, honest = errors
    assert flattered == 0
    assert honest > 0.15


def test_strangers_are_few_among_like_series_and_many_among_others():
    model = auto().fit(*shapes(400, 0))
    assert model.strangers(shapes(500, 1)[0]).mean() < 0.04
    assert model.strangers(np.tile([4.0, -4.0], (20, 12)) + shapes(20, 1)[0]).all()
    with pytest.raises(InputError, match="Only the method"):
        InMemoryClassifier().fit(*shapes(9, 0)).strangers([[1]])


def test_a_large_model_takes_a_new_class_without_its_old_series(few_places):
    (series, labels), (test, truth) = shapes(4000, 0, classes=4), shapes(800, 1, classes=4)
    is_old = labels != 1
    old = auto().fit(series[is_old], labels[is_old])._classifier
    assert old.kept is None
    with thread_pool() as pool:
        new = InMemory(Block.of(References.of(series[~is_old], labels[~is_old])), pool)
        both = fitting.extend(old.renumbered(), np.array([0, 2, 3]), new, 4, pool)
    assert both.sources.counts.sum() == 4000
    assert ((both.sources.rows < 0) == (both.sources.labels != 1)).all()
    assert (both.answer(References.of(test, truth), 0, 1.0).winners == truth).mean() > 0.95


def test_window_and_theta_apply_and_other_options_are_refused():
    (series, labels), test = shapes(90, 0, classes=2, noise=3), shapes(200, 1, noise=3)[0]
    early = auto(window=10).fit(series, labels).log_votes(test)
    assert_array_equal(early, auto().fit(series[:, :10], labels).log_votes(test[:, :10]))
    wary = auto(window=10, theta=2).fit(series, labels).predict(test)
    assert_array_equal(wary, early[:, 1] - early[:, 0] >= np.log(2))
    for params in {"gamma": 1}, {"views": "auto"}, {"tune": True}, {"shortlist": 3}:
        with pytest.raises(InputError, match="no effect with sources"):
            auto(**params).fit(series, labels)


def test_it_beats_the_nearest_neighbour_where_each_class_has_a_great_many_shapes():
    (series, labels), (new, right) = many_sources(3000, 1), many_sources(1000, 2)
    nearest = labels[((series**2).sum(axis=1) - 2 * new @ series.T).argmin(axis=1)]
    model = auto().fit(series, labels)
    assert model.validation_.voters.keys() <= {"values", "prior"}
    assert np.mean(model.predict(new) != right) < 0.7 * np.mean(nearest != right)


def test_series_are_added_to_a_model_of_the_values_alone(few_places):
    series, labels = many_sources(3000, 1, sources=60)
    with thread_pool() as pool:
        old = fitting.fit(InMemory(Block.of(References.of(series, labels)), pool), 2, pool)
        old = unpacked(packed(old))
        assert [space.name for space in old.spaces] == ["values"]
        added = InMemory(Block.of(References.of(series[:500] + 9, np.full(500, 2))), pool)
        model = fitting.extend(old.renumbered(), np.arange(2), added, 3, pool)
    new, right = many_sources(300, 2, sources=60)
    asked = References.of(np.concatenate([new, new + 9]), np.zeros(600, int))
    assert np.mean(model.answer(asked, 1, 1.0).winners != np.append(right, [2] * 300)) < 0.15
