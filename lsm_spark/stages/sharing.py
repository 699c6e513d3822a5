"""Getting a value to every executor: by broadcast or, over Spark Connect, in the task itself."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from pyspark.sql import SparkSession

Value = TypeVar("Value")

_HELD: ContextVar[list[Any] | None] = ContextVar("broadcasts", default=None)


def can_broadcast(spark: SparkSession) -> bool:
    return ".connect." not in type(spark).__module__


def parallelism(spark: SparkSession) -> int:
    if can_broadcast(spark):
        return spark.sparkContext.defaultParallelism
    return int(spark.conf.get("spark.sql.shuffle.partitions") or 1)


def share(spark: SparkSession, value: Value) -> Callable[[], Value]:
    """Return a function that gives the value on an executor."""
    if not can_broadcast(spark):
        return lambda: value
    broadcast = spark.sparkContext.broadcast(value)
    if (held := _HELD.get()) is not None:
        held.append(broadcast)
    return partial(_load, broadcast)


@contextmanager
def releasing_broadcasts() -> Iterator[None]:
    """On leaving, free the executors' copies of what was shared. Spark alone would be later.

    Nothing shared inside may be used afterwards: a Python worker would look for a deleted file.
    """
    held: list[Any] = []
    token = _HELD.set(held)
    try:
        yield
    finally:
        _HELD.reset(token)
    for broadcast in held:
        broadcast.unpersist()


def _load(broadcast: Any) -> Any:
    """Read the worker's file. `value` would keep every batch in memory once it was read."""
    path = getattr(broadcast, "_path", None)
    is_plain = path and not hasattr(broadcast, "_value") and getattr(broadcast, "_sc", None) is None
    return broadcast.load_from_path(path) if is_plain else broadcast.value
