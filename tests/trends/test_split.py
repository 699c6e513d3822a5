import pytest

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.stages.onsets import Labels
from lsm_spark.stages.signals import Rates
from lsm_spark.trends.evaluation.history import History
from lsm_spark.trends.evaluation.split import find_cases
from tests.helpers import at, onsets_of, rates_of, settings_of

ZERO = int(at(0).timestamp()) // 600


def history_of(rates, labels, buckets, settings, min_count=None):
    log = Coverage(ZERO, ZERO + buckets - 1)
    return History.of(Rates(rates, log, settings.rates), labels, min_count)


@pytest.mark.parametrize(
    ("span", "first", "delay", "expected"),
    [
        (
            "log",
            0,
            0,
            {
                "a": [(1, 7, 12), (1, 9, 14), (-1, 0, 5), (-1, 18, 23), (-1, 24, 29)],
                "b": [(-1, 2, 7)],
            },
        ),
        ("log", 11, 3, {"a": [(1, 11, 14), (-1, 17, 22), (-1, 23, 26)]}),
        ("topic", 1, 0, {"b": [(-1, 2, 3)]}),
    ],
)
def test_cases_lie_around_onsets_or_clear_of_them(spark, span, first, delay, expected):
    onsets = spark.createDataFrame([("a", at(10)), ("a", at(12))], "topic string, onset timestamp")
    rates = rates_of(spark, {"a": [1] * 30, "b": [0, 0, 1, 1]})
    settings = settings_of({"evaluate.horizon": "30m", "rates.span": span})
    history = history_of(rates, Labels(onsets), 30, settings)
    cases = find_cases(history, ZERO + first, settings, delay).collect()
    found = {(c.topic, c.label, c.first - ZERO, c.last - ZERO) for c in cases}
    assert found == {(topic, *case) for topic, own in expected.items() for case in own}


def test_a_phrase_that_later_posts_brought_to_light_is_unknown_before_them(spark):
    counts = {"late": [1, 9], "early": [5, 0], "#tag": [1, 0], "listed": [1, 0]}
    labels = Labels(onsets_of(spark, {"listed": 0, "late": 1}))
    history = history_of(rates_of(spark, counts), labels, 2, settings_of(), min_count=5)
    known = history.before(ZERO + 1).lifetimes.collect()
    assert {row.topic for row in known} == {"early", "#tag", "listed"}
