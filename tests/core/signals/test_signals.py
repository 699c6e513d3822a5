import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lsm_spark.core.signals.coverage import Coverage, SignalMaker
from lsm_spark.core.signals.recipes import Recipe
from tests import naive

COUNTS = st.lists(st.sampled_from([0, 0, 0, 1, 7, 10**6]), min_size=1, max_size=50)
SMOOTH = st.integers(1, 12)
BASELINE = st.none() | st.integers(2, 20)


def signal(name, counts, smooth, baseline=None):
    return Recipe(name, smooth, 1.2, baseline, 1e-9).signal(np.array(counts, dtype=float))


@given(COUNTS, SMOOTH, BASELINE)
def test_recipes_agree_with_the_oracle(counts, smooth, baseline):
    expected = {
        "paper": naive.paper_signal(counts, smooth, baseline=baseline),
        "level": naive.level_signal(counts, smooth),
        "lift": naive.lift_signal(counts, smooth, baseline),
    }
    for name, values in expected.items():
        assert_allclose(signal(name, counts, smooth, baseline), values, **naive.TOLERANCE)


@given(COUNTS, COUNTS, SMOOTH, BASELINE, st.sampled_from(["paper", "level", "lift"]))
def test_later_counts_change_no_earlier_value(counts, later, smooth, baseline, name):
    longer = signal(name, counts + later, smooth, baseline)
    assert_array_equal(longer[: len(counts)], signal(name, counts, smooth, baseline))


def test_silence_after_a_spike_is_exactly_the_floor():
    assert signal("paper", [0, 10**6, 3, 7] + [0] * 30, smooth=5)[-1] == np.log(1e-9)


@pytest.mark.parametrize(("span", "start", "last"), [("log", 102, 119), ("topic", 98, 105)])
def test_where_a_signal_is_known(span, start, last):
    recipe = Recipe("level", 3, 1.2, None, 1e-9)
    buckets, counts = np.array([103, 105]), np.array([1.0, 2.0])
    (stretch,) = SignalMaker(recipe, Coverage(100, 119), span, warmup_buckets=5).stretches(
        buckets, counts
    )
    assert (stretch.first_scored, stretch.start) == (103, start)
    assert stretch.start + len(stretch.values) - 1 == last
    assert stretch.values[105 - start] == pytest.approx(np.log(4))


@settings(max_examples=300)
@given(
    rows=st.dictionaries(st.integers(0, 150), st.integers(0, 9), min_size=1, max_size=8),
    recipe=st.builds(
        Recipe,
        st.sampled_from(["paper", "level", "lift"]),
        st.integers(1, 5),
        st.just(1.2),
        BASELINE,
        st.just(1e-9),
    ),
    span=st.sampled_from(["log", "topic"]),
    outages=st.sampled_from([(), ((40, 49), (55, 55))]),
    since=st.integers(0, 150),
)
def test_skipping_silence_and_the_past_changes_no_window(rows, recipe, span, outages, since):
    buckets, counts = np.array(sorted(rows.items())).T
    log = Coverage(0, 150, outages)

    def windows(maker, since):
        return {
            start + end: values[end - 2 : end + 1]
            for first_scored, start, values in maker.stretches(buckets, counts, since)
            for end in range(max(2, first_scored - start), len(values))
        }

    every = {
        end: w for end, w in windows(SignalMaker(recipe, log, span, 2), 0).items() if end >= since
    }
    some = windows(SignalMaker(recipe, log, span, 2, recipe.fades_after + 3), since)
    assert some.keys() <= every.keys()
    for end, window in every.items():
        assert_allclose(some.get(end, recipe.signal(np.zeros(3))), window, **naive.TOLERANCE)
