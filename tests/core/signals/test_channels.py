import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lsm_spark.core.signals.channels import CLOCK_CHANNELS, OWN_CHANNELS, ChannelRecipe
from lsm_spark.core.signals.coverage import Coverage, SignalMaker
from lsm_spark.core.signals.leaders import RANKS, Leaders
from tests import naive

NAMES = OWN_CHANNELS + CLOCK_CHANNELS
SEEDS, LENGTHS = st.integers(0, 2**32), (st.integers(1, 4), st.integers(2, 9), st.integers(2, 12))
RECIPES = st.builds(ChannelRecipe, st.just(NAMES), *LENGTHS)
SOME = st.builds(
    ChannelRecipe, st.lists(st.sampled_from(NAMES), min_size=1, max_size=3).map(tuple), *LENGTHS
)


def world(seed, topics=30, buckets=40):
    random = np.random.default_rng(seed)
    return random.poisson(random.lognormal(0, 2, (topics, 1)) * random.random(buckets)).astype(
        float
    )


def leading(counts):
    padded = np.pad(counts, ((0, RANKS[-1]), (0, 0)))
    return -np.sort(-padded, axis=0)[np.array(RANKS) - 1].T


@given(SEEDS, RECIPES, st.sampled_from([1, 30, 600]))
def test_channels_agree_with_the_oracle(seed, recipe, topics):
    counts = world(seed, topics, 25)
    lengths = recipe.smooth, recipe.baseline, recipe.period
    expected = naive.channels(counts[0].tolist(), counts.tolist(), *lengths)
    signal = recipe.signal(counts[0], 0, leading(counts))
    assert_allclose(signal.T, [expected[name] for name in NAMES], **naive.TOLERANCE)


@given(SEEDS, RECIPES, st.integers(1, 39))
def test_later_counts_of_any_topic_change_no_earlier_value(seed, recipe, cut):
    counts = world(seed)
    changed = np.hstack([counts[:, :cut], world(seed + 1, buckets=7)])
    one, other = (recipe.signal(each[0], 0, leading(each))[:cut] for each in (counts, changed))
    assert_allclose(one, other, atol=1e-12)


@given(
    SEEDS,
    RECIPES | SOME,
    st.dictionaries(st.integers(0, 200), st.integers(0, 99), min_size=1, max_size=8),
    st.sampled_from([(), ((40, 49), (55, 55))]),
    st.integers(0, 200),
)
def test_skipping_silence_and_the_past_changes_no_value(seed, recipe, rows, outages, since):
    buckets, counts = np.array(sorted(rows.items())).T
    log, leaders = Coverage(0, 200, outages), Leaders(np.arange(201), leading(world(seed, 9, 201)))

    def values(maker, since):
        stretches = maker.stretches(buckets, counts, since, leaders)
        return {start + n: row for _, start, each in stretches for n, row in enumerate(each)}

    every = values(SignalMaker(recipe, log, "log", 0), 0)
    some = values(SignalMaker(recipe, log, "log", 0, recipe.fades_after + 1), since)
    silence = recipe.signal(np.zeros(1), 0, leaders.counts[:1])[0]
    assert some.keys() <= every.keys()
    for bucket in (bucket for bucket in every if bucket >= since):
        assert_allclose(some.get(bucket, silence), every[bucket], **naive.TOLERANCE)
