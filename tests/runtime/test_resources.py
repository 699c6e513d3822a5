from types import SimpleNamespace

from pyspark.errors import PySparkException

from lsm_spark.runtime.resources import cached, can_broadcast


def test_a_vendors_connect_session_is_known_and_may_have_no_cache():
    connect = type("SparkSession", (), {"__module__": "pyspark.sql.connect.session"})
    session = type("VendorSession", (connect,), {"__module__": "vendor.session"})()
    assert not can_broadcast(session)

    def persist(level):
        raise PySparkException("PERSIST TABLE is not supported")

    table = SimpleNamespace(sparkSession=session, persist=persist)
    assert cached(table) is table
