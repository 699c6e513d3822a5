"""The `lsm-spark` command. It imports Spark only once the arguments and settings are sound."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lsm_spark.arguments import parse_arguments
from lsm_spark.errors import InputError

if TYPE_CHECKING:
    from lsm_spark.choices import Config

_PRESETS = {"demo": "demo", "synthetic": "synthetic-quick"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a job. Returns 0 when it is done and 2 for bad input; anything else raises."""
    arguments = parse_arguments(argv)
    try:
        _run(arguments)
    except InputError as error:
        print(f"lsm-spark {arguments.job}: {error}", file=sys.stderr)
        return 2
    return 0


def _run(arguments: Namespace) -> None:
    from lsm_spark.choices import Choices, parse_assignments

    choices = Choices.of(_fetched(arguments), parse_assignments(arguments.set))
    if arguments.job in _PRESETS:
        choices = choices.over(_PRESETS[arguments.job])

    from lsm_spark.console import announce, show_summary
    from lsm_spark.workflows.job import run_job

    show_summary(run_job(arguments, choices, announce))


def _fetched(arguments: Namespace) -> "str | Config | None":
    """Read --config through Spark if it is a URI, or a name that spark-submit's --files shipped."""
    name: str | None = arguments.config
    if (
        not name
        or Path(name).exists()
        or not (":/" in name or "PYSPARK_GATEWAY_PORT" in os.environ)
    ):
        return name
    from pyspark import SparkFiles

    from lsm_spark.choices import Config
    from lsm_spark.filesystem import locate
    from lsm_spark.session import start_session

    spark = start_session(arguments.job)
    if ":/" not in name:
        return shipped if Path(shipped := SparkFiles.get(name)).is_file() else name
    system, path = locate(spark, name)
    if not system.exists(path):
        raise InputError(f"{name} does not exist. Check the path given to --config.")
    return Config(name, system.read(path))
