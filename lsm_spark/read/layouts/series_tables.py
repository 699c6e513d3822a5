"""Series in a table of text, with a header or without."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from lsm_spark.errors import InputError
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.delimited import DELIMITERS, cells_of
from lsm_spark.read.files.outcomes import BrokenRecordError, Record
from lsm_spark.read.files.values import is_missing
from lsm_spark.read.layouts.series_columns import named_rows
from lsm_spark.read.layouts.series_declared import Lines
from lsm_spark.read.layouts.series_form import Layout, SeriesForm

_FEW_CHANNELS = 16  # of a file with no header, whose rows are steps


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)\s*[-+−]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)\s*", text))


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and float(cell.replace("−", "-")) % 1 > 0


def table_rows(
    top: list[tuple[int, str]], rest: Lines, context: FileContext, form: SeriesForm
) -> Iterator[tuple[int, Record | BrokenRecordError]]:
    csv.field_size_limit(2**31 - 1)
    last = top[-1][1].strip() if top else ""
    if re.fullmatch(r"\S+(\s+\d+:[-+.\deE]+)+", last):
        raise InputError("it is in LIBSVM's sparse format. Write every value out, as CSV.")
    splitting = [d for d in sorted(DELIMITERS, key=",".__eq__) if len(cells_of(last, d)) > 1]
    context.delimiter = delimiter = splitting[0] if splitting else " "

    def split(text: str) -> list[str]:
        return text.split() if delimiter == " " else cells_of(text, delimiter)

    context.understood["file"], header = f"a table split by {delimiter!r}", context.settings.header
    for position, (_, text) in enumerate(top if header is not False else []):
        names = split(text)
        is_numbered = _is_numbered(names, [split(row) for _, row in top[position + 1 :]], header)
        is_words = len(names) > 1 and not any(is_number(n.replace(",", ".")) for n in names[1:])
        is_alone = len(names) == 1 == len(split(last)) and not is_number(text.replace(",", "."))
        is_named = (bool(context.columns.find(names)) and len(names) > 1) or is_alone
        if (
            is_named
            or is_numbered
            or (len(names) > 1 and header is True)
            or (is_words and all(names[1:]))
        ):
            found = context.columns.find_named(names, context.settings, "the header")
            if (
                is_numbered and form.labels == "column"
            ):  # over an array, whose first column is the label as in UCR
                below = [split(row) for _, row in top[position + 1 :]]
                first = int(not names[0])
                if "label" not in found and names[first] == "0":
                    _check_first_column(below, first)
                if not any(_is_fraction(cell) for row in below for cell in row[first : first + 1]):
                    found = {"label": names[first]} | found
            body = ((line, split(text)) for line, text in chain(top[position + 1 :], rest))
            if len(names) == 1 and not found:
                form = form._replace(labels="folders")
            yield from named_rows(names, found, body, context, form)
            return
        if len([name for name in names if name]) > 1 and not is_words:
            break
    while len(top) > 1 and len(split(last)) > 1 and _is_title(split(top[0][1])):
        top = top[1:]
    rows = [split(text) for _, text in top]
    if _lacks_labels(rows, context, form):
        yield from bare_rows(rows, ((n, split(t)) for n, t in chain(top, rest)), context, form)
        return
    is_last = context.settings.label_column == "last"
    if context.settings.label_column not in ("first", "last"):
        context.columns.find_named([], context.settings, "a file with no header")
        _check_first_column(rows, 0)
    context.understood["columns"] = f"no header, and the label {'last' if is_last else 'first'}"
    context.layout = Layout.COLUMN_A_STEP | Layout.NO_HEADER
    for line, text in chain(top, rest):
        cells = split(text) or [""]
        yield line, {"label": cells.pop(-is_last), "cells": cells}


def bare_rows(
    top: Sequence[Sequence[object]],
    rows: Iterable[tuple[int, list[Any]]],
    context: FileContext,
    form: SeriesForm,
) -> Iterator[tuple[int, Record]]:
    """Read rows of values alone, of which `top` are the first. A narrow file is one series."""
    width, is_part = (
        len(top[0]) - (top[0][-1] == ""),
        context.path.rpartition("/")[2].startswith("part-"),
    )
    is_narrow = form.labels == "folders" and width <= _FEW_CHANNELS and width < len(top)
    is_by_step = width == 1 or (is_narrow and not is_part)
    context.understood["columns"] = f"values alone, a row a {'step' if is_by_step else 'series'}"
    shape = Layout.ROW_A_STEP if is_by_step else Layout.COLUMN_A_STEP
    context.layout |= shape | Layout.NO_HEADER | Layout.NO_LABEL
    for line, own in rows:
        cells = own[:width] if own[width:] == [""] else own
        yield (
            line,
            {"cells": cells}
            | ({"step": line, "channels": [""] * len(cells)} if is_by_step else {}),
        )


def _is_title(cells: list[str]) -> bool:
    return not any(is_number(cell.replace(",", ".")) or is_missing(cell) for cell in cells if cell)


def _lacks_labels(rows: list[list[str]], context: FileContext, form: SeriesForm) -> bool:
    """In folders, a file with no header may still be a part of a table that begins with labels."""
    if not rows or context.settings.label_column in ("first", "last"):
        return False
    if max(map(len, rows)) == 1 or form.labels == "file":
        return True
    firsts = [row[0].replace(",", ".") for row in rows if row]
    are_values = any(map(_is_fraction, firsts)) or len(set(firsts)) > max(len(rows) / 2, 4)
    is_told = "label" in context.columns.match(context.partition) or form.part == "test"
    return form.labels == "folders" and all(map(is_number, firsts)) and (is_told or are_values)


def _is_numbered(names: list[str], below: list[list[str]], header: bool | str) -> bool:
    """Whether a row is the header 0, 1, 2, … that pandas writes, perhaps after an index's blank."""
    numbers = names[1:] if names[:1] == [""] else names
    if len(numbers) < 3 or numbers != [str(n) for n in range(len(numbers))]:
        return False
    is_all_whole = all(cell.lstrip("-").isdecimal() for row in below for cell in row)
    if header == "auto" and names[0] and is_all_whole:
        raise InputError(
            "the first row, 0, 1, 2 and so on, could be a header or a series. Set input.header to "
            "true or false."
        )
    return True


def _check_first_column(rows: list[list[str]], first: int) -> None:
    """Refuse a table whose first column looks like values, while its last looks like labels."""
    full = [row for row in rows if len(row) > first + 1]
    firsts, lasts = ({row[column] for row in full} for column in (first, -1))
    is_varied = len(firsts) > max(4, 0.7 * len(full)) and 1 < len(lasts) <= len(firsts) / 2
    if (any(map(_is_fraction, firsts)) or is_varied) and not any(map(_is_fraction, lasts)):
        raise InputError(
            "the first column should be the label, and looks like values. Set input.label_column "
            'to the label\'s name or, if there is no header, to "last" or "first".'
        )
