import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lsm_spark.trends.evaluation.baselines import Baseline


@pytest.mark.parametrize("name", ["volume", "z-score", "surprise"])
def test_baselines_are_causal_and_peak_at_a_burst(name):
    counts = np.random.default_rng(0).poisson(5, 200).astype(float)
    counts[150:153] += 30
    scores = Baseline(name, 3, 40).signal(counts)
    assert_allclose(Baseline(name, 3, 40).signal(counts[:151]), scores[:151])
    assert 50 + scores[50:].argmax() == 152


def test_surprise_is_the_poisson_deviance():
    scores = Baseline("surprise", 1, 4).signal(np.array([2.0, 2, 2, 1, 8]))
    assert scores[-1] == pytest.approx(8 * np.log(8 / 2) - (8 - 2))


@pytest.mark.parametrize(("span", "level"), [(1, 5), (2, 5), (40, 5), (1000, 1e9)])
def test_the_z_score_follows_the_weighted_moments_of_pandas(span, level):
    counts = np.random.default_rng(span).poisson(level, 300).astype(float)
    earlier = pd.Series(np.append(0, counts[:-1])).ewm(span=span)
    expected = (counts - earlier.mean()) / np.sqrt(earlier.var(bias=True) + 1)
    assert_allclose(Baseline("z-score", 1, span).signal(counts), expected, atol=1e-9)
