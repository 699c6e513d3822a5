import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsm_spark.core.signals.coverage import Coverage, SignalMaker
from lsm_spark.core.signals.outages import find_outages
from lsm_spark.core.signals.recipes import Recipe


@pytest.mark.parametrize(
    ("totals", "outages"),
    [
        ([100] * 20 + [0, 0] + [100] * 5, [(20, 21)]),
        ([100] * 20 + [40, 0, 30] + [100] * 5, [(20, 22)]),
        ([100] * 20 + [0] * 50 + [100, 100, 0, 100], [(20, 69), (72, 72)]),
        ([3] * 20 + [0] * 5 + [3], []),
        ([3] * 20 + [0] * 20 + [3], [(20, 39)]),
        ([1] + [0] * 20 + [500] * 5 + [0] * 50 + [1], []),
    ],
)
def test_an_outage_is_a_silence_in_a_busy_log(totals, outages):
    busy = np.flatnonzero(totals)
    assert find_outages(busy, np.array(totals, float)[busy], 50) == outages


@pytest.mark.parametrize("name", ["paper", "level", "lift"])
def test_a_steady_topic_stays_steady_through_an_outage(name):
    log = Coverage(0, 99, ((40, 59),))
    maker = SignalMaker(Recipe(name, 3, 1.2, 10, 1e-9), log, "log", 5)
    before, after = maker.stretches(np.r_[0:40, 60:100], np.full(80, 9.0))
    assert before.start + len(before.values) == 40
    assert after.start >= 62
    assert_allclose(after.values, before.values[-1])
