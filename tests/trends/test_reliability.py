import numpy as np
import pandas as pd
import pytest

from lsm_spark.detection.traces import Traces
from lsm_spark.trends.evaluation.reliability import reliability


def test_a_sampled_false_alarm_stands_for_those_that_were_not_drawn():
    early, late, false, quiet = [9, 0], [0, 2], [2, 0], [0, 0]
    scores = np.array([early] * 10 + [late] * 10 + [false] * 10 + [quiet] * 10, float)
    cases = pd.DataFrame({"label": np.repeat([1, -1], 20), "population": np.repeat([20, 60], 20)})
    cases = cases.assign(first=0, last=1, onset=np.repeat([60, np.nan], 20))
    every, *_, strong = reliability(Traces(cases, scores, 60), threshold=1, consecutive=1)
    assert every == pytest.approx({"excess": 0, "alerts": 30, "early": 0.2, "late": 0.2})
    assert strong == {"excess": 8, "alerts": 10, "early": 1, "late": 0}
