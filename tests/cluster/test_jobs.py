"""The documented commands on YARN give what local mode gives."""

import itertools
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from scripts.cluster import software
from scripts.cluster.hosts import HAS_NAMESPACES, ROOT
from tests.cluster.user import HDFS, S3, assert_equal, words_of
from tests.helpers import command, summary_of
from tests.receiver import SECRET, receiving

pytestmark = pytest.mark.cluster
JOBS = "classify", "run", "nightly", "watch"
STORIES = "rates", "scores", "alerts", "stories", "notices"


@pytest.mark.short
def test_the_hosts_are_apart_or_else_on_loopback(cluster):
    if not HAS_NAMESPACES:
        own = (each for daemon in cluster.daemons.values() for each in daemon.family)
        ends = [c.laddr.ip for each in own for c in each.net_connections() if c.status == "LISTEN"]
        assert {ip.removeprefix("::ffff:")[:4] for ip in ends} == {"127."}
        return
    one, other = cluster.workers
    paths = [ROOT / "README.md", Path(sys.prefix, "bin"), cluster.master.folder, other.folder]
    script = 'hostname -I; for path; do [ ! -e "$path" ] || echo "$path"; done'
    seen = one.start("look", "sh", "-c", script, "-", *paths, one.folder).finish()
    assert seen.split() == [one.address, str(one.folder)]
    assert set(psutil.net_if_addrs()) == {"lo", "switch", one.name, other.name}


def test_a_classifier_with_no_options_but_the_manuals(user, job_on, expected, out):
    printed = user.submit(*job_on("classify", HDFS), "--out", f"{HDFS}/{out}", options=[]).finish()
    assert_equal(user.get(f"{HDFS}/{out}"), expected("classify"), "predictions")
    assert f"/data/{out}: model" in printed


@pytest.mark.short
def test_a_night_takes_local_files_and_a_secret_that_shows_nowhere(user, job_on, expected, out):
    (user.folder / "my.toml").write_text("[stories]\nexamples = 3\n[engine]\nbatch_bytes = 99999")
    (user.folder / "my.txt").write_text("no such phrase")
    user.put(user.folder / "my.txt", f"{HDFS}/events/_keep")
    logged = ["--conf=spark.eventLog.enabled=true", f"--conf=spark.eventLog.dir={HDFS}/events"]
    logged += ["--conf=spark.eventLog.compress=false"]  # Spark's pages are made of these events
    job = *job_on("nightly", HDFS), "--config", "my.toml", "--topics", "my.txt"
    commands = set()
    with receiving(user.cluster.master.address) as receiver:
        running = user.submit(
            *job,
            "--out",
            f"{HDFS}/{out}",
            options=user.quick + logged,
            LSM_SPARK_NOTIFY=receiver.url,
        )
        while running.popen.poll() is None:
            commands |= {" ".join(words_of(each)) for each in psutil.process_iter()}
            time.sleep(0.5)
        running.finish()
    found = user.get(f"{HDFS}/{out}")
    assert_equal(found, expected("nightly"), *STORIES)
    assert summary_of(found, "nightly")["settings"]["engine"]["batch_bytes"] == 99999
    assert pd.read_parquet(found / "phrases")["topic"].tolist() == ["no such phrase"]
    assert sorted(receiver.headlines) == sorted(pd.read_parquet(found / "notices")["headline"])

    assert any("ApplicationMaster" in each for each in commands)
    assert not any(SECRET in each for each in commands)
    hosts, events = [user.cluster.master, *user.cluster.workers], user.get(f"{HDFS}/events")
    files = [f for h in hosts for glob in ("*.log", "logs/**/*") for f in h.folder.glob(glob)]
    files = [file for file in (*files, *events.rglob("*"), *found.rglob("*")) if file.is_file()]
    assert {"launch_container.sh", "stderr"} <= {file.name for file in files}
    assert [file for file in files if SECRET.encode() in file.read_bytes()] == []


@pytest.mark.short
def test_a_refusal_comes_back_with_its_status_and_is_not_worked_on_twice(user, out):
    printed = user.submit("rates", "--posts", f"{HDFS}/nothing", "--out", f"{HDFS}/{out}").finish(2)
    assert f"lsm-spark rates: {HDFS}/nothing does not exist." in printed
    logs = (log for w in user.cluster.workers for log in w.folder.glob("logs/*/*/stdout"))
    assert sum(f"{HDFS}/nothing does" in log.read_text() for log in logs) == 1
    assert user.hdfs.glob("/user/*/.sparkStaging/*.json") == []


@pytest.mark.parametrize(
    ("job", "mode", "root"),
    [
        pytest.param(*case, marks=[pytest.mark.short] * (case == ("classify", "cluster", HDFS)))
        for case in itertools.product(JOBS, ["cluster", "client"], [HDFS, S3])
    ],
)
def test_a_job_equals_local_mode(user, job_on, expected, out, job, mode, root):
    user.submit(*job_on(job, root), "--out", f"{root}/{out}", mode=mode).finish()
    tables = ["predictions"] if job == "classify" else STORIES
    assert_equal(user.get(f"{root}/{out}"), expected(job), *tables)


