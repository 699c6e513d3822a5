import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsm_spark.core.latent import LatentSources
from lsm_spark.core.theory import Theory
from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.paper.bounds import find_gap
from lsm_spark.read.training_sets import subsample
from lsm_spark.settings.loading import load_settings
from lsm_spark.stages.latent import generate_series
from tests import naive
from tests.problems import LABELS, REFERENCES

SERIES = "row long, label long, values array<double>"


def sources_of(length=8, max_shift=3, probabilities=(1, 1, 1, 1), **more):
    values = np.random.default_rng(0).normal(size=(4, length + max_shift))
    return LatentSources(
        values, np.array([1, -1, 1, -1]), np.array(probabilities), max_shift, **more
    )


def test_a_seed_gives_the_same_series_in_any_partitioning(spark):
    def generated(seed, partitions):
        return sorted(generate_series(spark, sources_of(), 30, seed, partitions).collect())

    assert generated(1, 1) == generated(1, 7) != generated(2, 1)


def test_series_are_shifted_sources_within_the_noise():
    sources = sources_of(probabilities=(6, 2, 1, 1), sigma=0.01, noise="uniform")
    which, series = sources.sample(np.arange(2000), seed=0)
    chunks = np.lib.stride_tricks.sliding_window_view(sources.values[which], 8, axis=1)
    errors = np.abs(chunks - series[:, None]).max(axis=2)
    assert 0.009 < errors.min(axis=1).max() <= 0.01
    assert_allclose(np.bincount(errors.argmin(axis=1)) / 2000, 0.25, atol=0.03)
    assert_allclose(np.bincount(which) / 2000, [0.6, 0.2, 0.1, 0.1], atol=0.03)


def test_the_oracle_sums_over_sources_and_shifts():
    sources = sources_of(probabilities=(6, 2, 1, 1), sigma=2.0)
    query = np.linspace(-1, 1, 5)

    def vote(*rows):
        by_shift = {n: naive.distances_by_shift(query, sources.values[n, :8]) for n in rows}
        priors = np.log(sources.probabilities)
        return naive.log_sum_exp([priors[n] - d / 8 for n in rows for d in by_shift[n]])

    assert_allclose(sources.oracle(query[None]), [vote(0, 2) - vote(1, 3)], **naive.TOLERANCE)


@pytest.mark.parametrize("max_shift", [0, 2, "all"])
def test_the_gap_matches_brute_force(spark, max_shift):
    rows = [(n, "abc".index(LABELS[n]), REFERENCES[n]) for n in range(9)]
    settings = load_settings(overrides={"vote.max_shift": max_shift})
    gap = find_gap(spark.createDataFrame(rows, SERIES), 5, settings.vote_params(3), settings)
    assert gap == pytest.approx(naive.gap(REFERENCES, LABELS, 5, max_shift))


def test_the_observed_error_is_below_the_bounds(spark):
    window, shift, count = 80, 2, 60
    sources = sources_of(window + 2 * shift, shift)
    which, series = sources.sample(np.arange(count + 2000), seed=0)
    labels = sources.labels[which]
    rows = [(n, int(labels[n] > 0), series[n].tolist()) for n in range(count)]
    settings = load_settings()
    gap = find_gap(spark.createDataFrame(rows, SERIES), window, settings.vote_params(2), settings)

    theory = Theory(sources=4, trend_sources=2, sigma=1.0, shifts=2 * shift + 1)
    bounds = {
        "vote": theory.vote_bound(count, gap, 1 / 8, 1),
        "nearest": theory.nearest_bound(count, gap),
    }
    for rule, bound in bounds.items():
        model = InMemoryClassifier(rule=rule, gamma=1 / 8).fit(series[:count], labels[:count])
        error = 1 - model.score(series[count:, shift:-shift], labels[count:])
        assert error < bound < 0.05


def test_the_theorems_formulas():
    theory = Theory(sources=10, trend_sources=3, sigma=2.0, shifts=7)
    beta = 100 / (10 * math.log(10))
    first = (2 * 0.3 + 0.7 / 2) * 7 * 100 * math.exp(-(0.01 - 16 * 0.01**2) * 900)
    assert theory.vote_bound(100, 900, 0.01, 2) == pytest.approx(first + 10 ** (1 - beta))
    assert theory.nearest_bound(100, 900) == pytest.approx(
        700 * math.exp(-900 / 64) + 10 ** (1 - beta)
    )
    assert theory.series_needed(0.1) == 53
    assert Theory(10, 3, 2.0, 7, rarest=0.01).series_needed(0.1) == 4239
    assert theory.gaussian_needs(0.1) == (60, 277, pytest.approx(16 * math.log(144_000)))
    gap = theory.gap_needed(53, 0.1, 0.01, 2)
    assert 0.099 < theory.vote_bound(53, gap, 0.01, 2) <= 0.1
    assert theory.gap_needed(53, 0.1, 1 / 16, 1) == math.inf


def test_a_pool_is_cut_to_what_the_theory_asks(spark):
    theory = {"references.limit": "theory", "sources.count": 10, "bounds.delta": 0.1}
    pools = (spark.range(500, numPartitions=n).toDF("row") for n in (1, 4))
    one, other = (
        sorted(subsample(pool, load_settings(overrides=theory)).collect()) for pool in pools
    )
    assert len(one) == 53
    assert_array_equal(one, other)
