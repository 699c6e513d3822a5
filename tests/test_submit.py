"""What scripts/submit hands to spark-submit, which here only records that."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

SUBMIT = Path(__file__).parents[1] / "scripts" / "submit"
STAND_IN = f"""#!{sys.executable}
import json, os, pathlib, sys
words = sys.argv[1:]
names = words[words.index("--files") + 1].split(",") if "--files" in words else ()
files = map(pathlib.Path, names)
shipped = {{file.name: file.read_text() for file in files if file.exists()}}
print(json.dumps([words, dict(os.environ), shipped]))
sys.exit(7 if words[-1].endswith("receipt.py") else 0)
"""
REMOTE = "--master=yarn", "--deploy-mode", "cluster"


class Call:
    def __init__(self, line, status):
        (self.words, self.variables, self.shipped), self.status = json.loads(line), status

    def __getitem__(self, flag):
        assert self.words.count(flag) <= 1
        return self.words[self.words.index(flag) + 1] if flag in self.words else None


@pytest.fixture
def submitted(tmp_path):
    for name in ("bin/spark-submit", "lsm_spark.zip", "environment.tar.gz", "conf/my job.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(STAND_IN if "submit" in name else name)
    (tmp_path / "bin/spark-submit").chmod(0o755)

    def run(*options, job=("score", "--config", "conf/my job.toml"), **variables):
        own = {k: v for k, v in os.environ.items() if "SPARK_" not in k or k == "LSM_SPARK_VENV"}
        own |= {"SPARK_HOME": str(tmp_path), "LSM_SPARK_DIST": str(tmp_path), **variables}
        command = [SUBMIT, *options, "--", *job]
        done = subprocess.run(command, cwd=tmp_path, env=own, text=True, stdout=subprocess.PIPE)
        return Call(done.stdout.replace(f"{tmp_path}/", "").splitlines()[0], done.returncode)

    return run


def test_the_users_lists_join_the_scripts(submitted, tmp_path):
    (tmp_path / "conf/spark-defaults.conf").write_text("spark.archives c")
    call = submitted("--master", "yarn", "--py-files", "a.zip", "--files=b")
    assert {flag: call[flag] for flag in ("--py-files", "--files", "--archives", "--config")} == {
        "--py-files": "lsm_spark.zip,a.zip",
        "--files": "b",
        "--archives": "c,environment.tar.gz#environment",
        "--config": "conf/my job.toml",
    }


@pytest.mark.parametrize(
    ("options", "defaults", "variables", "is_remote"),
    [
        (REMOTE, "", {}, True),
        (["--conf", "spark.submit.deployMode=cluster"], "", {}, True),
        ([], "spark.submit.deployMode = cluster", {}, True),
        ([], "# spark.submit.deployMode client", {"DEPLOY_MODE": "cluster"}, True),
        ([], "spark.submit.deployMode client", {"DEPLOY_MODE": "cluster"}, False),
        (["--deploy-mode=client"], "spark.submit.deployMode cluster", {}, False),
        (["--properties-file", "/dev/null"], "spark.submit.deployMode cluster", {}, False),
    ],
)
def test_a_remote_driver_is_sent_the_settings_and_gives_its_status(
    submitted, tmp_path, options, defaults, variables, is_remote
):
    (tmp_path / "conf/spark-defaults.conf").write_text(defaults)
    call = submitted(
        "--master=yarn", *options, job=["run", "--config=conf/my job.toml"], **variables
    )
    assert call.shipped == ({call["--config"]: "conf/my job.toml"} if is_remote else {})
    assert call.status == (7 if is_remote else 0)


@pytest.mark.parametrize("given", [["--notify", "a://secret", "--notify=b://secret"], []])
def test_urls_reach_a_remote_driver_only_in_a_file(submitted, given):
    call = submitted(*REMOTE, job=["nightly", *given], LSM_SPARK_NOTIFY="a://secret b://secret")
    assert call.shipped == {call["--notify-file"]: "a://secret\nb://secret"}
    assert "//secret" not in str([call.words, call.variables])


@pytest.mark.parametrize("master", ["yarn", "k8s://https://127.0.0.1"])
def test_other_hosts_are_not_given_this_ones_python(submitted, tmp_path, master):
    (tmp_path / "environment.tar.gz").unlink()
    call = submitted("--master", master)
    assert "PYSPARK_PYTHON" not in call.variables
    assert not any(word.startswith("spark.pyspark.python") for word in call.words)


def test_a_local_master_or_an_environment_of_the_users_gets_no_packed_one(submitted):
    assert submitted("--master", "local[2]")["--archives"] is None
    own = "hdfs:///own.tar.gz#environment"
    assert submitted("--master", "yarn", "--archives", own)["--archives"] == own
