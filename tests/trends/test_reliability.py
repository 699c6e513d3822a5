import numpy as np
import pandas as pd
import pytest

from lsm_spark.detection.traces import Traces
from lsm_spark.settings.sections import VoteSettings
from lsm_spark.trends.reliability import Level, validated


def test_a_sampled_false_alarm_stands_for_those_that_were_not_drawn():
    early, late, false, quiet = [9, 0], [0, 2], [2, 0], [0, 0]
    scores = np.array([early] * 10 + [late] * 10 + [false] * 10 + [quiet] * 10, float)
    cases = pd.DataFrame({"label": np.repeat([1, -1], 20), "population": np.repeat([20, 60], 20)})
    cases = cases.assign(first=0, last=1, onset=np.repeat([60, np.nan], 20))
    every, *_, strong = validated(Traces(cases, scores, 60), 1, VoteSettings()).reliability
    assert (every.log_ratio, every.alerts, every.early, every.late) == pytest.approx(
        (0, 30, 0.2, 0.2)
    )
    assert strong == Level(log_ratio=8, alerts=10, early=1, late=0)
