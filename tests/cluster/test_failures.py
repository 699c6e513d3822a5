"""Whatever fails under a night, nothing is lost or doubled. Each is tried at three moments."""

import re
import time

import pandas as pd
import pytest

from scripts.cluster.hosts import HAS_NAMESPACES
from tests.cluster.user import HDFS, assert_equal
from tests.helpers import summary_of

pytestmark = pytest.mark.cluster
TABLES = "rates", "scores", "alerts", "stories", "new_alerts"
MOMENTS = {"counting": "new/volume", "scoring": "new/rates", "storing": "new/stories"}


def wait_for_file(user, job, pattern):
    """Follow the NameNode's audit log, which is quick enough to see inside a swap."""
    with user.cluster.daemons["namenode", user.cluster.master].log.open() as log:
        log.seek(0, 2)
        seen = ""
        while not re.search(pattern, seen := seen[-500:] + log.read()):
            assert job.popen.poll() is None, job.output[-6000:]
            time.sleep(0.001)


def kill_the_master_at(user, job, pattern):
    job.wait_until(lambda: user.containers("YarnCoarseGrainedExecutorBackend"))
    ((_, master),) = user.containers("ApplicationMaster")
    family = [master, *master.children(recursive=True)]
    wait_for_file(user, job, pattern)
    for process in family:
        process.kill()


@pytest.mark.parametrize("moment", ["journal", "cleared", "table"])
def test_the_application_master_is_killed_as_it_publishes(user, job_on, expected, out, moment):
    user.sql(f"CREATE NAMESPACE lake.{out}")
    targets = "--out", f"{HDFS}/{out}", "--publish", f"table:lake.{out}"
    with user.submit(*job_on("nightly", HDFS), *targets) as job:
        staged = f"/data/{out}/_staging/\\w+/{moment}"
        kill_the_master_at(
            user,
            job,
            f"cmd=create.*src={f'/lake/{out}/alerts/data' if moment == 'table' else staged}",
        )
        job.finish()
    found = user.get(f"{HDFS}/{out}")
    assert summary_of(found, "nightly")["attempt"] == "2"
    assert_equal(found, expected("nightly"), *TABLES)
    assert_equal(user.sql(f"SELECT * FROM lake.{out}.alerts"), pd.read_parquet(found / "alerts"))


def test_a_second_attempt_does_not_add_series_twice(user, job_on, expected, out):
    user.sql(f"CREATE NAMESPACE lake.{out}")
    model = user.put(expected("classify") / "model", f"{HDFS}/{out}/model")
    series = job_on("classify", HDFS)[4]
    job = "classify", "--model", model, "--train", series, "--test", series
    with user.submit(*job, "--out", f"{HDFS}/{out}", "--publish", f"table:lake.{out}") as running:
        kill_the_master_at(user, running, f"cmd=create.*src=/lake/{out}/")
        running.finish()
    summary = summary_of(user.get(f"{HDFS}/{out}"), "classify")
    assert (summary["attempt"], summary["references"]) == ("2", 400)
    assert len(user.sql(f"SELECT id FROM lake.{out}.predictions")) == 100


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_host_is_cut_off(user, job_on, expected, out, moment):
    if not HAS_NAMESPACES:
        pytest.skip("a host on loopback has no cable")
    two = "--conf", "spark.dynamicAllocation.minExecutors=2"
    resources = user.cluster.daemons["resourcemanager", user.cluster.master]
    joined = resources.says("Added node")
    with user.submit(
        *job_on("nightly", HDFS), "--out", f"{HDFS}/{out}", options=[*user.quick, *two]
    ) as job:
        wait_for_file(user, job, f"/data/{out}/_staging/\\w+/{MOMENTS[moment]}")
        ((with_driver, _),) = user.containers("ApplicationMaster")
        (without,) = set(user.cluster.workers) - {with_driver}
        lost = with_driver if moment == "scoring" else without
        lost.set_link("down")
        try:
            job.finish()
        finally:
            lost.set_link("up")
    resources.wait_until(lambda: resources.says("Added node") > joined)
    assert_equal(user.get(f"{HDFS}/{out}"), expected("nightly"), *TABLES)


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_datanode_is_killed(user, job_on, expected, out, moment):
    cluster = user.cluster
    worker = cluster.workers[moment == "scoring"]
    with user.submit(*job_on("nightly", HDFS), "--out", f"{HDFS}/{out}") as job:
        wait_for_file(user, job, f"/data/{out}/_staging/\\w+/{MOMENTS[moment]}")
        cluster.daemons["datanode", worker].kill()
        try:
            job.finish()
        finally:
            again = cluster.start("datanode", worker)
            again.wait_until(lambda: again.says("Successfully sent block report"))
    assert_equal(user.get(f"{HDFS}/{out}"), expected("nightly"), *TABLES)


@pytest.mark.parametrize("delay", [0, 5, 10])
def test_two_hosts_start_one_night(user, job_on, expected, out, delay):
    night = *job_on("nightly", HDFS), "--out", f"{HDFS}/{out}"
    with user.submit(*night, mode="cluster") as one:
        time.sleep(delay)
        with user.submit(*night, mode="client") as other:
            ends = {job.popen.wait(timeout=900): job.output for job in (one, other)}
    assert sorted(ends) == [0, 2]
    assert "Another job is writing" in ends[2]
    assert_equal(user.get(f"{HDFS}/{out}"), expected("nightly"), *TABLES)
