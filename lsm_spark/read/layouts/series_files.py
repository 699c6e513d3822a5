"""The reader of series in any file but Parquet: tables of text, .ts, ARFF and NumPy's arrays."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

import pyarrow as pa

from lsm_spark.errors import InputError
from lsm_spark.read.files.containers.decoding import as_utf8, lines_of, peek, text_of
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.containers.signatures import format_of
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.delimited import HEADER_WITHIN_LINES
from lsm_spark.read.files.json_records import TOO_LONG
from lsm_spark.read.files.outcomes import Record
from lsm_spark.read.files.reader import Reader, Row
from lsm_spark.read.files.records import DAMAGED, Records
from lsm_spark.read.files.values import is_called_total, is_missing
from lsm_spark.read.layouts.series_columns import RECORDING_COLUMNS, SERIES_COLUMNS
from lsm_spark.read.layouts.series_declared import Lines, arff_rows, ts_rows
from lsm_spark.read.layouts.series_form import Layout, SeriesForm
from lsm_spark.read.layouts.series_numpy import arrays_in, batches_of, channels_of
from lsm_spark.read.layouts.series_tables import bare_rows, is_number, table_rows
from lsm_spark.read.unicode import storable
from lsm_spark.settings.sections import InputSettings

_SCHEMA = pa.schema(
    {
        **{"row": pa.int64(), "line": pa.int64(), "id": pa.string(), "label": pa.string()},
        **{"step": pa.float64(), "values": pa.list_(pa.float64())},
        **{"channels": pa.list_(pa.string()), "file": pa.string(), "has_id": pa.bool_()},
        **{"group": pa.string(), "time": pa.string(), "steps": pa.list_(pa.string())},
    }
)
_REMEDY = "Save the series as CSV, Parquet or NumPy's .npz."
# Unless numbers follow the first word, which is then a label such as #tea, or a cell such as #N/A.
_COMMENT = re.compile(r"[#%](?![\w/!?]+[,;\t][-+.\d][-+.,;\deE\s]*($|[,;\t]\w+$))|sep=.$")


def series_reader(settings: InputSettings, form: SeriesForm = SeriesForm()) -> Reader:  # noqa: B008
    """Read (row, line, id, label, step, values, channels, file, has_id, group, time, steps).

    Rows count within a file. `channels` has their names or "". `step` is null unless a row is a
    single step, and `time` is its time as written. A wide table's first row names its `steps`.
    """
    columns = RECORDING_COLUMNS if form.length else SERIES_COLUMNS
    records = partial(_records, form)
    return Reader(_SCHEMA, columns, _parse, settings, records, takes_many_files=False)


def _parse(record: Record, context: FileContext) -> Row:
    if context.delimiter != ",":
        _check_marks(" ".join(record["cells"]), context)
    values = [_number(cell, context) for cell in record["cells"]]
    step, channels = record.get("step"), record.get("channels", [""])
    while step is None and values and all(map(math.isnan, values[-len(channels) :])):  # padding
        del values[-len(channels) :]
    if isinstance(step, str):
        step = float(step) if is_number(step) else context.time(step)
    series_id = record.get("id", "").strip() or None
    label = unicodedata.normalize("NFC", record.get("label", "").strip())
    if is_called_total(name := series_id or label):
        context.warnings.add(f"the row {name!r} counts as a series; delete it if it is a sum")
    return (
        record["row"],
        record["line"],
        series_id,
        None if label in ("", "?") else label,
        step,
        values,
        channels,
        storable(context.path),
        "id" in record,
        record.get("group", "").strip() or None,
        record.get("time", "").strip() or None,
        record.get("steps"),
    )


def _check_marks(cells: str, context: FileContext) -> None:
    context.seen.update(mark for mark in ".," if mark in cells)
    if context.seen["."] and context.seen[","]:
        raise InputError(
            "the numbers hold both points and commas, so one of them may be for thousands. Save "
            "them with no thousands separator."
        )


def _number(cell: str, context: FileContext) -> float:
    try:
        return float(cell)
    except ValueError:
        text = cell.strip().replace("−", "-")
    if is_missing(text):
        return math.nan
    if (
        context.delimiter != "," and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)
    ) or context.delimiter == ";":
        text = text.replace(",", ".")
    if not is_number(text):
        raise InputError(f"{cell[:40]!r} is not a plain number. Correct it, or drop its column.")
    return float(text)


def _records(form: SeriesForm, source: Source, context: FileContext) -> Records:
    with source.open() as file:
        kind = format_of(file.read(256))
    if kind and "NumPy" not in kind:
        raise InputError(f"it is {kind}. {_REMEDY}")
    rows = _array_rows(source, context, form) if kind else _text_rows(source, context, form)
    for row, (line, record) in enumerate(rows):
        yield line, record | {"row": row, "line": line} if isinstance(record, dict) else record


def _array_rows(source: Source, context: FileContext, form: SeriesForm) -> Records:
    series, labels, groups = arrays_in(source, form.part)
    context.understood["file"], context.delimiter = "NumPy", ","
    context.layout = Layout.NUMPY
    may_be_one = series.ndim == 1 or (series.ndim == 2 and form.labels == "folders")
    if may_be_one and labels is None and series.size and series.dtype.kind in "biuf":
        rows = series.reshape(len(series), -1).tolist()
        yield from bare_rows(rows, enumerate(rows, 1), context, form)
        return
    channels = [""] * channels_of(series)
    context.understood["columns"] = "label from its array y" if labels else "values alone"
    if not labels:
        context.layout |= Layout.NO_HEADER | Layout.NO_LABEL
    for numbers, values in batches_of(series):
        columns = {"row": numbers, "line": numbers + 1, "values": values}
        for name, own in {"label": labels, "group": groups}.items():
            columns[name] = own and [each or None for each in own[numbers[0] : numbers[-1] + 1]]
        same = {"channels": channels, "file": storable(context.path), "has_id": False}
        cells = [
            pa.repeat(pa.scalar(same.get(f.name), f.type), len(numbers))
            if columns.get(f.name) is None
            else columns[f.name]
            for f in _SCHEMA
        ]
        yield int(numbers[0]) + 1, pa.record_batch(cells, _SCHEMA)


def _text_rows(source: Source, context: FileContext, form: SeriesForm) -> Records:
    def texts(chunks: Iterable[bytes]) -> Iterator[str]:
        head, chunks = peek(as_utf8(chunks, context.settings.encoding))
        if b"\0" in head[:4096] or re.match(rb'\s*(\[\s*[\[{]|\{\s*")', head):
            raise InputError(f"it is {'binary' if 0 in head else 'JSON'}. {_REMEDY}")
        for line in lines_of(chunks):
            if line is None:
                raise InputError(f"a {TOO_LONG}. Save series that long as Parquet.")
            yield text_of(line, context.warnings.add).strip("\r\n\x1a")
        if source.damage:
            raise InputError(f"{DAMAGED}.")

    numbered = _whole_rows(enumerate(texts(source.chunks()), start=1))
    lines = ((n, text) for n, text in numbered if text.strip(" \t,;") and not _COMMENT.match(text))
    top = list(islice(lines, HEADER_WITHIN_LINES))
    if any(re.match(r"(?i)\s*@(relation|attribute)\b", text) for _, text in top):
        context.understood["file"] = "ARFF"
        return arff_rows(chain(top, lines), context, form)
    if any(text.startswith("@") for _, text in top[:1]):
        context.understood["file"] = "a .ts file"
        return ts_rows(chain(top, lines), context)
    return table_rows(top, lines, context, form)


def _whole_rows(lines: Lines) -> Lines:
    """Join the lines of a quoted array, which NumPy breaks as it prints one."""
    for number, text in lines:
        parts = [text]
        while '"[' in text and text.count('"') % 2 and (len(parts) == 1 or '"' not in parts[-1]):
            parts.append(next(lines, (0, '"'))[1])
        yield number, " ".join(parts)
