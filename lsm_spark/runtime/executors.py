"""Checking the executors' libraries, and their view of the output, before the long work starts."""

import socket
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from pyspark.sql import SparkSession

from lsm_spark.core.kernels.distances import Kernel, usable_kernel
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import is_local

# What the UDFs import, and how many parts of each version must match the driver's for pickles to.
_NEEDED = {"lsm_spark": 3, "numpy": 1, "pandas": 1, "pyarrow": 1, "msgspec": 2}
_NEEDED |= dict.fromkeys(["regex", "ahocorasick", "dateutil", "tlds", "scipy", "zstandard"], 0)


def check_executors(spark: SparkSession) -> Callable[[Kernel], str]:
    """Refuse executors that lack a library. Returns a function that names the kernel they run."""
    context = spark.sparkContext
    if is_local(spark):
        return usable_kernel
    names = [*_NEEDED, "numba"]

    # Nested, so that it is sent by value: the executors may lack this very package.
    def versions(_: Iterable[int]) -> Iterator[tuple[str, dict[str, str | None]]]:
        import importlib

        found: dict[str, str | None] = {}
        for name in names:
            try:
                found[name] = str(getattr(importlib.import_module(name), "__version__", ""))
            except Exception:
                found[name] = None
        yield socket.gethostname(), found

    tasks = context.defaultParallelism
    answers = context.parallelize(range(tasks), tasks).mapPartitions(versions).collect()
    _, own = next(versions([]))
    for host, found in answers:
        compare_versions(host, found, own)
    kernels = " and ".join(sorted({"numba" if found["numba"] else "numpy" for _, found in answers}))
    return lambda wanted: kernels if wanted == "numba" else wanted


def check_shared(spark: SparkSession, file: str, folder: str) -> None:
    """Refuse a local `folder` unless every executor sees a `file` that was just written in it."""

    def look(_: Iterable[int]) -> Iterator[str]:
        if not Path(file).exists():
            yield socket.gethostname()

    tasks = spark.sparkContext.defaultParallelism
    for host in spark.sparkContext.parallelize(range(tasks), tasks).mapPartitions(look).collect():
        raise not_shared(folder, f"The executor on {host} cannot see it")


def not_shared(folder: str, sign: str) -> InputError:
    return InputError(
        f"{folder} is not shared by the driver and the executors. {sign}. Give --out a folder on "
        "HDFS, an object store, or a mount that every node has."
    )


def compare_versions(
    host: str, found: Mapping[str, str | None], own: Mapping[str, str | None]
) -> None:
    for name, parts in _NEEDED.items():
        version, wanted = found[name], own[name] or ""
        if version is None or version.split(".")[:parts] != wanted.split(".")[:parts]:
            problem = "cannot import " + name if version is None else f"has {name} {version}"
            raise InputError(
                f"The executor on {host} {problem}, and the driver has {name} {wanted}".rstrip()
                + ". Ship one environment to both: see scripts/package and scripts/submit."
            )
