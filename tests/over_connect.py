"""Run by test_cluster.py in a process of its own, since one process has one kind of session."""

import socket

from numpy.testing import assert_allclose
from pyspark.sql import SparkSession

from lsm_spark.ml import LatentSourceClassifier
from lsm_spark.stages.alerts import explain_alerts, find_alerts
from lsm_spark.stages.onsets import Labels
from lsm_spark.stages.references import select_references
from lsm_spark.stages.scores import score_signals
from lsm_spark.stages.signals import make_signals
from tests import naive
from tests.classify.test_ml import frames
from tests.helpers import onsets_of, rates_of, settings_of, small_world
from tests.problems import TERMS, expected_votes


def check(spark):
    counts, onsets = small_world(topics=6, buckets=40)
    settings = settings_of({"engine.broadcast": "queries", "engine.batch_bytes": 1500})
    rates = rates_of(spark, counts)
    references = select_references(rates, Labels(onsets_of(spark, onsets)), settings).cache()
    signals = make_signals(rates, settings)
    scores = score_signals(signals, references, settings).cache()
    trends, others = ([r.values for r in references.collect() if r.label == n] for n in (1, -1))
    signal = naive.level_signal(list(counts["t00"]), 2)
    expected = [naive.log_ratio(signal[end - 4 : end], trends, others, 1) for end in range(5, 41)]
    found = [row.log_ratio for row in scores.where("topic = 't00'").orderBy("time").collect()]
    assert_allclose(found, expected, **naive.TOLERANCE)
    alerts = explain_alerts(find_alerts(scores, settings), signals, references, settings_of())
    assert set(onsets) <= {row.topic for row in alerts.collect()}

    train, test = frames(spark)
    rows = LatentSourceClassifier(gamma=0.7).fit(train).transform(test).collect()
    assert_allclose([row.logVotes for row in rows], expected_votes(TERMS[0]), **naive.TOLERANCE)


if __name__ == "__main__":
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    options = {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": 2,
        # These save time on so few rows.
        "spark.python.daemon.module": "lsm_spark.runtime.daemon",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.codegen.factoryMode": "NO_CODEGEN",
        "spark.sql.codegen.wholeStage": "false",
    }
    server = SparkSession.builder.master("local[2]").config(map=options).getOrCreate()
    session = SparkSession.builder.remote(f"sc://127.0.0.1:{port}").create()
    assert "connect" in type(session).__module__
    check(session)
    session.stop()
    print("agrees with the oracle")
