"""A watch's output: tables that grow by parts, and how far it has come."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from lsm_spark.store.folders import MANIFEST, Folder

CHECKPOINT = "checkpoint"
CLOSED = "state/closed"  # a `State`, as a night leaves it
OPEN = "state/open"  # the rows of the open buckets, with the facts of `Progress`

_MERGED_AT = (256, 16)  # parts


@dataclass
class Progress:
    """What a watch has done, up to batch number `batch`.

    Event time has `reached` a bucket, and those before `stop` are closed, the last at second
    `closed_at` of the machine's time. `times` and `step` are what is known of the step of counts.
    Buckets from `since` to `last` are scored, with so many `alerts` and `stories`. The latest
    batch's alerts are in the part `new_alerts`. `read` accounts for every record, and `warnings`
    and the detector's `limits` are the latest.
    """

    kind: str
    batch: int = -1
    reached: int | None = None
    stop: int | None = None
    closed_at: float | None = None
    times: list[int] = field(default_factory=list)
    step: list[int] | None = None
    alerts: int = 0
    stories: int = 0
    since: int | None = None
    last: int | None = None
    new_alerts: str | None = None
    highlights: list[dict[str, Any]] = field(default_factory=list)
    read: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, root: Folder) -> Self | None:
        if not (folder := root / OPEN).exists():
            return None
        if (stored := folder.facts()["watch"]).keys() - {each.name for each in fields(cls)}:
            raise folder.damaged(MANIFEST, "has an unknown key")
        return cls(**json.loads(json.dumps(stored)))  # as plain dicts, which `asdict` can copy

    def as_facts(self) -> dict[str, Any]:
        return {"watch": asdict(self)}

    def count(self, **records: int) -> None:
        total = Counter(self.read)
        total.update(records)
        self.read = dict(total)


def parts_to_merge(parts: list[int]) -> list[int]:
    """Every 16 parts become one, under the last one's number, and so do every 16 of those.

    >>> parts_to_merge([15, *range(16, 32)]) == list(range(16, 32))
    True
    >>> parts_to_merge([15, 16, 17])
    []
    """
    for size in _MERGED_AT:
        if parts and (parts[-1] + 1) % size == 0:
            return [part for part in parts if part > parts[-1] - size]
    return []
