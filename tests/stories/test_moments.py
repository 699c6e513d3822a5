import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.stories.company import Posts, Surprising, company_of
from lsm_spark.stories.moments import Totals, find_moments
from lsm_spark.stories.rituals import are_rituals
from tests import naive

DAY, DAYS = 24, 33


def world(seed):
    random = np.random.default_rng(seed)
    bursts = (random.random((3, DAY * DAYS // 6)) < 0.05).repeat(6, axis=1)
    counts = random.poisson(np.array([[0.01], [0.3], [2]]) + 6 * bursts)
    return counts, counts.sum(axis=0) + random.poisson(30, DAY * DAYS)


def moments_of(counts, volume, outages=(), since=0):
    topics, buckets = np.nonzero(counts)
    totals, log = Totals(np.arange(len(volume)), volume), Coverage(0, len(volume) - 1, outages)
    found = find_moments(
        topics, buckets, counts[counts > 0] * 1.0, topics == 0, totals, log, DAY, since
    )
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


def test_variety_companions_and_profiles_come_from_the_topics_own_recent_posts():
    # (bucket, author, opening, topics). 1 has one author, 2 and 3 go together, and 6 is usual.
    rows = [(0, 9, 0, [2, 4]), (1, 8, 1, [2, 4]), (20, 1, 2, [1, 6]), (21, 1, 3, [1, 6])]
    rows += [(22, 1, 4, [1, 2, 6]), (22, 2, 5, [2, 3, 6]), (22, 3, 6, [2, 3, 6])]
    rows += [(22, 4, 7, [2, 5, 6]), (22, 5, 7, [2, 5, 6])]
    buckets, authors, openings, topics = zip(*rows, strict=True)
    columns = buckets, authors, openings, [len(own) for own in topics], np.concatenate(topics)
    surprising = Surprising(np.array([1, 2]), np.array([22, 22]), np.array([0.01, 0.01]))
    variety, company = company_of(np.arange(2), surprising, Posts(*map(np.array, columns)))
    assert variety.tolist() == [1 / 3, 1]
    pairs = np.column_stack([company.moments, company.topics])[company.is_companion]
    assert sorted(pairs.tolist()) == [[0, 6], [1, 3], [1, 6]]
    words, moments = company.profiles()
    assert (moments.tolist(), words["topic"].tolist()) == ([0, 1, 1], [1, 2, 3])
    assert words["weight"] == pytest.approx([np.log(100), np.log(100), np.log(0.5 / (2 / 7)) / 2])


def test_an_outage_changes_no_channel_of_the_same_hours_next_day():
    counts, volume = np.zeros((1, DAY * DAYS), int), np.full(DAY * DAYS, 40)
    counts[0, 30 * DAY + 6 : 30 * DAY + 10] = 15
    whole, gap = moments_of(counts, volume)[1], (29 * DAY - 12, 29 * DAY + 13)
    volume[gap[0] : gap[1] + 1] = 0
    found = moments_of(counts, volume, (gap,))[1]
    for name, values in whole.channels.items():
        assert found.channels[name] == pytest.approx(values, abs=0.5), name


@pytest.mark.parametrize(
    ("days_ago", "size", "is_tag", "is_ritual"),
    [
        ([14], 5, True, True),
        ([14], 1, True, False),
        ([13], 5, True, False),
        ([1, 2, 5], 5, True, True),
        ([1, 2], 5, True, False),
        ([7], 9, False, False),
        ([7, 21], 9, False, True),
    ],
)
def test_a_ritual_is_known_from_the_same_time_in_earlier_days(days_ago, size, is_tag, is_ritual):
    now = 30 * DAY + 12
    buckets = np.array([now - ago * DAY for ago in sorted(days_ago, reverse=True)] + [now])
    own = Totals(buckets, np.array([size] * len(days_ago) + [6.0]))
    volume, last = Totals(np.arange(now + 1), np.full(now + 1, 50.0)), buckets[-1:]
    found = are_rituals(last, last, np.array([is_tag]), np.array([1e-4]), own, volume, DAY)
    assert found.tolist() == [is_ritual]


@pytest.mark.parametrize("spacing", [2, 1000])  # by a table, and by a search
def test_totals_are_sums_over_half_open_ranges(spacing):
    random = np.random.default_rng(0)
    keys, counts = np.sort(random.integers(50, 50 + 40 * spacing, 40)), random.integers(9, size=40)
    starts, stops = np.sort(random.integers(100 + 40 * spacing, size=(2, 300)), axis=0)
    expected = [counts[(a <= keys) & (keys < b)].sum() for a, b in zip(starts, stops, strict=True)]
    assert Totals(keys, counts).between(starts, stops).tolist() == expected


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 2**32 - 1), st.integers(30 * DAY, DAY * DAYS))
def test_history_is_not_searched_where_a_state_has_dropped_its_volume(seed, since):
    counts, volume = world(seed)
    whole = moments_of(counts, volume)[0]
    volume[:DAY] = 0
    volume[DAY + 8 : DAY + 20] = 0
    keys = moments_of(counts, volume, since=since)[0]
    assert all(bucket >= since for _, bucket in keys)
    late = 31 * DAY
    assert [key for key in keys if key[1] >= late] == [k for k in whole if k[1] >= max(since, late)]
