"""Running a job. Spark is imported only once the arguments and settings are sound."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pkgutil import resolve_name
from typing import Any

from lsm_spark.cli.arguments import inputs_of, model_of, parse_arguments
from lsm_spark.errors import InputError
from lsm_spark.report.text import printable
from lsm_spark.runtime.receipt import with_receipt

_FULL_DISK = ("No space left on device", "Disk quota exceeded", "QuotaExceededException")
_FUNCTIONS = {
    "demo": "cli.demo:demo",
    **dict.fromkeys(["run", "train", "evaluate"], "cli.detector_choice:learn"),
    "rates": "jobs.activity_input:rates",
    "onsets": "trends.labelled:onsets",
    "score": "detection.step:score",
    "nightly": "detection.nightly.main:nightly",
    "watch": "detection.watch.main:watch",
    "classify": "classify.jobs:classify_series",
    "synthetic": "paper.experiment:synthetic",
    "bounds": "paper.bounds:bounds",
}
_PRESETS = {"demo": "demo", "synthetic": "synthetic-quick"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a job in this process, from the arguments that `lsm-spark` takes.

    Returns 0 when done, 2 for bad input and 1 for a full disk. Any other failure raises.
    """
    return with_receipt(lambda: _status_of(parse_arguments(argv)))


def _status_of(arguments: Namespace) -> int:
    try:
        (_why if arguments.job == "why" else _run)(arguments)
    except InputError as error:
        print(printable(f"lsm-spark {arguments.job}: {error}"), file=sys.stderr)
        return 2
    except Exception as error:
        if not any(sign in str(error) for sign in _FULL_DISK):
            raise
        print(
            printable(
                f"lsm-spark {arguments.job}: The disk is full under {arguments.out} or Spark's "
                "scratch folder. Nothing that was stored is harmed. Free some space, or point "
                "SPARK_LOCAL_DIRS at a larger disk, and run the job again."
            ),
            file=sys.stderr,
        )
        return 1
    return 0


def _why(arguments: Namespace) -> None:
    from lsm_spark.detection.why import explain
    from lsm_spark.store.lookup import Lookup

    results = Lookup(arguments.out)
    product = "stories" if results.settings.signal.recipe == "stories" else "trends"
    for line in explain(
        arguments.word, results, arguments.at, resolve_name(f"lsm_spark.{product}.why")
    ):
        print(printable(line))


def _function_of(name: str) -> Callable[..., Any]:
    """Import a job's function, which takes a `Job` and the arguments, and returns its settings."""
    function: Callable[..., Any] = resolve_name(f"lsm_spark.{_FUNCTIONS[name]}")
    if not _FUNCTIONS[name].startswith("detection."):
        return function
    from lsm_spark.detectors import open_detector

    return lambda job, arguments: function(job, open_detector(job, arguments.model), arguments)


def _run(arguments: Namespace) -> None:
    from lsm_spark.cli.given_files import config_of, settle_files
    from lsm_spark.settings.loading import Choices, parse_assignments

    choices = Choices.of(config_of(arguments), parse_assignments(arguments.set))
    if arguments.job in _PRESETS:
        choices = choices.over(_PRESETS[arguments.job])

    from lsm_spark.runtime.class_archive import keep_archive
    from lsm_spark.runtime.session import start_session

    with ThreadPoolExecutor(1) as pool:  # Python imports while Java starts
        function = pool.submit(_function_of, arguments.job)
        spark = start_session(arguments.job, inputs_of(arguments), model_of(arguments))

    from lsm_spark.cli.console import show_summary, terminal
    from lsm_spark.jobs.job import open_job

    settle_files(spark, arguments)
    with (
        terminal(spark) as audience,
        open_job(arguments.job, spark, arguments.out, choices, audience, arguments.publish) as job,
    ):
        summary = job.publish(function.result()(job, arguments))
    show_summary(job, summary)
    keep_archive()
