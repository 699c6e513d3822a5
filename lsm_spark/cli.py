"""The `lsm-spark` command. It imports Spark only once the arguments and settings are sound."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from lsm_spark.arguments import parse_arguments
from lsm_spark.errors import InputError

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

    choices = Choices.of(arguments.config, parse_assignments(arguments.set))
    if arguments.job in _PRESETS:
        choices = choices.over(_PRESETS[arguments.job])

    from lsm_spark.console import announce, show_summary
    from lsm_spark.workflows.job import run_job

    show_summary(run_job(arguments, choices, announce))
