"""How a delimited file treats quotation marks, as its first rows show."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any, Literal

Dialect = Literal["standard", "backslashes", "no quoting"]

_ESCAPED = re.compile(r'\\([\\"])')


def rows_in(lines: Iterable[str], delimiter: str, dialect: Dialect, strict: bool = False) -> Any:
    """Give a `csv.reader`."""
    if dialect == "backslashes":  # as Spark and MySQL write
        lines = (_ESCAPED.sub(lambda m: '""' if m[1] == '"' else m[1], line) for line in lines)
    quoting: Any = csv.QUOTE_NONE if dialect == "no quoting" else csv.QUOTE_MINIMAL
    return csv.reader(
        lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting, strict=strict
    )


def dialect_of(text: str, delimiter: str, width: int) -> Dialect:
    """Take another than the standard one only if more rows then have the header's `width`."""
    tried: list[Dialect] = ["standard"]
    if '\\"' in text:
        tried.append("backslashes")
    if '"' in text and delimiter in "\t|":  # which are too rare in text to need quoting
        tried.append("no quoting")

    def merit(dialect: Dialect) -> int:
        rows = rows_in(io.StringIO(text, newline=""), delimiter, dialect, strict=True)
        return sum(1 if len(cells) == width else -1 for cells in _each_row(rows) if cells != [])

    return max(tried, key=merit) if len(tried) > 1 else "standard"


def _each_row(rows: Iterator[list[str]]) -> Iterator[list[str] | tuple[()]]:
    """A row that is not valid has no cells, and is no list."""
    while True:
        try:
            yield next(rows)
        except csv.Error:
            yield ()
        except StopIteration:
            return
