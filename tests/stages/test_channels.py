import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lsm_spark.stages.alerts import explain_alerts
from lsm_spark.stages.onsets import Labels
from lsm_spark.stages.references import select_references
from lsm_spark.stages.scores import score_signals
from lsm_spark.stages.signals import make_signals
from lsm_spark.store.schemas import WEIGHTED_REFERENCES
from tests import naive
from tests.helpers import at, onsets_of, rates_of, settings_of
from tests.stages.test_scores import SCORES, by_bucket

NAMES, METRIC = ["rank", "z", "share"], ([0.5, 2, 0.1], [5, 0, 6], [1, 2, 0.5])
TERMS = {"signal.recipe": "channels", "signal.channels": NAMES, "signal.baseline": "1h"}
TERMS |= dict(zip(["vote.weights", "vote.centres", "vote.scales"], METRIC, strict=True))
TERMS |= {"vote.window": 2, "references.length": 4, "vote.max_shift": 1}

RANDOM = np.random.default_rng(0)
VALUES, WEIGHTS = RANDOM.normal(METRIC[1], 1, (8, 4, 3)), RANDOM.lognormal(0, 2, 8)


def world(seed, buckets=30):
    return {f"t{n}": 1 + np.random.default_rng([seed, n]).poisson(n + 3, buckets) for n in range(7)}


def signal_of(counts, topic):
    every = naive.channels(list(counts[topic]), list(counts.values()), 2, 6, 144)
    return np.transpose([every[name] for name in NAMES])


def references_of(spark):
    rows = [
        (f"r{n}", n % 2 * 2 - 1, at(n), VALUES[n].ravel().tolist(), float(WEIGHTS[n]))
        for n in range(8)
    ]
    return spark.createDataFrame(rows, WEIGHTED_REFERENCES)


def scores_of(spark, counts, changes=None):
    terms = settings_of(TERMS | (changes or {}))
    signals = make_signals(rates_of(spark, counts), terms, skip_silence=True)
    return by_bucket(score_signals(signals, references_of(spark), terms))


@pytest.mark.parametrize("plan", ["queries", "references"])
def test_scores_agree_with_the_oracle_under_both_plans(spark, configure, plan):
    counts = world(0, buckets=140)  # longer than a row of signal
    configure("spark.sql.execution.arrow.maxRecordsPerBatch", 2)
    scores = scores_of(spark, counts, {"engine.broadcast": plan}).query("topic == 't3'")
    signal, expected = signal_of(counts, "t3"), []
    for end in range(3, 141):
        by_shift = [naive.channel_distances(signal[end - 2 : end], v[1:], *METRIC) for v in VALUES]
        other, trend = (naive.weighted_vote(by_shift, WEIGHTS, [0, 1] * 4, n, 1.0) for n in (0, 1))
        expected.append(trend - other)
    assert_allclose(scores["log_ratio"], expected, **naive.TOLERANCE)


def test_an_alert_names_its_nearest_references_by_the_weighted_distance(spark):
    terms = settings_of(TERMS)
    signals = make_signals(rates_of(spark, world(0)), terms)
    alerts = spark.createDataFrame([("t3", at(20), 1.0)], SCORES)
    (alert,) = explain_alerts(alerts, signals, references_of(spark), terms).collect()
    by_shift = [
        naive.channel_distances(signal_of(world(0), "t3")[18:20], v[1:], *METRIC) for v in VALUES
    ]
    expected = sorted((min(d), f"r{n}", 1 + np.argmin(d)) for n, d in enumerate(by_shift))[:3]
    assert [(near.topic, near.shift) for near in alert.nearest] == [row[1:] for row in expected]


def test_a_reference_is_ranked_among_all_topics_and_not_just_those_drawn(spark):
    labels = Labels(onsets_of(spark, {"t1": 20}))
    references = select_references(rates_of(spark, world(0)), labels, settings_of(TERMS))
    (trend,) = references.where("label = 1").collect()
    assert_allclose(trend["values"], signal_of(world(0), "t1")[16:20].ravel(), **naive.TOLERANCE)


@settings(max_examples=3)
@given(st.integers(0, 2**32), st.integers(5, 25))
def test_later_data_of_any_topic_changes_no_earlier_score(spark, seed, cut):
    changed = {t: np.r_[c[:cut], 9 * world(seed + 1)[t]] for t, c in world(seed).items()}
    changed["newcomer"] = np.r_[[0] * cut, [500] * 9]
    one, other = (scores_of(spark, counts) for counts in (world(seed), changed))
    earlier = [table[table["end"] <= cut].reset_index(drop=True) for table in (one, other)]
    assert len(earlier[0]) == 7 * (cut - 2)
    pd.testing.assert_frame_equal(*earlier, atol=1e-9)
