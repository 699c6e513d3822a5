"""Reaching records that lie inside a JSON document, and fields that lie inside a record.

This is tried only on what no format knows. A nested field goes by its dotted path and, unless it
belongs to someone else, by its own name too.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from lsm_spark.read.files.columns import Columns, plain
from lsm_spark.read.files.outcomes import Page, Record, listed
from lsm_spark.read.files.times.row_time import OF_ANOTHER

_DEPTH = 5
_ITEMS_TRIED = 20  # of a list, whose first few may be notices
_EPOCH = 10**8  # seconds. A count in a pair is smaller than its time.


def unwrapped_types(value: Any) -> Any:
    """Undo the wrappers in which MongoDB writes a type.

    >>> unwrapped_types({"at": {"$date": {"$numberLong": "7"}}})
    {'at': '7'}
    """
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and (name := next(iter(value))).startswith("$"):
        return unwrapped_types(value[name])
    return {name: unwrapped_types(inner) for name, inner in value.items()}


def rows_of_columns(record: Record) -> list[Record] | None:
    """Turn a table that is written column by column, as pandas does by default, into its rows.

    >>> rows_of_columns({"time": {"0": 5, "1": 6}, "text": {"0": "a", "1": "b"}})
    [{'time': 5, 'text': 'a'}, {'time': 6, 'text': 'b'}]
    """
    first = next(iter(record.values()), None)
    if not (isinstance(first, dict) and len(record) > 1 and all(map(str.isdecimal, first))):
        return None
    if not all(isinstance(own, dict) and own.keys() == first.keys() for own in record.values()):
        return None
    return [{name: own[row] for name, own in record.items()} for row in first]


def flattened(record: Record) -> Record:
    """Add the fields of the objects inside. Of two with one name, the less deep keeps it.

    >>> flattened({"record": {"text": "hi"}, "user": {"time": 1}}).keys() - {"record", "user"} == {
    ...     "record.text", "text", "user.time"}
    True
    """
    flat = dict(record := unwrapped_types(record))
    level = [(name, inner, not OF_ANOTHER.match(plain(name))) for name, inner in record.items()]
    for _ in range(_DEPTH):
        objects, level = [each for each in level if isinstance(each[1], dict)], []
        for path, fields, is_own in objects:
            for name, value in fields.items():
                flat[f"{path}.{name}"] = value
                if is_own and not isinstance(value, list) and isinstance(flat.get(name, {}), dict):
                    flat[name] = value
                level.append(
                    (f"{path}.{name}", value, is_own and not OF_ANOTHER.match(plain(name)))
                )
    return flat


def fitting(items: Sequence[Any], columns: Columns) -> bool:
    """Whether a list holds records that have the columns."""
    tried = (each for each in items[:_ITEMS_TRIED] if isinstance(each, dict))
    return any(columns.find(_plain_fields(each)) for each in tried)


def holds_lists(items: Sequence[Any]) -> bool:
    """Whether the first of some records has a list of records or of points inside."""
    return bool(items) and isinstance(items[0], dict) and any(_lists_in(items[0], ""))


def reached(record: Record, columns: Columns) -> Record | Page:
    """Give the records of the list inside that has the columns, or else the record flattened.

    If nothing has them, give what is likeliest to be meant, so that a refusal lists its fields.
    """
    lists = sorted(_lists_in(record, ""), key=lambda each: -len(each[1]))
    if columns.find(_plain_fields(record)) or not lists:
        return flattened(record)
    fit = [
        (path, items)
        for path, items in lists
        if fitting(_as_rows(path, items, record, columns), columns)
    ]
    if others := [path for path, _ in fit[1:]]:
        columns.warn(f"the records in {fit[0][0]!r} were read, and not those in {listed(others)}")
    if fit:
        return Page(_as_rows(*fit[0], record, columns))
    deeper = [(path, items) for path, items in lists if holds_lists(items)]
    path, items = (deeper or lists)[0]
    return Page(items if deeper else _as_rows(path, items, record, columns))


def _plain_fields(record: Record) -> list[str]:
    """A role is never an object's, nor a list's but for a text in parts."""
    fields = flattened(record).items()
    return [n for n, v in fields if not isinstance(v, dict | list) or n.endswith("text")]


def _lists_in(record: Record, path: str) -> Iterator[tuple[str, list[Any]]]:
    for name, value in record.items() if path.count(".") < _DEPTH else ():
        if isinstance(value, dict):
            yield from _lists_in(value, f"{path}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict | list):
            yield f"{path}{name}", value


def _as_rows(path: str, items: list[Any], holder: Record, columns: Columns) -> list[Any]:
    """A series' points take its labels. A setting's path may begin at the top of the document."""
    labels = {}
    if "count" in columns.required:
        own = flattened(holder)
        labels = {n: v for n, v in own.items() if not isinstance(v, dict | list)}
        labels = {
            n: v
            for n, v in labels.items()
            if n not in columns.named_as("time", labels) + columns.named_as("count", labels)
        }
    rows = [labels | row if isinstance(row := _point(each), dict) else row for each in items]
    if not any(
        own[0].startswith(plain(path))
        for role, own in columns.required.items()
        if role in columns.told
    ):
        return rows
    return [row | {path: row} if isinstance(row, dict) else row for row in rows]


def _point(item: Any) -> Any:
    """Name the parts of a pair of a time and a count, in either order."""
    if not (isinstance(item, list) and len(item) == 2):
        return item
    is_time_last = (
        isinstance(item[1], int | float)
        and item[1] > _EPOCH
        and (item[0] is None or (isinstance(item[0], int | float) and item[0] < _EPOCH))
    )
    return dict(zip(("time", "count"), item[::-1] if is_time_last else item, strict=True))
