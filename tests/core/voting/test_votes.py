from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.sliding_numba import sliding_votes
from lsm_spark.core.voting.votes import VoteParams
from tests import naive


def problem(seed, scale=1.0, offset=0.0):
    random = np.random.default_rng(seed)
    values = offset + scale * random.normal(size=(9, 8))
    references = References.of(values, np.arange(9) % 2)
    return Queries.of([offset + scale * random.normal(size=12)], 5), references


@pytest.mark.parametrize("kernel", ["numba", "numpy"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (30, 0), (1, 1e6), (0, 0), (0, 7)])
def test_log_ratios_agree_with_the_oracle_at_the_papers_gamma(kernel, scale, offset):
    queries, references = problem(0, scale, offset)
    votes = VoteParams(2, (10.0,), kernel=kernel).vote(queries, references).log_votes[:, 0]
    trends, others = references.values.reshape(9, 8)[1::2], references.values.reshape(9, 8)[::2]
    expected = [naive.log_ratio(query, trends, others, 10.0) for query in queries.windows]
    assert_allclose(votes[:, 1] - votes[:, 0], expected, **naive.TOLERANCE)
    if scale == 30:
        assert votes.max() < -745  # where exp underflows


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_merged_tallies_equal_one_tally(seed, split):
    queries, references = problem(seed)
    vote_params = VoteParams(2, (1.0,), neighbours=3)
    whole = vote_params.tally(queries, references)
    parts = [
        vote_params.tally(queries, references[split:]),
        vote_params.tally(queries, references[:split]),
    ]
    assert_allclose(vote_params.merge(parts).log_votes, whole.log_votes, **naive.TOLERANCE)
    assert_array_equal(vote_params.merge(parts).nearest, whole.nearest)


def test_nearest_references_come_with_shift_and_distance():
    queries, references = problem(3)
    nearest = VoteParams(2, (1.0,), neighbours=2).tally(queries, references).nearest
    for query, found in zip(queries.windows, nearest, strict=True):
        by_shift = [
            naive.distances_by_shift(query, values) for values in references.values.reshape(9, 8)
        ]
        ids = sorted(range(9), key=lambda n: min(by_shift[n]))[:2]
        assert found["id"].tolist() == ids
        assert found["shift"].tolist() == [np.argmin(by_shift[n]) for n in ids]
        assert_allclose(found["distance"], [min(by_shift[n]) for n in ids], **naive.TOLERANCE)


def test_equally_near_references_go_by_id():
    references = replace(References.of(np.ones((4, 3)), [0] * 4), ids=np.array([7, 2, 9, 4]))
    tally = VoteParams(1, (1.0,), neighbours=2).tally(Queries.of([np.zeros(3)], 3), references)
    assert tally.nearest["id"].tolist() == [[2, 4]]


def walks(count, length, seed):
    steps = np.random.default_rng(seed).normal(size=(count, length + 9))
    return np.lib.stride_tricks.sliding_window_view(steps.cumsum(axis=1), 10, axis=1).mean(axis=2)


@settings(max_examples=15)
@given(
    st.integers(0, 2**32), st.sampled_from([0, 0.01, 1, 10]), st.integers(1, 30), st.integers(0, 40)
)
def test_pruning_changes_no_labels_vote(seed, gamma, window, shifts):
    values = walks(600, window + shifts, seed)
    values[::3] += 20  # a label that is far from every query still needs its own vote right
    references = References.of(
        [row[: len(row) - n % 2 * (shifts > 0)] for n, row in enumerate(values)], np.arange(600) % 3
    )
    queries = Queries.of(list(walks(2, 400, seed + 1)), window)
    pruned, plain = (
        VoteParams(4, (gamma,), kernel=k).vote(queries, references) for k in ("numba", "numpy")
    )
    assert_allclose(pruned.log_votes, plain.log_votes, **naive.TOLERANCE)


def test_pruned_votes_agree_with_the_oracle_and_skip_most_cells():
    values, (series,) = walks(1500, 24, 0), walks(1, 400, 1)
    votes, share = sliding_votes(
        series, References.of(values, [0] * 1500), 16, 1, 10.0, prunes=True
    )
    expected = [naive.log_vote(series[n : n + 16], values, 10.0) for n in (0, 17, 34)]
    assert_allclose(votes[[0, 17, 34], 0], expected, **naive.TOLERANCE)
    assert share < 0.6


@pytest.mark.parametrize("kernel", ["numba", "numpy"])
@settings(max_examples=30)
@given(
    seed=st.integers(0, 999),
    rule=st.sampled_from(["vote", "nearest"]),
    size=st.integers(1, 30),
    shifts=st.integers(1, 4),
    scale=st.sampled_from([(1, 0), (1, 1e6), (2**-100, 0), (0, 7)]),
    cut=st.integers(1, 59),
)
def test_a_shortlist_is_each_labels_nearest_however_they_are_split(
    kernel, seed, rule, size, shifts, scale, cut
):
    random = np.random.default_rng(seed)
    values = scale[1] + scale[0] * random.integers(3, size=(60, 8 + shifts)).astype(
        float
    )  # with ties
    labels, own = random.integers(3, size=60), np.arange(5)
    references, queries = References.of(values, labels), Queries.of(values[:5, :9], 9, own)
    voter = VoteParams(4, (0.5,), rule, neighbours=3, kernel=kernel, shortlist=size)
    parts = (voter.tally(queries, references[part]) for part in (slice(cut, 60), slice(cut)))
    found = voter.finish(voter.merge(parts))
    for q, query in enumerate(queries.windows):
        pairs = [
            (min(naive.distances_by_shift(query, values[n])), -labels[n], n)
            for n in range(60)
            if n != q
        ]
        assert found.nearest["id"][q].tolist() == [n for _, _, n in sorted(pairs)[:3]]
        for label in range(4):
            nearest = sorted(d for d, other, _ in pairs if other == -label)[
                : 1 if rule == "nearest" else size
            ]
            expected = np.logaddexp.reduce([-np.inf, *(-0.5 * d for d in nearest)])
            assert_allclose(found.log_votes[q, 0, label], expected, **naive.TOLERANCE)
