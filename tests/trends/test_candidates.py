import pytest

from lsm_spark import InputError
from lsm_spark.choices import load_settings
from lsm_spark.stages.scores import vote_params_of
from lsm_spark.trends.evaluation.split import TimeScales
from lsm_spark.trends.tuning.candidates import allows_channels, channel_candidates

CHANNELS = {"signal.recipe": "channels", "signal.baseline": "1d", "signal.channels": ["z", "rank"]}


@pytest.mark.parametrize(
    ("given", "allows"),
    [
        ({}, True),
        ({"signal.smooth": 3, "vote.window": 2, "signal.baseline": "2d"}, True),
        ({"signal.recipe": "channels", "vote.gamma": 2}, True),
        ({"signal.recipe": "paper"}, False),
        ({"signal.alpha": 2}, False),
        ({"vote.gamma": 2}, False),
        ({"vote.normalise": True}, False),
        ({"signal.baseline": "all"}, False),
    ],
)
def test_a_setting_that_is_for_one_signal_keeps_tuning_to_one(given, allows):
    assert allows_channels(load_settings(overrides=given), given) == allows


@pytest.mark.parametrize(
    ("given", "baseline", "length"),
    [
        ({"rates.bucket": "1h"}, "1w", 1),
        ({"rates.bucket": "1d", "vote.window": 3}, "4w", 3),
        ({"rates.bucket": "1h", "rates.span": "topic", "references.length": 4}, "1d", 4),
    ],
)
def test_candidates_follow_the_clock_and_the_user(given, baseline, length):
    (only,) = channel_candidates(load_settings(overrides=given), TimeScales(9, 9, 7, 7), given)
    assert (only.signal.baseline, only.references.length) == (baseline, length)
    assert ("rank" in only.channel_names()) == ("rates.span" not in given)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"signal.channels": ["height"]}, 'each .*"rank"'),
        ({"signal.channels": ["z", "z"]}, "twice"),
        ({"signal.baseline": "all"}, "Set signal.baseline"),
        ({"rates.span": "topic"}, '"rank" needs all topics'),
        ({"vote.weights": [1]}, "has 1 values, and the series have 2"),
        ({"vote.weights": [0, 0]}, "Give some channel a weight"),
        ({"vote.scales": [1, 1]}, "go together"),
        ({"vote.normalise": True}, "needs a single channel"),
    ],
)
def test_channel_settings_that_cannot_work_are_refused(changes, message):
    def check(settings):
        return settings.recipe(), vote_params_of(settings)

    with pytest.raises(InputError, match=message):
        check(load_settings(overrides=CHANNELS | changes))
