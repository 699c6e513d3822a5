"""How far a watch has come, and where it keeps that."""

from dataclasses import replace
from typing import Any

import msgspec
from msgspec import Struct

from lsm_spark.counting.stored_activity import read_rates
from lsm_spark.detection.state import State, StateLayout, read_state
from lsm_spark.store.folders import Folder, Manifest

CHECKPOINT = "checkpoint"
CLOSED = "state/closed"  # a `State`, as a night leaves it
OLDER = "state/older"  # that state's rates as of some batches ago. It has only those since.
OPEN = "state/open"  # the rows of the open buckets, with the `Position` in their manifest


class Position(Struct, forbid_unknown_fields=True):
    """How far a watch has come, up to batch number `batch`.

    Event time has `reached` a bucket, and those before `stop` are closed, the last at second
    `closed_at` of the machine's time. `times` and `step` are what is known of the step of counts.
    Buckets from `since` to `last` are scored, and gave a total of `alerts` and `stories`. The
    latest batch's alerts are in the part `new_alerts`. `read` accounts for every record.
    `warnings` and `limits`, the detector's warm-up, are the latest. `steps_since_older` is null
    until there are `OLDER` rates.
    """

    kind: str
    batch: int = -1
    reached: int | None = None
    stop: int | None = None
    closed_at: float | None = None
    times: list[int] = []
    step: tuple[int, bool | int, int] | None = None
    alerts: int = 0
    stories: int = 0
    since: int | None = None
    last: int | None = None
    new_alerts: str | None = None
    highlights: list[dict[str, Any]] = []  # only in formats 2 and 3
    read: dict[str, int] = {}
    warnings: list[str] = []
    limits: list[str] = []
    steps_since_older: int | None = None

    def count(self, **records: int) -> None:
        self.read |= {name: self.read.get(name, 0) + more for name, more in records.items()}

    def state(self, root: Folder, layout: StateLayout) -> State | None:
        """Open the state. Formats 2 and 3 kept the page's alerts here, with counts as one text."""
        state = read_state(root / CLOSED, layout)
        if state and self.steps_since_older is not None:
            older = read_rates([root / OLDER])
            state = replace(state, recent_rates=state.recent_rates.unionByName(older))
        if not (state and self.highlights):
            return state
        shown = [each | {"counts": each["counts"].split()} for each in self.highlights]
        return replace(state, shown=msgspec.convert(shown, layout.shown, strict=False))


class OpenManifest(Manifest, kw_only=True):
    watch: Position
