"""A job's progress and summary, on the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyspark.sql import SparkSession
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lsm_spark.cli.progress import Progress
from lsm_spark.jobs.job import Audience, Job
from lsm_spark.report.text import printable

_SHARES = ("tpr", "fpr", "share_early", "precision", "came_true", "ahead")


@contextmanager
def terminal(spark: SparkSession) -> Iterator[Audience]:
    progress = Progress(spark.sparkContext.statusTracker(), Console(stderr=True))
    with progress.following():
        yield Audience(
            progress.announce, _warn, tell=lambda line: print(printable(line), flush=True)
        )


def _warn(warning: str) -> None:
    Console(stderr=True).print(_plain_text(f"Warning: {warning}", "yellow"), soft_wrap=True)


def show_summary(job: Job, summary: dict[str, Any]) -> None:
    console = Console(highlight=False)
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold")
    table.add_column(overflow="fold")
    lines = {f"{name} read": _account(figures) for name, figures in summary["input"].items()}
    lines |= {f"{name} taken as": line for name, line in summary["understood"].items()}
    lines |= {key.replace("_", " "): _format(key, summary[key]) for key in job.summary.results}
    if summary["kernel"]:
        lines["kernel"] = summary["kernel"]
    if summary["seconds"]:
        lines["seconds"] = _format("", summary["seconds"])
    for name, value in lines.items():
        table.add_row(name, _plain_text(value))
    if not job.summary.is_brief:
        console.print(table)
    for title, own in job.summary.lines.items():
        for number, line in enumerate([title, *own] if own else []):
            console.print(_plain_text(line, "" if number else "bold"), soft_wrap=True)
    for warning in summary["warnings"]:
        _warn(warning)
    written = f"Written to {job.output.root.path}: {', '.join(job.output.published)}"
    for line in () if job.summary.is_brief else filter(None, [written, job.summary.advice]):
        console.print(_plain_text(line), soft_wrap=True)


def _account(figures: dict[str, Any]) -> str:
    totals = {k: sum(v.values()) if isinstance(v, dict) else v for k, v in figures.items()}
    parts = ", ".join(f"{count:,} {name}" for name, count in totals.items() if name != "read")
    return f"{totals['read']:,}: {parts}"


def _format(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{k} {_format(k, v)}" for k, v in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(value) or "none"
    if isinstance(value, float):
        return f"{value:.1%}" if key.endswith(_SHARES) else f"{value:.4g}"
    return "–" if value is None else f"{value:,}" if type(value) is int else str(value)


def _plain_text(text: str, style: str = "") -> Text:
    """Users' text is not markup either."""
    return Text(printable(text), style)
