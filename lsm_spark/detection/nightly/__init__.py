"""The `nightly` job, which scores a day at a time."""

from lsm_spark.detection.nightly.main import main

__all__ = ["main"]
