"""The compiled features against plain NumPy, and what the features must not depend on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

from lsm_spark.classify.auto import loops
from lsm_spark.classify.auto.convolutions import random_kernels, signals_of, taught
from lsm_spark.classify.auto.features import Features, _pieces, as_floats
from lsm_spark.classify.auto.rows import LANES
from lsm_spark.core.voting.reference_arrays import References

NOBODY = np.arange(0)


def tile_of(seed, channels, steps):
    return np.random.default_rng(seed).normal(size=(channels, steps, LANES)).astype(np.float32)


def unlabelled(series):
    return References.of(series, np.zeros(len(series), int))


def slid(signals, layout, weights):
    """What a kernel slides along, as windows[place, tap, lane], and its outputs[place, lane]."""
    first, second, sign, gap, padding = layout
    padded = np.pad(signals[first] + sign * signals[second], ((padding, padding), (0, 0)))
    windows = np.array([padded[place::gap][:9] for place in range(len(padded) - 8 * gap)])
    return windows, np.einsum("ptl,t->pl", windows, weights)


@given(st.integers(1, 70), st.integers(1, 4))
def test_quantiles_are_numpys(steps, depth):
    tile, pieces = tile_of(steps, 2, steps), _pieces(steps, depth, 5)
    expected = []
    for values in tile:
        for start, length, count in pieces:
            piece = values[start : start + length]
            found = np.quantile(piece, np.linspace(0, 1, count) if count > 1 else [0.5], axis=0)
            found[1::2] -= piece.mean(axis=0)
            expected += list(found)
    assert_allclose(loops.piece_quantiles(tile, pieces), expected, atol=1e-5)


@pytest.mark.parametrize("steps", [9, 10, 16, 17, 100])
def test_convolutions_are_numpys(steps):
    random, signals = np.random.default_rng(steps), signals_of(tile_of(0, 3, steps))
    layouts = random_kernels(3, steps, 10**6, random).layouts[:30]
    weights, thresholds, pulls = (random.normal(size=(30, n)).astype("f") for n in (9, 3, LANES))
    pools, sums = [], []
    for layout, own, bars, pull in zip(layouts, weights, thresholds, pulls, strict=True):
        windows, outputs = slid(signals, layout, own)
        pools += [outputs.max(axis=0), outputs.min(axis=0), np.abs(outputs).sum(axis=0)]
        pools += [(outputs > bar).sum(axis=0) for bar in bars]
        sums.append(pull @ windows[outputs.argmax(axis=0), :, np.arange(LANES)])
    found = loops.pooled_convolutions(signals, layouts, weights, thresholds)
    assert_allclose(found, pools, rtol=1e-4, atol=1e-4)
    assert_allclose(loops.best_window_sums(signals, layouts, weights, pulls), sums, atol=1e-3)


def test_a_taught_kernel_finds_its_class_in_new_series():
    random, shape = np.random.default_rng(0), np.array([1, -1, -1, 1, 1, 1, -1, 0, -1])
    series, labels = random.normal(size=(2048, 40)), np.arange(2048) % 2
    for row in range(0, 2048, 2):
        series[row, (start := random.integers(30)) : start + 9] += 1.5 * shape

    def tiles_of(rows):
        return (series[some].T[None].astype("f", "C") for some in rows.reshape(-1, LANES))

    def best_auc(kernels):
        signals = signals_of(series[1024:].T[None])
        matches = [slid(signals, *each)[1].max(axis=0) for each in zip(*kernels, strict=True)]
        return max(roc_auc_score(1 - labels[1024:], each) for each in matches)

    drawn = random_kernels(1, 40, 10**6, random)
    assert best_auc(taught(drawn, labels[:1024], tiles_of)) > best_auc(drawn) + 0.04


def test_a_score_is_about_the_normal_quantile_of_a_features_rank():
    series = unlabelled(np.random.default_rng(0).lognormal(size=(1500, 16)))
    scores = as_floats(Features.learned(series, 10**6, NOBODY).of(series))
    ranks = series.series().min(axis=1).argsort().argsort()
    least = np.abs(scores - np.clip(norm.ppf((ranks + 0.5) / 1500), -2.5, 2.5)[:, None])
    assert least.mean(axis=0).min() < 0.03


def test_a_series_features_depend_neither_on_its_neighbours_nor_on_its_units():
    random = np.random.default_rng(1)
    series = [random.normal(size=(length, 2)) for length in random.integers(1, 40, 70)]
    features = Features.learned(unlabelled(series), 10**6, NOBODY)
    scores = features.of(unlabelled(series))
    assert_array_equal(features.of(unlabelled(series[::-1])), scores[::-1])
    assert_array_equal(features.of(unlabelled(series[5:6])), scores[5:6])
    moved = unlabelled([each * [1e60, 1e-3] + [0, 1e3] for each in series])
    assert (Features.learned(moved, 10**6, NOBODY).of(moved) != scores).mean() < 0.01


@pytest.mark.parametrize(("channels", "steps", "averaged"), [(1, 40, 1), (2, 384, 3)])
def test_the_outline_is_each_channels_means(channels, steps, averaged):
    series = np.random.default_rng(0).normal(5, 3, (50, steps, channels))
    given_series = unlabelled(series if channels > 1 else series[..., 0])
    features = Features.learned(given_series, 1000, NOBODY)
    standard = ((series - features.centres) / features.scales).transpose(0, 2, 1)
    means = standard.reshape(50, -1, averaged).mean(axis=2)
    outlines = features.of(given_series)[:, -features.outline_size :]
    assert_allclose(outlines, 50 * np.arcsinh(means / 1.5), atol=0.51)
