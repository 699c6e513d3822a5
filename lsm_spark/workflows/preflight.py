"""Asking an executor what it can run, before the long work starts."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from lsm_spark.core.distances import usable_kernel
from lsm_spark.workflows.job import Job


def check_kernel(job: Job) -> None:
    """Note in the summary which kernel the executors run."""
    if job.kernel:
        return
    wanted = job.settings.engine.kernel

    def ask(_: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield pa.record_batch({"kernel": [usable_kernel(wanted)]})

    cores = job.spark.sparkContext.defaultParallelism
    answers = job.spark.range(cores, numPartitions=cores).mapInArrow(ask, "kernel string")
    job.kernel = " and ".join(sorted({row.kernel for row in answers.collect()}))
    if job.kernel != wanted:
        job.warnings.append("Numba cannot be imported on the executors, so the NumPy kernel ran.")
