"""Cached tables and broadcasts, and the scope that frees them.

A job runs in one `resource_scope`. A step that makes much that is soon useless opens an inner one.
Outside any scope, as in a user's own program, Spark frees them when it sees fit.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

Value = TypeVar("Value")

_MOST_TASKS, _MOST_ROUNDS = 20_000, 8
_SCOPE: ContextVar[ExitStack | None] = ContextVar("resources", default=None)


@contextmanager
def resource_scope() -> Iterator[None]:
    """On leaving, free what was cached or broadcast inside.

    A table that needs such a broadcast must not be computed afterwards: a Python worker would look
    for a deleted file.
    """
    with ExitStack() as stack:
        stack.callback(_SCOPE.reset, _SCOPE.set(stack))
        yield


def cached(table: DataFrame, scope: ExitStack | None = None, on_disk: bool = False) -> DataFrame:
    """Cache a table from its first use until the end of a scope, by default the current one.

    A table that may be many times the heap belongs `on_disk`. Otherwise every task that reads a
    spilled partition tries to bring it back into memory, and overshoots what Spark has granted it.
    """
    level = StorageLevel.DISK_ONLY if on_disk else StorageLevel.MEMORY_AND_DISK_DESER
    try:
        (scope.callback if scope else _free_later)(table.persist(level).unpersist)
    except PySparkException:  # serverless compute has no cache, and computes the table anew
        if can_broadcast(table.sparkSession):
            raise
    return table


def can_broadcast(spark: SparkSession) -> bool:
    """Whether it is classic Spark. A vendor's session may be a subclass of Connect's."""
    return not any(
        kind.__module__.startswith("pyspark.sql.connect") for kind in type(spark).__mro__
    )


def is_local(spark: SparkSession) -> bool:
    """Whether the executor is the driver itself."""
    return can_broadcast(spark) and bool(
        re.fullmatch(r"local(\[.*\])?", spark.sparkContext.master or "")
    )


def checkpointed(table: DataFrame) -> DataFrame | None:
    """Compute a table and cut its lineage, if it can be kept where no executor's loss harms it."""
    spark = table.sparkSession
    if can_broadcast(spark) and spark.sparkContext.getCheckpointDir():
        return table.checkpoint()
    return table.localCheckpoint() if is_local(spark) else None


def task_count(spark: SparkSession, full_tasks: Callable[[], float]) -> int:
    """Cut work for the cores present and, if there is much, into as many tasks as it would fill.

    Under dynamic allocation, only waiting tasks bring more executors. On one machine a few rounds
    of tasks show how far the work has come. A session for small inputs does not stop to ask.
    """
    cores = spark.sparkContext.defaultParallelism if can_broadcast(spark) else 1
    if not is_local(spark):
        return max(cores, min(math.ceil(full_tasks()), _MOST_TASKS))
    rounds = math.ceil(full_tasks() / cores) if broadcasts_joins(spark) else 1
    return cores * min(max(rounds, 1), _MOST_ROUNDS)


def broadcasts_joins(spark: SparkSession) -> bool:
    return spark.conf.get("spark.sql.autoBroadcastJoinThreshold") != "-1"


def small(table: DataFrame) -> DataFrame:
    """Mark a table to be broadcast in a join, unless the session broadcasts none."""
    return F.broadcast(table) if broadcasts_joins(table.sparkSession) else table


def broadcast(spark: SparkSession, value: Value) -> Callable[[], Value]:
    """Return a function that gives the value on an executor.

    Spark Connect has no broadcasts, so there the value travels in the task itself.
    """
    if not can_broadcast(spark):
        return lambda: value
    variable = spark.sparkContext.broadcast(value)
    _free_later(variable.unpersist)
    return partial(_load, variable)


def _free_later(free: Callable[[], object]) -> None:
    if (scope := _SCOPE.get()) is not None:
        scope.callback(free)


def _load(variable: Any) -> Any:
    """Read the worker's file. `value` would keep every batch in memory once it was read."""
    path = getattr(variable, "_path", None)
    is_plain = path and not hasattr(variable, "_value") and getattr(variable, "_sc", None) is None
    return variable.load_from_path(path) if is_plain else variable.value
