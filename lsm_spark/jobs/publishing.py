"""Handing a job's results on to the catalogs and Kafka topics of `--publish`.

The results' names enter `unpublished.json` in the same swap that stores them, and leave it once
every target has them. So the next run completes what a failure cut short. A table then gets the
same day again, and a topic the same keys.
"""

from collections.abc import Callable, Sequence
from datetime import date

from msgspec import Struct
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.runtime.kafka import Topic, is_topic
from lsm_spark.store.folders import Folder
from lsm_spark.store.namespace import Namespace
from lsm_spark.store.output import Output
from lsm_spark.store.partitions import DAYS, PARTS

_WAITING = "unpublished.json"
_NEWS = ("stories", "notices", "alerts")  # all that a watch publishes
_RESULTS = (*_NEWS, "scores", "predictions", "confusion", "evaluation")
_SENDERS = ("run", "score", "nightly", "watch", "classify")


class _Waiting(Struct):
    """Folders of the output by name, each with the day that it stands for, if any."""

    folders: dict[str, date | None]


class Publisher:
    """With no `targets` it does nothing. `day` is that of results that are not stored by day."""

    def __init__(
        self, job: str, targets: Sequence[str], output: Output, warn: Callable[[str], object]
    ) -> None:
        self.day: date | None = None
        self._output = output
        self._results = _NEWS if job == "watch" else (*_RESULTS, job)
        self._topics: list[Topic] = []
        self._namespaces: list[Namespace] = []
        for target in targets:
            if is_topic(target) and job in _SENDERS:
                self._topics.append(Topic.at(output.root.spark, target))
            elif target.startswith("table:"):
                name = target.removeprefix("table:")
                self._namespaces.append(Namespace(output.root.spark, name, warn))
            else:
                raise InputError(
                    "--publish takes table:NAMESPACE or, for the stories, alerts or predictions "
                    f"of {', '.join(_SENDERS)}, kafka://HOST:PORT/TOPIC."
                )
        is_left = targets and (output.root / _WAITING).exists()
        self._waiting = output.root.read_json(_WAITING, _Waiting).folders if is_left else {}

    def queue(self) -> None:
        """Stage the names of the results that are staged."""
        if not (self._topics or self._namespaces):
            return
        latest = {}  # Of a watch's parts, any before the last is a merger.
        for name, rows in self._output.staged_tables.items():
            table, is_part = name.partition("/")[0], PARTS.key_in(name) is not None
            if table in self._results:
                latest[table if is_part else name] = name if rows or not is_part else ""
        if names := [*filter(None, latest.values())]:
            self._waiting |= {name: DAYS.key_in(name) or self.day for name in names}
            days = {name: day and str(day) for name, day in self._waiting.items()}
            self._output.write_json(_WAITING, {"folders": days})

    def deliver(self) -> None:
        """Hand on what is stored and waits."""
        if not self._waiting:
            return
        root = self._output.root
        has_stories = (root / "stories").exists()
        for name, day in self._waiting.items():
            if not (root / name).exists():  # a later job has removed it
                continue
            table, rows = name.partition("/")[0], _rows_in(root / name)
            if (key := _key_of(table, day, has_stories)) is not None:
                for topic in self._topics:
                    _send(rows, key, topic)
            for namespace in self._namespaces:
                if PARTS.key_in(name) is not None:
                    self._replace_days_of(rows, table, namespace)
                else:
                    whole = table if DAYS.key_in(name) else name.replace("/", "_")
                    namespace.replace(whole, rows, day)
        self._waiting = {}
        self._output.publish_alone(_WAITING, {"folders": {}})

    def _replace_days_of(self, part: DataFrame, table: str, namespace: Namespace) -> None:
        """Replace the days that a watch's part adds to. A time ends its bucket, as in `nightly`."""
        day = F.to_date(F.col("time") - F.expr("INTERVAL 1 SECOND"))
        every = _rows_in(*PARTS.folders(self._output.root / table))
        for (each,) in sorted(part.select(day).distinct().collect()):
            namespace.replace(table, every.where(day == each), each)


def _rows_in(*folders: Folder) -> DataFrame:
    checked = (each.verified() if each.is_sealed() else each for each in folders)
    return folders[0].spark.read.parquet(*(path for each in checked for path in each.paths))


def _key_of(table: str, day: date | None, has_stories: bool) -> Column | None:
    """Give what names a row of the one table that a job sends."""
    if table == "predictions":
        return F.concat(F.lit(f"{day}/" if day else ""), F.col("id").cast("string"))
    if table == "alerts" and not has_stories:
        return F.concat(F.date_format("time", "yyyyMMdd'T'HHmmss'-'"), "topic")
    return F.col("story") if table == "stories" else None


def _send(rows: DataFrame, key: Column, topic: Topic) -> None:
    ordered = rows.orderBy("time") if "time" in rows.columns else rows
    messages = ordered.select(key.alias("key"), F.to_json(F.struct("*")).alias("value"))
    options = {"kafka.acks": "all", **topic.options, "topic": topic.name}
    messages.write.format("kafka").options(**options).save()