def test_real_bearings(spark, user, real_data, tmp_path, out):
    cut = real_data.parent / "judge/recordings.py", real_data / "large/bearings", tmp_path / "in"
    subprocess.run([sys.executable, *cut], check=True)

    def arguments(root):
        return (
            f"--train={root}/train.parquet",
            f"--test={root}/test.parquet",
            "--set=vote.method=auto",
        )

    remote = user.put(tmp_path / "in", f"{HDFS}/bearings")
    user.submit("classify", *arguments(remote), "--out", f"{HDFS}/{out}").finish()
    assert command("classify", tmp_path / "out", *arguments(tmp_path / "in")) == 0
    assert_equal(user.get(f"{HDFS}/{out}"), tmp_path / "out", "predictions")


def test_real_posts(user, real_data, tmp_path, out):
    posts = real_data / "posts/congress/posts"
    user.submit(
        "run", "--posts", user.put(posts, f"{HDFS}/real"), "--out", f"{HDFS}/{out}"
    ).finish()
    local = "-m", "lsm_spark", "run", "--posts", posts, "--out", tmp_path
    subprocess.run([sys.executable, *local], check=True, capture_output=True)
    assert_equal(user.get(f"{HDFS}/{out}"), tmp_path, "scores", "alerts", "stories")


def test_a_file_that_is_still_open_is_read_to_its_end(user, out):
    (writer := user.folder / "writer.py").write_text(
        "import sys, time, pyspark\n"
        "context = pyspark.SparkContext()\n"
        "path = context._jvm.org.apache.hadoop.fs.Path(sys.argv[1])\n"
        "file = path.getFileSystem(context._jsc.hadoopConfiguration()).create(path)\n"
        "for line in 'topic,time,count', 'tea,2024-06-03T00:00Z,3', 'tea,2024-06-03T00:01Z,4':\n"
        "    file.writeBytes(line + chr(10))\n"
        "    file.hflush()\n"
        "print('written', flush=True)\n"
        "time.sleep(600)\n"
    )
    here = ROOT / "scripts/submit", "--master", "local", "--"
    with user.run("writer", *here, writer, f"{HDFS}/open.csv") as holding:
        holding.wait_until(lambda: holding.says("written"))
        user.run(
            "rates", *here, "rates", "--counts", f"{HDFS}/open.csv", "--out", f"{HDFS}/{out}"
        ).finish()
    assert pd.read_parquet(user.get(f"{HDFS}/{out}/rates"))["count"].sum() == 7


def test_a_glob_on_s3_may_hold_a_colon(user, tmp_path, out):
    for name in ("a 00:00.csv", "b 00:00.csv"):
        (tmp_path / name).write_text("topic,time,count\ntea,2024-06-03T00:00Z,4\n")
    glob = user.put(tmp_path, f"{S3}/colons") + "/[^b]*:*"
    user.submit("rates", "--counts", glob, "--out", f"{S3}/{out}").finish()
    assert pd.read_parquet(user.get(f"{S3}/{out}/rates"))["count"].tolist() == [4]


def test_a_signal_lets_a_watch_end_its_batch(user, job_on, expected, out):
    job = [word for word in job_on("watch", HDFS) if word != "--once"]
    with user.submit(*job, "--out", f"{HDFS}/{out}", mode="client") as watch:
        watch.wait_until(lambda: user.hdfs.glob(f"/data/{out}/_staging/*/new/rates"))
        watch.popen.send_signal(signal.SIGTERM)
        watch.finish()
    assert_equal(user.get(f"{HDFS}/{out}"), expected("watch"), *STORIES)


def test_the_example_of_airflow_runs_a_night(user, inputs, job_on, expected, out):
    job_on("nightly", HDFS)
    user.put(inputs / "model", f"{HDFS}/{out}/model")
    variables = {
        "AIRFLOW_HOME": str(user.folder / "airflow"),
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "conf/airflow_dag.py"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "PYTHONDONTWRITEBYTECODE": "1",
        "LSM_SPARK_HOME": str(ROOT),
        "LSM_SPARK_SUBMIT_OPTIONS": shlex.join(["--master=yarn", *user.quick]),
        "LSM_SPARK_POSTS": f"{HDFS}/in/posts/{{date}}.csv",
        "LSM_SPARK_OUT": f"{HDFS}/{out}",
    }
    programs = software.AIRFLOW / "bin"
    user.run("airflow", programs / "airflow", "db", "migrate", **variables).finish()
    manual_run = programs / "python", ROOT / "scripts/cluster/airflow_run.py", "2024-07-03"
    user.run("dag", *manual_run, **variables).finish()
    assert_equal(user.get(f"{HDFS}/{out}"), expected("nightly"), *STORIES)
