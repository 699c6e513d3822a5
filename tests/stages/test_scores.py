import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyspark.sql import functions as F

from lsm_spark.stages.alerts import explain_alerts, find_alerts
from lsm_spark.stages.scores import score_signals
from lsm_spark.stages.signals import make_signals
from lsm_spark.store.schemas import REFERENCES
from tests import naive
from tests.helpers import BUCKET, START, at, rates_of, settings_of

RANDOM = np.random.default_rng(0)
COUNTS = {"busy": 1 + RANDOM.poisson(5, 40), "constant": [3] * 40, "once": [1] + [0] * 39}
VALUES = RANDOM.normal(-5, 8, size=(11, 8)).tolist()
PAPER = {"signal.recipe": "paper", "signal.smooth": 3, "vote.gamma": 10.0}
SCORES = "topic string, time timestamp, log_ratio double"


def references_of(spark, values=VALUES):
    rows = [(f"r{n}", 1 if n % 2 else -1, at(n), row) for n, row in enumerate(values)]
    return spark.createDataFrame(rows, REFERENCES)


def by_bucket(frame):
    table = frame.toPandas()
    table["end"] = (table["time"].dt.tz_localize("UTC") - START) // BUCKET
    return table.sort_values(["topic", "end"], ignore_index=True)


def expected_scores(values=VALUES):
    signals = {topic: naive.paper_signal(list(counts), 3) for topic, counts in COUNTS.items()}
    return pd.DataFrame(
        [
            (topic, end, naive.log_ratio(signal[end - 4 : end], values[1::2], values[::2], 10.0))
            for topic, signal in signals.items()
            for end in range(3 + 4, 41)
        ],
        columns=["topic", "end", "log_ratio"],
    )


@pytest.mark.parametrize(
    ("partitions", "arrow_rows", "changes"),
    [
        (1, 10_000, {}),
        (5, 2, {"engine.batch_bytes": 1, "engine.broadcast": "queries"}),
        (3, 2, {"engine.kernel": "numpy"}),
    ],
)
def test_scores_agree_with_the_oracle(spark, configure, partitions, arrow_rows, changes):
    configure("spark.sql.execution.arrow.maxRecordsPerBatch", arrow_rows)
    settings = settings_of(PAPER | changes)
    rates = rates_of(spark, COUNTS).orderBy(F.rand(partitions)).repartition(partitions)
    references = references_of(spark).orderBy(F.rand(partitions)).repartition(partitions)
    scores = by_bucket(score_signals(make_signals(rates, settings), references, settings))
    expected = expected_scores()
    assert scores[["topic", "end"]].equals(expected[["topic", "end"]])
    assert_allclose(scores["log_ratio"], expected["log_ratio"], **naive.TOLERANCE)
    assert expected["log_ratio"].abs().max() > 1000


def test_max_shift_counts_back_from_the_references_end(spark):
    settings = settings_of(PAPER | {"vote.max_shift": 1})
    signals = make_signals(rates_of(spark, COUNTS), settings)
    scores = by_bucket(score_signals(signals, references_of(spark), settings))
    expected = expected_scores([values[-5:] for values in VALUES])
    assert_allclose(scores["log_ratio"], expected["log_ratio"], **naive.TOLERANCE)


def test_a_series_longer_than_a_block_is_scored_whole(spark):
    counts, settings = list(RANDOM.poisson(5, 4500) + 1), settings_of()
    signals = make_signals(rates_of(spark, {"long": counts}), settings)
    scores = by_bucket(score_signals(signals, references_of(spark, VALUES[:2]), settings))
    signal = naive.level_signal(counts, 2)
    expected = [
        naive.log_ratio(signal[end - 4 : end], VALUES[1:2], VALUES[:1], 1.0)
        for end in range(5, 4501)
    ]
    assert_allclose(scores["log_ratio"], expected, **naive.TOLERANCE)


def test_a_tie_is_a_trend(spark):
    settings = settings_of()
    first_equal = references_of(spark, [values for values in VALUES for _ in range(2)]).repartition(
        3
    )
    scores = score_signals(make_signals(rates_of(spark, COUNTS), settings), first_equal, settings)
    assert set(by_bucket(scores)["log_ratio"]) == {0.0}
    assert find_alerts(scores, settings).count() == len(COUNTS)


@pytest.mark.parametrize(("consecutive", "cooldown"), [(1, 1), (3, 1), (2, 4)])
def test_one_alert_an_episode(spark, consecutive, cooldown):
    highs = {f"t{n}": np.random.default_rng(n).random(80) < 0.55 for n in range(5)}
    rows = [(t, at(b), 0.7 if h else 0.6) for t in highs for b, h in enumerate(highs[t])]
    terms = {"vote.consecutive": consecutive, "vote.cooldown": cooldown, "vote.theta": 2.0}
    alerts = by_bucket(find_alerts(spark.createDataFrame(rows, SCORES), settings_of(terms)))
    expected = [(t, b) for t in highs for b in naive.alerts(highs[t], consecutive, cooldown)]
    assert list(zip(alerts["topic"], alerts["end"], strict=True)) == expected


def test_an_alert_names_its_nearest_references(spark):
    settings = settings_of({"vote.explain": 2, "vote.max_shift": 2})
    signals = make_signals(rates_of(spark, COUNTS), settings)
    alerts = spark.createDataFrame([("busy", at(20), 1.0)], SCORES)
    (alert,) = explain_alerts(alerts, signals, references_of(spark), settings).collect()
    query = naive.level_signal(list(COUNTS["busy"]), 2)[16:20]
    by_shift = [naive.distances_by_shift(query, values[2:]) for values in VALUES]
    expected = sorted((min(d), f"r{n}", 2 + np.argmin(d)) for n, d in enumerate(by_shift))[:2]
    assert [(near.topic, near.shift) for near in alert.nearest] == [row[1:] for row in expected]
    assert [near.distance for near in alert.nearest] == pytest.approx([row[0] for row in expected])
