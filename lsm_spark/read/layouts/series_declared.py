"""Series under @-declarations: aeon's and sktime's .ts, and ARFF."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise, zip_longest

from lsm_spark.errors import InputError
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import BrokenRecordError, Record
from lsm_spark.read.layouts.series_columns import GAP, described, named_rows
from lsm_spark.read.layouts.series_form import SeriesForm

Lines = Iterator[tuple[int, str]]


def ts_rows(lines: Lines, context: FileContext) -> Iterator[tuple[int, Record]]:
    has_labels, has_times = True, False
    for line, text in lines:
        if re.match(r"(?i)@target_?label\s+true", text):
            raise InputError(f'"{text}" is not supported. Give each series a class.')
        has_labels &= not re.match(r"(?i)@class_?label\s+false", text)
        has_times |= bool(re.match(r"(?i)@time_?stamps\s+true", text))
        if not text.startswith("@"):
            values, _, label = text.rpartition(":") if has_labels else (text, "", "")
            if has_times:
                channels = [
                    _evenly_spaced(each, context) for each in re.split(r"(?<=\))\s*:", values)
                ]
            else:
                channels = [channel.split(",") for channel in values.split(":")]
            yield line, _by_step(channels) | {"label": label}


def _evenly_spaced(channel: str, context: FileContext) -> list[str]:
    """Take the values of (time,value),(time,value)…"""
    points = [point.rpartition(",") for point in re.findall(r"\(([^()]*)\)", channel)]
    times = [
        float(time)
        if re.fullmatch(r"[-\d. ]+", time) and time.count("-") < 2
        else context.time(time)
        for time, _, _ in points
    ]
    gaps = [later - earlier for earlier, later in pairwise(times)]
    if gaps and not 0 < max(gaps) < GAP * min(gaps):
        raise InputError("a series' times are not evenly spaced. Fill in its gaps, or resample it.")
    return [value for _, _, value in points]


def arff_rows(
    lines: Lines, context: FileContext, form: SeriesForm
) -> Iterator[tuple[int, Record | BrokenRecordError]]:
    """The label is the column that is named so, or else the last one that lists its values.

    A relational column holds a line of values for each channel.
    """
    names, nominal, bag, is_inside = [], [], "", False
    for _, text in lines:
        if re.match(r"(?i)\s*@data", text):
            break
        column = re.match(r"""(?i)\s*@attribute\s+('[^']*'|"[^"]*"|[^\s{]+)\s*(.*)""", text)
        if is_inside:
            is_inside = not re.match(r"(?i)\s*@end", text)
        elif column:
            names.append(column[1].strip("'\""))
            if is_inside := column[2].lower().startswith("relational"):
                bag = names[-1]
            nominal += names[-1:] * column[2].startswith("{")
    found = context.columns.find_named(names, context.settings, "the file")
    found = ({"label": nominal[-1]} if nominal else {}) | found

    def cells(text: str) -> list[str]:
        if text.lstrip().startswith("{"):
            raise InputError("sparse ARFF is not supported. Write every value out.")
        quote = min("'\"", key=lambda mark: (text + mark).index(mark))
        return next(csv.reader([text.replace("\r", "")], quotechar=quote, skipinitialspace=True))

    csv.field_size_limit(2**31 - 1)
    context.delimiter = ","
    body = ((line, cells(text)) for line, text in lines)
    if not bag:
        yield from named_rows(names, found, body, context, form)
        return
    context.understood["columns"], context.layout = described(names, found | {"value": bag}, [], [])
    for line, own in body:
        row = dict(zip(names, own, strict=False))
        record = _by_step([each.split(",") for each in row.get(bag, "").split("\\n") if each])
        yield line, record | {r: row.get(found[r], "") for r in ("id", "label") if r in found}


def _by_step(channels: list[list[str]]) -> Record:
    cells = [cell for step in zip_longest(*channels, fillvalue="?") for cell in step]
    return {"cells": cells, "channels": [""] * max(len(channels), 1)}
