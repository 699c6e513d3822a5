"""The results of parsing a record, other than a row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Record = dict[str, Any]

# What reading a record raises when its fields are not of the types that its format promises.
MALFORMED = (TypeError, AttributeError, LookupError, ValueError, ArithmeticError, RecursionError)

MAX_BROKEN = 200_000  # records of a file that has hardly any others

_MOST_LISTED = 200


class BrokenRecordError(Exception):
    """A record cannot be used. Records are counted by `reason`; `detail` is this one's own."""

    def __init__(
        self, reason: str, detail: object = "", records: int = 1, columns: Sequence[str] = ()
    ) -> None:
        super().__init__(reason)
        self.reason, self.records = reason, records
        self.detail = repr(detail)[:80] if detail not in ("", None) else ""
        if columns:
            self.detail = f"columns {listed(columns)}"


def listed(names: Sequence[str]) -> str:
    """Quote a table's column names: all of them, unless they are hundreds."""
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(repr(name[:60]) for name in names[:_MOST_LISTED]) + more


@dataclass(frozen=True)
class Notice:
    """A sound record that is not data, such as a stream's notice of a deletion."""

    kind: str


@dataclass(frozen=True)
class Page:
    """A record that only wraps others."""

    records: list[Any]
