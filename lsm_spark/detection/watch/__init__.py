"""Live alerts: follow a stream, and score each bucket as it closes."""

from lsm_spark.detection.watch.main import main

__all__ = ["main"]
