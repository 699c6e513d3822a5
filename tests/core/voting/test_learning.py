import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsm_spark.core.voting.learning import Sample, Vote, best_channel, learn
from lsm_spark.core.voting.metric import Metric
from tests import naive


def sample(count, shift, seed, window=1):
    windows = np.random.default_rng(seed).normal(size=(count, window, len(shift))) + shift
    return Sample(windows, np.arange(count) // 2, np.full(count, 1 / count))


def test_the_learners_vote_is_the_oracles_without_the_querys_own_topic():
    trends, others, weights = sample(6, [1, 0], 0, 2), sample(9, [0, 0], 1, 2), np.array([0.7, 0.2])

    def log_vote(query, topic, voters):
        own = voters.topics != topic
        by_shift = [naive.channel_distances(query, v, weights) for v in voters.windows[own]]
        return naive.weighted_vote(by_shift, voters.weights[own], [0] * own.sum(), 0, 1.0)

    pairs = zip(others.windows, others.topics, strict=True)
    expected = [log_vote(*pair, trends) - log_vote(*pair, others) for pair in pairs]
    assert_allclose(Vote(trends, others).log_ratios(others, weights), expected, atol=1e-4)


@pytest.mark.parametrize("window", [1, 3])
def test_the_gradient_is_that_of_the_loss(window):
    vote = Vote(sample(40, [2, 1, 0], 0, window), sample(90, [0, 0, 0], 1, window))
    point, penalties = np.array([-1.0, -0.5, -2.0, 0.3]), np.array([0.01, 0.02, 0.03])
    changes = [
        (vote.loss(point + step, penalties)[0] - vote.loss(point - step, penalties)[0]) / 0.02
        for step in 0.01 * np.eye(4)
    ]
    assert_allclose(vote.loss(point, penalties)[1], changes, atol=2e-3)


def test_weight_goes_to_the_channels_that_tell():
    trends, others = sample(200, [0, 2, 0, -2, 0], 0), sample(3000, [0] * 5, 1)
    learned = learn(trends, others, Metric(5), 300, seed=0)
    shares = learned.metric.shares(trends.windows[:, 0], others.windows[:, 0])
    assert min(shares[[1, 3]]) > 0.2 > 4 * max(shares[[0, 2, 4]])
    hard = others.windows[learned.rows, 0] @ [0, 1, 0, -1, 0]
    assert hard.mean() > 1  # most are near misses,
    assert abs(learned.weights @ hard) < 0.3  # and their weights undo that


def test_with_few_trends_noise_gets_little_weight():
    shares = []
    for seed in range(3):
        trends, others = sample(6, [0] * 9 + [-3], seed), sample(600, [0] * 10, seed + 9)
        assert best_channel(trends, others) == 9
        metric = learn(trends, others, Metric(10), 100, seed).metric
        shares.append(metric.shares(trends.windows[:, 0], others.windows[:, 0])[9])
    assert np.mean(shares) > 0.7


def test_a_given_metric_stays():
    given = Metric(2, (0.5, 3.0), (1.0, 2.0), (3.0, 4.0))
    learned = learn(sample(20, [2, 0], 0), sample(200, [0, 0], 1), given, 50, seed=0)
    assert (learned.metric, len(learned.rows)) == (given, 50)
