"""Real spark-submit, real executor processes and Spark Connect, all on the loopback address."""

import os
import shutil
import site
import subprocess
import sys
import time
import venv
from pathlib import Path

import psutil
import pytest

from lsm_spark import InputError
from lsm_spark.runtime.executors import _NEEDED, compare_versions
from tests.helpers import command, summary_of
from tests.nights import assert_same_results, make_model, three_days, write_days

ROOT = Path(__file__).parents[1]
LOOPBACK = {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_LOCAL_HOSTNAME": "localhost"}
QUICK = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC -Xverify:none"


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    """The archive, and a Python that has the libraries but not the project."""
    folder = tmp_path_factory.mktemp("cluster")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    shutil.copy(next(folder.glob("*.whl")), folder / "lsm_spark.zip")
    venv.create(folder / "bare", symlinks=True)
    (next(folder.glob("bare/lib/*/site-packages")) / "libraries.pth").write_text(
        site.getsitepackages()[0]
    )
    python = folder / "bare/bin/python"
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "SPARK_HOME")}
    environment |= LOOPBACK | {"LSM_SPARK_DIST": str(folder), "LSM_SPARK_VENV": sys.prefix}
    environment |= {"PYSPARK_PYTHON": str(python), "SPARK_SUBMIT_OPTS": QUICK}
    probe = subprocess.run(
        [python, "-c", "import lsm_spark"], cwd=folder, env=environment, capture_output=True
    )
    assert b"No module named 'lsm_spark'" in probe.stderr
    return environment


def test_kernels_run_from_the_archive_with_no_writable_home(packaged, tmp_path):
    archive = {
        "PYTHONPATH": packaged["LSM_SPARK_DIST"] + "/lsm_spark.zip",
        "HOME": "/dev/null/home",
    }
    environment = {k: v for k, v in packaged.items() if "CACHE" not in k} | archive
    program = "from lsm_spark.core import shift_distances as d; print(d([[1]], [[3, 4]]))"
    command = [packaged["PYSPARK_PYTHON"], "-c", program]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment) == b"[[4.]]\n"


def executors_of(job):
    def is_executor(process):
        try:
            return any(part.endswith("CoarseGrainedExecutorBackend") for part in process.cmdline())
        except psutil.Error:
            return False

    return list(filter(is_executor, psutil.Process(job.pid).children(recursive=True)))


@pytest.mark.deployment
@pytest.mark.parametrize(
    ("plan", "kernel", "loses_an_executor"),
    [("references", "numba", False), ("queries", "numpy", True)],
)
def test_a_cluster_gives_the_results_of_local_mode(
    spark, packaged, tmp_path, plan, kernel, loses_an_executor
):
    write_days(tmp_path / "in", three_days())
    inputs = [*make_model(spark, tmp_path / "model"), "--counts", tmp_path / "in"]
    assert command("score", tmp_path / "local", *inputs) == 0

    (tmp_path / "conf").mkdir()
    (tmp_path / "conf/job.toml").write_text(
        f'[engine]\nbroadcast = "{plan}"\nkernel = "{kernel}"\nbatch_bytes = 2000\n'
    )
    settings = {
        **{"executor.cores": 1, "executor.memory": "1g", "driver.host": "127.0.0.1"},
        **{"ui.enabled": "false", "sql.shuffle.partitions": 2, "executor.extraJavaOptions": QUICK},
        **{"master.rest.enabled": "false", "worker.ui.port": 0, "master.ui.port": 0},
        **{"sql.codegen.wholeStage": "false", "sql.codegen.factoryMode": "NO_CODEGEN"},
        "locality.wait": 0,
    }
    options = [
        part for key, value in settings.items() for part in ("--conf", f"spark.{key}={value}")
    ]
    master = f"local-cluster[{1 + loses_an_executor},1,1024]"
    submit = [ROOT / "scripts/submit", "--master", master, *options, "--"]
    job = ["score", *inputs, "--config", "conf/job.toml", "--out", "cluster"]
    log = tmp_path / "log"
    with (
        log.open("w") as file,
        subprocess.Popen(
            [*submit, *job], cwd=tmp_path, env=packaged, stdout=file, stderr=file
        ) as running,
    ):
        # By then the executors hold cached signals and shuffle files, and scores are being written.
        while loses_an_executor and not list(tmp_path.glob("cluster/_staging/*/new/scores")):
            assert running.poll() is None, log.read_text()[-3000:]
            time.sleep(0.05)
        if loses_an_executor:
            executors_of(running)[0].kill()
    assert running.returncode == 0, log.read_text()[-3000:]
    assert ("exited with code 137" in log.read_text()) == loses_an_executor
    assert_same_results(tmp_path / "local", tmp_path / "cluster")
    assert loses_an_executor or "Lost " not in log.read_text()
    summary = summary_of(tmp_path / "cluster", "score")
    assert summary["alerts"]  # explaining them uses the references a second time
    assert (summary["kernel"], summary["settings"]["engine"]["batch_bytes"]) == (kernel, 2000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pyarrow": None}, "on worker-7 cannot import pyarrow"),
        ({"numpy": "1.26.4"}, "has numpy 1.26.4, and the driver has numpy 2.1.0"),
    ],
)
def test_preflight_names_the_library(change, message):
    own = dict.fromkeys(_NEEDED, "2.1.0")
    compare_versions("worker-7", own | {"numpy": "2.3.1", "regex": "9"}, own)
    with pytest.raises(InputError, match=message):
        compare_versions("worker-7", own | change, own)


@pytest.mark.deployment
def test_stages_and_the_estimator_work_over_spark_connect():
    import pyspark

    if pyspark.__version__ < "4":
        pytest.skip("PySpark 3.5 does not come with a Connect server")
    environment = (
        os.environ | LOOPBACK | {"PYSPARK_PYTHON": sys.executable, "SPARK_SUBMIT_OPTS": QUICK}
    )
    program = [sys.executable, "-m", "tests.over_connect"]
    answer = subprocess.run(
        program, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=300
    )
    assert answer.stdout.endswith("agrees with the oracle\n"), answer.stderr[-3000:]
