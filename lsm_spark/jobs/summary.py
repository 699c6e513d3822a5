"""A job's summary. Steps write to it, and only the user reads it."""

import json
import platform
import time
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
import pandas as pd
import pyarrow as pa

from lsm_spark import __version__
from lsm_spark.read.files.accounting import Scan
from lsm_spark.settings.durations import format_time

_LAYOUTS_NAMED = 3


@dataclass
class Summary:
    """`results` are shown on the terminal too, and `lines` only there, under their titles.

    `read` and `understood` go by the kind of input. `advice` is the terminal's last line, and if
    the summary `is_brief`, the terminal has only the lines and the warnings.
    """

    results: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    read: dict[str, dict[str, Any]] = field(default_factory=dict)
    understood: dict[str, str] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    lines: dict[str, list[str]] = field(default_factory=dict)
    kernel: str | None = None
    advice: str = ""
    is_brief: bool = False

    def show(self, **results: Any) -> None:
        self.results |= results

    def record(self, **details: Any) -> None:
        self.details |= details

    def warn(self, *warnings: str) -> None:
        self.warnings += [each for each in warnings if each not in self.warnings]

    def note_understood(self, kind: str, scan: Scan) -> None:
        self.warn(*scan.warnings)
        more = len(scan.understood) - _LAYOUTS_NAMED
        if named := " | ".join([*scan.understood][:_LAYOUTS_NAMED]):
            self.understood[kind] = f"{named} | {more} more" if more > 0 else named

    def begin_again(self) -> None:
        """Forget what has been published, for a job that goes on."""
        self.results = {}
        self.details = {}
        self.warnings = []
        self.seconds = {}

    def as_json(self, spark_version: str) -> dict[str, Any]:
        versions = {
            "lsm_spark": __version__,
            "python": platform.python_version(),
            "spark": spark_version,
        }
        # Unlike Python's json, this writes NaN as null.
        found = msgspec.json.encode(self.results | self.details, enc_hook=np.generic.item)
        return {
            "finished": format_time(time.time()),
            **json.loads(found),
            "warnings": self.warnings,
            "input": self.read,
            "understood": self.understood,
            "seconds": self.seconds,
            "kernel": self.kernel,
            "versions": versions | {module.__name__: module.__version__ for module in (np, pd, pa)},
        }
