import numpy as np
import pandas as pd
import pytest

from lsm_spark.evaluation.metrics import measure
from lsm_spark.evaluation.traces import Traces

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
    outcomes = TRACES.confirmed(2).outcomes(1.0)
    assert outcomes["outcome"].tolist() == ["early", "late", "missed", "missed", "quiet", "quiet"]
    assert outcomes["alarm"].tolist()[:2] == [2 * HOUR, 4 * HOUR]


def test_no_alarms_give_no_lead():
    assert np.isnan(measure(TRACES.outcomes(9.0))["mean_lead_hours"])
