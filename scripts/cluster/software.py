"""Installing the cluster's programs, once, into the user's cache folder."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lsm-spark", "cluster")

# Iceberg has no build for a later Spark. The S3A connector must match Spark's own Hadoop client.
_SPARK, _ITS_HADOOP = "4.1.4", "3.4.2"
_HADOOP, _KAFKA, _ICEBERG = "3.5.0", "4.4.0", "1.12.0"
_DAEMONS = ["common", "hdfs", "hdfs-client"]
_DAEMONS += [f"yarn-server-{n}" for n in ("resourcemanager", "nodemanager", "timelineservice")]

HADOOP = CACHE / f"hadoop-{_HADOOP}"
KAFKA = CACHE / f"kafka-{_KAFKA}"
SPARK_HOME = CACHE / f"spark-{_SPARK}-iceberg-{_ICEBERG}" / "pyspark"
S3A = CACHE / f"s3a-{_ITS_HADOOP}"
SEAWEED = CACHE / "seaweedfs"
AIRFLOW = CACHE / "airflow"


def install(everything: bool) -> None:
    """Fetch what is missing. The short form of the tests needs no S3 and no Airflow."""
    daemons = (f"org.apache.hadoop:hadoop-{name}:{_HADOOP}" for name in _DAEMONS)
    _once(HADOOP, partial(_jars, *daemons))
    _once(KAFKA, partial(_jars, f"org.apache.kafka:kafka_2.13:{_KAFKA}"))
    _once(SPARK_HOME.parent, _spark)
    if everything:
        _once(S3A, partial(_jars, f"org.apache.hadoop:hadoop-aws:{_ITS_HADOOP}"))
        _once(SEAWEED, _seaweed)
        _once(AIRFLOW, _airflow)


def _once(folder: Path, fill: Callable[..., None]) -> None:
    if not (stamp := folder / "installed").exists():
        print(f"Installing {folder}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        fill(into=folder)
        stamp.touch()


def _jars(*artifacts: str, into: Path) -> None:
    """Copy Maven artifacts, each GROUP:NAME:VERSION, with all that they need at run time."""
    named = "<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>".format
    needs = "".join(f"<dependency>{named(*each.split(':'))}</dependency>" for each in artifacts)
    with tempfile.TemporaryDirectory() as scratch:
        (pom := Path(scratch, "pom.xml")).write_text(
            f"<project><modelVersion>4.0.0</modelVersion>{named('test', 'cluster', 1)}"
            f"<dependencies>{needs}</dependencies></project>"
        )
        options = ["-DincludeScope=runtime", f"-DoutputDirectory={into}"]
        _run("mvn", "-q", "-B", "-f", pom, "dependency:copy-dependencies", *options)


def _spark(into: Path) -> None:
    """Install Spark with its connectors, which come with copies of jars that it has already."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    _run(*pip, "--target", into, f"pyspark=={_SPARK}")
    _jars(
        f"org.apache.spark:spark-sql-kafka-0-10_2.13:{_SPARK}",
        f"org.apache.iceberg:iceberg-spark-runtime-{_SPARK[:3]}_2.13:{_ICEBERG}",
        into=into / "connectors",
    )
    jars = into / "pyspark" / "jars"
    present = {jar.name.rpartition("-")[0] for jar in jars.iterdir()}
    for jar in (into / "connectors").iterdir():
        if jar.name.rpartition("-")[0] not in present:
            jar.rename(jars / jar.name)
    shutil.rmtree(into / "connectors")


def _seaweed(into: Path) -> None:
    if own := shutil.which("weed"):
        (into / "bin").mkdir(parents=True)
        (into / "bin" / "weed").symlink_to(own)
    else:
        _run("micromamba", "create", "-y", "-q", "-p", into, "-c", "conda-forge", "seaweedfs")


def _airflow(into: Path) -> None:
    _run(sys.executable, "-m", "venv", into)
    _run(into / "bin/pip", "install", "--quiet", "--no-compile", "apache-airflow>=3,<4")


def _run(program: str | Path, *arguments: str | Path) -> None:
    if not shutil.which(program):
        sys.exit(f"The test cluster is installed with {program}. Put that on PATH.")
    subprocess.run([program, *arguments], check=True)


if __name__ == "__main__":
    install(everything="--short" not in sys.argv)
