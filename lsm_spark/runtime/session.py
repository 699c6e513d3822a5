"""The Spark session of a job. Library functions never come here: they use the caller's."""

import atexit
import math
import os
import shutil
import sys
import warnings
from collections.abc import Sequence
from importlib.resources import files
from itertools import accumulate
from pathlib import Path
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

from lsm_spark.errors import InputError
from lsm_spark.runtime.class_archive import archive_options
from lsm_spark.runtime.filesystem import LocalFiles

_SMALL_BYTES, _MODEST_BYTES = 4 * 2**20, 32 * 2**20
# On modest inputs the JVM's optimising compiler takes more time than it saves. Without it the code
# cache would shrink to 48 MB, which Spark fills. A small nursery touches less fresh memory.
_QUICK_COMPILER = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -Xmn256m"
# On small ones it does not pay to compile each stage, or to clear 64 MB for each operator.
_FOR_SMALL_INPUTS = {"spark.sql.codegen.wholeStage": "false", "spark.buffer.pageSize": "1m"}
# Nor to make a job of each shuffle and each broadcast.
_FOR_SMALL_INPUTS["spark.sql.adaptive.enabled"] = "false"
_FOR_SMALL_INPUTS["spark.sql.autoBroadcastJoinThreshold"] = "-1"
# Each batch leaves garbage that only a full collection frees. Without one it would fill the heap.
_FOR_WATCH = {"spark.cleaner.periodicGC.interval": "30s"}
_FOR_TABLES = {"spark.sql.catalogImplementation": "hive"}
_RESOURCES = files("lsm_spark") / "resources"

# Given to every job unless the cluster says otherwise.
_EVERYWHERE = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    # A row can hold thousands of values, so a count of rows would not bound a worker's memory.
    "spark.sql.execution.arrow.maxBytesPerBatch": "8m",
    # The batches of 4 MB that a task holds as it writes or reads a cache on disk. Spark has 100.
    "spark.serializer.objectStreamReset": "4",
    # A rate takes 2 bytes in Parquet and 100 in a join. Going by its files, Spark would broadcast
    # millions of them through the driver.
    "spark.sql.sources.fileCompressionFactor": "50",
    # A job compiles more than the 100 classes that Spark would keep, and needs most of them again.
    "spark.sql.codegen.cache.maxEntries": "3000",
    # Spark's default, INT96, reaches pandas and pyarrow without its zone.
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
}


def start_session(
    name: str, inputs: Sequence[str] | None = None, model: str | None = None
) -> SparkSession:
    """Join the session of spark-submit or of the caller, or else start a local one.

    It is set up for speed on small data if the paths of `inputs` and `model` are small, and with
    Hive's catalog if one of them is a table.
    """
    if running := SparkSession.getActiveSession():
        return running
    is_submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    has_tables = any(path.startswith("table:") for path in inputs or ())
    settings = _EVERYWHERE | (_FOR_TABLES if has_tables else {})
    if is_submitted:
        # A driver on YARN has --py-files on its path already, and yet looks for the originals.
        warnings.filterwarnings("ignore", r"Failed to add file .*lsm_spark\.zip", RuntimeWarning)
        SparkContext._ensure_initialized()  # before that, a SparkConf is empty
        settings = {key: value for key, value in settings.items() if not SparkConf().contains(key)}
    else:
        java = _prepare_environment()
        own = {"spark.app.name": f"lsm-spark {name}"} | (_FOR_WATCH if name == "watch" else {})
        settings = _local_settings(inputs, model) | own | settings
        settings["spark.driver.extraJavaOptions"] += f" {archive_options(java)}"
    spark = SparkSession.builder.config(map=dict(settings)).getOrCreate()
    if is_submitted:  # or the cluster's log would end with lost executors
        atexit.register(spark.stop)
    return spark


def attempt_of(spark: SparkSession) -> tuple[str, str | None]:
    """Name the application and, where the cluster may start its driver again, this attempt."""
    context: Any = spark.sparkContext
    attempt = context._jsc.sc().applicationAttemptId()
    return context.applicationId, attempt.get() if attempt.isDefined() else None


def _local_settings(inputs: Sequence[str] | None, model: str | None) -> dict[str, str]:
    lines = (_RESOURCES / "spark-local.conf").read_text().splitlines()
    settings = dict(line.split(None, 1) for line in lines if line and not line.startswith("#"))
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2**20
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    logging = "-Dlog4j2.configurationFile=" + Path(str(_RESOURCES / "log4j2.properties")).as_uri()
    size = math.inf if inputs is None else _size_of(inputs, model)
    compiler = _QUICK_COMPILER if size <= _MODEST_BYTES else ""
    settings |= _FOR_SMALL_INPUTS if size <= _SMALL_BYTES else {}
    return settings | {
        "spark.driver.memory": os.environ.get("LSM_SPARK_DRIVER_MEMORY")
        or f"{min(max(memory // 3, 1024), 8192)}m",
        "spark.driver.extraJavaOptions": f"{compiler} -XX:+UseParallelGC {logging}",
        "spark.python.daemon.module": "lsm_spark.runtime.daemon",
        "spark.sql.shuffle.partitions": str(cores),
    }


def _size_of(inputs: Sequence[str], model: str | None) -> float:
    """Add up the bytes of local files and folders. Any other input may be of any size."""
    # A model's references are long arrays, which cost the JVM far less a byte than rows do.
    costs, total = dict.fromkeys(inputs, 1.0) | ({model: 1 / 16} if model else {}), 0.0
    if not all(Path(path).exists() for path in costs):
        return math.inf
    sizes = (file.size * cost for path, cost in costs.items() for file in LocalFiles().find(path))
    try:
        for total in accumulate(sizes):
            if total > _MODEST_BYTES:
                break
    except OSError:  # the job will name it
        return math.inf
    return total


def _prepare_environment() -> str:
    """Returns the path of the `java` that Spark will start."""
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    private_java = Path(sys.prefix) / "java"  # left by scripts/setup where the machine's won't do
    if (private_java / "bin" / "java").exists():
        os.environ["JAVA_HOME"] = str(private_java)
    home = os.environ.get("JAVA_HOME")
    if not (java := shutil.which(f"{home}/bin/java" if home else "java")):
        raise InputError(
            f"Spark needs Java, and there is none {f'in JAVA_HOME ({home})' if home else 'on PATH'}"
            ". Install Java 17 or 21 and point JAVA_HOME at it, or run scripts/setup."
        )
    return java


def quoted(name: str) -> str:
    """Spell a user's name for Spark's SQL. It may hold dots and backticks."""
    return "`" + name.replace("`", "``") + "`"
