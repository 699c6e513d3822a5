"""The small files that only the driver reads: those of --config, --topics and --notify-file.

Under spark-submit a relative name may be on the default file system, on the driver's disk, or
shipped with --files. Each of them is tried.
"""

import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from lsm_spark.cli.arguments import inputs_of
from lsm_spark.errors import InputError
from lsm_spark.settings.loading import ConfigFile

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def config_of(arguments: Namespace) -> str | ConfigFile | None:
    """Give a local path or a preset's name as it is. Anything else is read through Spark."""
    name: str | None = arguments.config
    needs_spark = name and (":/" in name or "PYSPARK_GATEWAY_PORT" in os.environ)
    if not name or not needs_spark or Path(name).exists():
        return name
    from lsm_spark.runtime.session import start_session

    spark = start_session(arguments.job, inputs_of(arguments))
    if (content := _content_of(spark, name)) is None and ":/" in name:
        raise InputError(f"{name} does not exist. Check the path given to --config.")
    return name if content is None else ConfigFile(name, content)


def settle_files(spark: "SparkSession", arguments: Namespace) -> None:
    """Say in the `arguments` where the topics are, and add the URLs of --notify-file."""
    if arguments.topics:
        arguments.topics = _found(spark, arguments.topics)
    if name := getattr(arguments, "notify_file", None):
        if not (content := _content_of(spark, name) or b"").strip():
            raise InputError(
                "The file of --notify-file is missing or empty. Put a URL a line in it."
            )
        lines = (line.strip() for line in content.decode("utf-8-sig", "replace").splitlines())
        arguments.notify = [*arguments.notify, *filter(None, lines)]


def _content_of(spark: "SparkSession", name: str) -> bytes | None:
    from lsm_spark.runtime.filesystem import FOLDER, locate

    system, path = locate(spark, _found(spark, name))
    return None if system.size(path) in (None, FOLDER) else system.read(path)


def _found(spark: "SparkSession", name: str) -> str:
    from pyspark import SparkFiles

    from lsm_spark.runtime.filesystem import locate

    system, path = locate(spark, name)
    if ":/" in name or system.exists(path):
        return name
    local = (Path(each).absolute() for each in (name, SparkFiles.get(name)))
    return next((each.as_uri() for each in local if each.exists()), name)
