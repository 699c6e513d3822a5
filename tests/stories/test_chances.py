import numpy as np
import pytest
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from lsm_spark.stories.chances import are_enough, calibrate_told, learn_chances


def test_the_drivers_cores_do_not_change_what_is_learned():
    random = np.random.default_rng(0)
    channels = random.normal(size=(4000, 9))
    came_true = channels[:, 0] + random.normal(size=4000) > 0
    learned = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            learned.append(learn_chances(channels, came_true, np.arange(4000) % 50))
    assert learned[0] == learned[1]


def test_the_channel_that_foretells_the_outcome_gets_the_weight():
    random = np.random.default_rng(0)
    channels, days = random.normal(size=(1500, 3)), random.integers(60, size=1500)
    came_true = random.random(1500) < 1 / (1 + np.exp(1 - 2 * channels[:, 1]))
    assert are_enough(came_true, days)
    assert not are_enough(came_true, days % 3)
    metric, calibration = learn_chances(channels, came_true, days)
    assert metric.weights[1] > 5 * max(metric.weights[0], metric.weights[2])
    assert 0.7 < calibration.slope < 1.6


def test_told_words_and_tags_each_get_the_chance_that_they_had():
    random = np.random.default_rng(0)
    is_tag, surprises = np.arange(400) % 2, random.uniform(12, 60, 400)
    chances = np.where(is_tag, 0.67, 0.38) + random.normal(0, 0.05, 400)
    came_true = random.random(400) < np.where(is_tag, 0.54, 0.71)
    fit = calibrate_told(chances, is_tag, surprises, came_true)
    log_odds = fit.offset + fit.slope * logit(chances) + fit.tag * is_tag
    found = expit(log_odds + fit.surprise * np.log(surprises))
    for kind in (0, 1):
        own = is_tag == kind
        assert found[own].mean() == pytest.approx(came_true[own].mean(), abs=0.03)
