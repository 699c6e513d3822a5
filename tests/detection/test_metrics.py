import numpy as np
import pandas as pd
import pytest

from lsm_spark.detection.metrics import intervals, measure, resampled
from lsm_spark.detection.traces import Traces
from lsm_spark.trends.evaluation.verdict import verdict_of

HOUR = 3600


def traces_of(*cases):
    """Each case is (onset in hours or None, scores that end at hours 1, 2, …)."""
    table = pd.DataFrame(
        {
            "topic": [f"t{n}" for n in range(len(cases))],
            "label": [-1 if onset is None else 1 for onset, _ in cases],
            "onset": [np.nan if onset is None else onset * HOUR for onset, _ in cases],
            "first": 0,
            "last": len(cases[0][1]) - 1,
        }
    )
    return Traces(table, np.array([scores for _, scores in cases], dtype=float), HOUR)


TRACES = traces_of(
    (3, [1, 1, 0, 0]),
    (3, [0, 0, 1, 1]),
    (2.999, [0, 0, 1, 0]),
    (3, [0, 0, 0, 0]),
    (None, [0, 1, 0, 1]),
    (None, [0, 0, 0, -np.inf]),
)


def test_an_alarm_is_early_at_or_before_the_onset():
    outcomes = TRACES.outcomes(1.0)
    names = ["early", "early", "late", "missed", "false alarm", "quiet"]
    assert outcomes["outcome"].tolist() == names
    expected = {"tpr": 0.75, "early_tpr": 0.5, "fpr": 0.5, "share_early": 2 / 3}
    assert {name: measure(outcomes)[name] for name in expected} == pytest.approx(expected)
    assert measure(outcomes)["mean_lead_hours"] == 1.0


def test_confirmation_delays_alarms_and_drops_lone_scores():
    outcomes = TRACES.outcomes(1.0, consecutive=2)
    assert outcomes["outcome"].tolist() == ["early", "late", "missed", "missed", "quiet", "quiet"]
    assert outcomes["alarm"].tolist()[:2] == [2 * HOUR, 4 * HOUR]


def test_no_alarms_give_no_lead():
    assert np.isnan(measure(TRACES.outcomes(9.0))["mean_lead_hours"])


@pytest.mark.parametrize("fpr", [0, 0.04, 0.1, 0.5])
def test_a_threshold_is_the_lowest_that_keeps_to_its_rate(fpr):
    traces = traces_of(*((None, [peak]) for peak in range(50)))
    assert measure(traces.outcomes(traces.threshold_for(fpr)))["fpr"] == fpr


def test_false_alerts_and_precision():
    figures = measure(TRACES.outcomes(1.0), real_ratio=30)
    assert figures["false_alerts_per_topic_day"] == pytest.approx(2 / (8 / 24))
    assert figures["precision"] == pytest.approx(0.75 / (0.75 + 0.5 * 30))
    assert TRACES.outcomes(1.0, cooldown=2)["alerts"].tolist() == [1, 1, 1, 0, 1, 0]


def test_intervals_resample_topics_and_never_claim_certainty():
    outcomes = traces_of(*[(2, [1])] * 20, *[(None, [n % 2]) for n in range(100)]).outcomes(1)
    bounds = intervals(measure(outcomes), resampled(outcomes, None, 0))
    assert (bounds["early_tpr_low"], bounds["early_tpr_high"]) == pytest.approx(
        (0.839, 1), abs=1e-3
    )
    assert 0.38 < bounds["fpr_low"] < 0.42

    two_topics = outcomes.assign(topic=outcomes["outcome"] == "quiet")
    assert intervals(measure(outcomes), resampled(two_topics, None, 0))["fpr_low"] == 0


@pytest.mark.parametrize(
    ("vote", "volume", "words"),
    [
        (90, 50, "the vote catches more trends early than the best baseline, volume"),
        (50, 90, "the volume baseline catches more trends early than the vote"),
        (70, 71, "is within the noise"),
    ],
)
def test_the_verdict_says_who_wins(vote, volume, words):
    def measured(caught):
        outcomes = traces_of(*((2, [n < caught]) for n in range(100)), (None, [0])).outcomes(1)
        return measure(outcomes), resampled(outcomes, None, 0)

    assert words in verdict_of(
        measured(vote)[0] | {"alerts_per_day": 7},
        measured(vote),
        {"volume": measured(volume)},
        0.04,
    )


def test_one_long_lead_wins_no_verdict():
    def measured(scores):
        outcomes = traces_of((2, scores), *[(2, [0, 0])] * 9, (None, [0, 0])).outcomes(1)
        return measure(outcomes), resampled(outcomes, None, 0)

    vote = measured([0, 1])
    assert "within the noise" in verdict_of(
        vote[0] | {"alerts_per_day": 7}, vote, {"volume": measured([1, 1])}, 0.04
    )
