import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.stories.company import Posts, company_of
from lsm_spark.stories.moments import Totals, find_moments
from tests import naive

DAY, DAYS = 24, 33


def world(seed):
    random = np.random.default_rng(seed)
    bursts = (random.random((3, DAY * DAYS // 6)) < 0.05).repeat(6, axis=1)
    counts = random.poisson(np.array([[0.01], [0.3], [2]]) + 6 * bursts)
    return counts, counts.sum(axis=0) + random.poisson(30, DAY * DAYS)


def moments_of(counts, volume):
    topics, buckets = np.nonzero(counts)
    totals, log = Totals(np.arange(len(volume)), volume), Coverage(0, len(volume) - 1)
    found = find_moments(topics, buckets, counts[counts > 0] * 1.0, topics == 0, totals, log, DAY)
    return list(zip(topics[found.rows], buckets[found.rows], strict=True)), found


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1))
def test_moments_and_their_outcomes_are_the_oracles(seed):
    counts, volume = world(seed)
    every = {
        key: naive.story_moment(counts[key[0]], volume, key[1], DAY)
        for key in np.ndindex(counts.shape)
    }
    expected = {key: moment for key, moment in every.items() if moment}
    keys, found = moments_of(counts, volume)
    assert keys == list(expected)
    assert found.surprise == pytest.approx([surprise for surprise, _ in expected.values()])
    assert found.came_true.tolist() == [came_true for _, came_true in expected.values()]
    assert found.peak.tolist() == [counts[t, b : b + DAY + 1].max() for t, b in keys]


@given(st.integers(0, 2**32 - 1), st.integers(1, DAY * DAYS))
def test_later_counts_change_no_moment_and_no_channel(seed, cut):
    counts, volume = world(seed)
    (keys, whole) = moments_of(counts, volume)
    (early_keys, early) = moments_of(counts[:, :cut], volume[:cut])
    is_early = np.array([bucket < cut for _, bucket in keys], bool)
    assert early_keys == [key for key in keys if key[1] < cut]
    for name, values in whole.channels.items():
        np.testing.assert_array_equal(early.channels[name], values[is_early])


def test_a_log_that_resumes_after_weeks_finds_nothing_surprising_in_its_usual_words():
    volume = np.r_[[50] * DAY, [0] * 40 * DAY, [50] * 3 * DAY]
    assert moments_of(volume[None] // 2, volume)[0] == []


def test_variety_and_companions_come_from_the_topics_own_recent_posts():
    # (bucket, author, opening, topics). Topic 1 has one author, and 2 and 3 go together.
    rows = [
        (0, 9, 0, [2, 4]),
        (1, 8, 1, [2, 4]),
        (20, 1, 2, [1]),
        (21, 1, 3, [1]),
        (22, 1, 4, [1, 2]),
    ]
    rows += [(22, 2, 5, [2, 3]), (22, 3, 6, [2, 3]), (22, 4, 7, [2, 5]), (22, 5, 7, [2, 5])]
    buckets, authors, openings, topics = zip(*rows, strict=True)
    columns = buckets, authors, openings, [len(own) for own in topics], np.concatenate(topics)
    variety, companions = company_of(
        np.array([1, 2]), np.array([22, 22]), Posts(*map(np.array, columns))
    )
    assert variety.tolist() == [1 / 3, 1]
    assert [own.tolist() for own in companions] == [[], [3]]
