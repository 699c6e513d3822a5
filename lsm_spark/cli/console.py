"""A job's progress and summary, on the terminal."""

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lsm_spark.report.text import printable
from lsm_spark.settings.durations import format_time
from lsm_spark.workflows.job import Audience, Job

_ALERTS_SHOWN = 100  # of one batch
_SHARES = ("tpr", "fpr", "share_early", "precision", "came_true", "ahead")


def _announce(stage: str) -> None:
    Console(stderr=True).print(_plain_text(f"{stage} …", "dim"))


def _warn(warning: str) -> None:
    Console(stderr=True).print(_plain_text(f"Warning: {warning}", "yellow"), soft_wrap=True)


def _show_alerts(alerts: DataFrame) -> None:
    if "story" in alerts.columns:  # a line for each story that the batch opens or adds to
        ranked = F.sort_array(F.collect_list(F.struct("strength", "topic")), asc=False)
        topics = F.array_join(ranked["topic"], ", ").alias("topic")
        strength = F.max("strength").alias("log_ratio")
        alerts = alerts.groupBy("story").agg(F.min("time").alias("time"), strength, topics)
    strongest = alerts.orderBy(F.desc("log_ratio"), "topic").limit(_ALERTS_SHOWN + 1)
    rows = strongest.select(F.unix_seconds("time"), "log_ratio", "topic").collect()
    lines = [_alert_line(format_time(row[0]), *row[1:]) for row in sorted(rows[:_ALERTS_SHOWN])]
    if len(rows) > _ALERTS_SHOWN:
        lines.append(f"and {alerts.count() - _ALERTS_SHOWN:,} weaker ones, in alerts/")
    for line in lines:
        Console(highlight=False).print(_plain_text(line), soft_wrap=True)


TERMINAL = Audience(_announce, _warn, _show_alerts)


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
    for number, alert in enumerate(summary.get("top_alerts", [])):
        line = _alert_line(
            alert["time"], alert["log_ratio"], ", ".join(alert.get("topics", [alert["topic"]]))
        )
        title = "strongest stories" if "topics" in alert else "strongest alerts"
        table.add_row("" if number else title, _plain_text(line))
    console.print(table)
    for warning in summary["warnings"]:
        _warn(warning)
    names = ", ".join(job.output.published)
    console.print(_plain_text(f"Written to {job.output.root.path}: {names}"), soft_wrap=True)


def _alert_line(time: str, log_ratio: float, topic: str) -> str:
    return f"{time}  {log_ratio:6.1f}  {topic[:60]}"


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
