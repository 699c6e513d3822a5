import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lsm_spark.classify.views.forms import resampled
from lsm_spark.classify.views.layout import BANDS, SHIFT_BITS, layout_of
from lsm_spark.classify.views.windows import sum_votes
from tests import naive


@pytest.mark.parametrize("kernel", ["numba", "numpy"])
@settings(max_examples=10)
@given(seed=st.integers(0, 99), steps=st.integers(8, 26), channels=st.integers(1, 3))
def test_windows_vote_as_the_oracle_does(kernel, seed, steps, channels):
    random, layout = np.random.default_rng(seed), layout_of(steps)
    references, labels = random.normal(size=(37, steps, channels)), np.arange(37) % 3
    references[5] = np.roll(references[0], 1, axis=0)
    units = random.uniform(1, 3, (len(BANDS), layout.levels.max() + 1))
    sums = sum_votes(references[:1], references, labels, np.array([0]), units, 4, kernel)

    for band, window, label in random.integers([4, len(layout.starts), 3], size=(6, 3)):
        voters = references[1:][labels[1:] == label].tolist()
        place = layout.starts[window], layout.lengths[window], math.ceil(BANDS[band] * steps)
        unit = units[band, layout.levels[window]]
        expected = naive.window_vote(references[0].tolist(), voters, *place, unit)
        cell = 0, band, window, label
        assert_allclose([sums.votes[cell], sums.distances[cell]], expected, **naive.TOLERANCE)
    assert (sums.rows[0, 1:, :, 2] == 5).all()
    assert (layout.shifts[sums.distances[0, 1:, :, 2].view(int) & SHIFT_BITS] == 1).all()
    assert not sums.votes[..., 3].any()


@pytest.mark.parametrize("steps", [8, 23, 48, 256])
def test_each_level_covers_the_whole_series(steps):
    layout = layout_of(steps)
    for level in set(layout.levels):
        spans = zip(
            *(a[layout.levels == level] for a in (layout.starts, layout.lengths)), strict=True
        )
        assert {t for start, n in spans for t in range(start, start + n)} == set(range(steps))
    assert sorted(layout.shifts % steps) == list(range(steps))


def test_series_are_stretched_linearly_and_shrunk_by_averaging():
    series = [np.array([0.0, 4]), np.array([1.0, 3, 5, 7, 0, 0]), np.array([2.0])]
    assert_allclose(resampled(series, 3)[..., 0], [[0, 2, 4], [2, 6, 0], [2, 2, 2]], atol=1e-12)
