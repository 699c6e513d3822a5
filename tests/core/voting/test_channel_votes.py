import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lsm_spark.core.arrays import by_step
from lsm_spark.core.voting.metric import Metric
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.short_numba import short_votes
from lsm_spark.core.voting.sliding_numba import margin_for
from lsm_spark.core.voting.votes import VoteParams
from tests import naive


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    channels=st.sampled_from([1, 2, 5]),
    window=st.sampled_from([1, 3, 14]),
    shifts=st.integers(0, 3),
    rule=st.sampled_from(["vote", "vote", "nearest", "knn", "density"]),
    kernel=st.sampled_from(["numba", "numpy"]),
    gamma=st.sampled_from([0.0, 1.0, 50.0]),
    neighbours=st.sampled_from([0, 2]),
    warps=st.booleans(),
)
def test_weighted_channels_and_references_agree_with_the_oracle(
    seed, channels, window, shifts, rule, kernel, gamma, neighbours, warps
):
    random, labels = np.random.default_rng(seed), np.arange(7) % 2
    series = random.normal(size=(window + 4, channels))
    values = [random.normal(size=(window + shifts * (n % 3 > 0), channels)) for n in range(7)]
    lists = [random.random(channels) * (np.arange(channels) != 1)]  # the second has no weight
    lists += [random.normal(size=channels), random.random(channels) + 0.1] * warps
    weights, metric = random.lognormal(0, 5, 7), Metric(channels, *map(tuple, lists))

    references = References.of([by_step(v.ravel(), channels) for v in values], labels, weights)
    params = VoteParams(2, (gamma,), rule, 3, neighbours=neighbours, kernel=kernel, metric=metric)
    queries = Queries.of([by_step(series.ravel(), channels)], window)
    parts = (params.tally(queries, some) for some in (references[:3], references[3:]))
    tally = params.finish(params.merge(parts))
    for start, (votes, nearest) in enumerate(zip(tally.log_votes, tally.nearest, strict=True)):
        by_shift = [naive.channel_distances(series[start:][:window], v, *lists) for v in values]
        expected = [
            naive.weighted_vote(by_shift, weights, labels, n, gamma, rule, 3) for n in (0, 1)
        ]
        assert_allclose(votes[0], expected, **naive.TOLERANCE)
        ids = sorted(range(7), key=lambda n: min(by_shift[n]))[:neighbours]
        assert nearest["id"].tolist() == ids
        assert nearest["shift"].tolist() == [np.argmin(by_shift[n]) for n in ids]


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([1, 4]), st.integers(1, 9), st.integers(0, 12))
def test_pruning_heeds_the_references_weights(seed, channels, window, shifts):
    random = np.random.default_rng(seed)

    def walk(length):
        steps = random.normal(size=(length, channels)) / 5
        return by_step((steps.cumsum(axis=0) + 4 * random.normal(size=channels)).ravel(), channels)

    values, weights = [walk(window + shifts) for _ in range(600)], random.lognormal(0, 60, 600)
    references = References.of(values, np.arange(600) % 2, weights)
    queries = Queries.of([walk(150)], window)
    pruned, plain = (
        VoteParams(2, (3.0,), kernel=k).vote(queries, references) for k in ("numba", "numpy")
    )
    assert_allclose(pruned.log_votes, plain.log_votes, **naive.TOLERANCE)


def test_far_references_are_skipped():
    random = np.random.default_rng(0)
    references = References.of(5 * random.normal(size=(2000, 1, 4)), [0] * 2000)
    (tile,) = references.tiles(1, "all", "repeat", 2000)
    _, share = short_votes(random.normal(size=(64, 1, 4)) / 5, tile, 1, 1.0, margin_for(references))
    assert share < 0.4
