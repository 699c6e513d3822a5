"""Labels that lie outside the series' own files: in their folders' names, or in a second file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import is_index
from lsm_spark.read.files.containers.decoding import as_utf8, decompressed, text_of
from lsm_spark.read.files.containers.signatures import NUMPY, format_of
from lsm_spark.read.files.delimited import DELIMITERS, HEADER_WITHIN_LINES, cells_of
from lsm_spark.read.files.paths import partition_in_path
from lsm_spark.read.files.scan import head_of
from lsm_spark.read.layouts.series_columns import SERIES_COLUMNS
from lsm_spark.read.layouts.series_numpy import LABELS, labels_in_array
from lsm_spark.runtime.filesystem import File, locate_file
from lsm_spark.settings.sections import InputSettings


class LabelFile(NamedTuple):
    """The `labels` of the series with these `ids` or, with none, of the series in their order."""

    file: File
    labels: list[str]
    ids: list[str] | None


def label_file_among(
    spark: SparkSession, files: Sequence[File], settings: InputSettings
) -> LabelFile | None:
    """Find the file that is named like y.npy or labels.csv, and that holds only labels."""
    named = [
        each for each in files if LABELS.search(each.path.rpartition("/")[2].partition(".")[0])
    ]
    if len(named) == len(files):
        return None
    found = [*filter(None, (_read(spark, file, settings) for file in named[:10]))]
    if len(found) > 1:
        raise InputError(
            f"{found[0].file.path} and {found[1].file.path} both hold labels. Give one file of "
            "labels, with its own series."
        )
    return found[0] if found else None


def with_labels(series: DataFrame, given: LabelFile, file_count: int) -> DataFrame:
    """Take series whose `row`s count from 0, and give them their labels as text."""
    count, path = series.count(), given.file.path
    if given.ids is None and "step" in series.columns:
        raise InputError(
            f"{path} does not say which series each label is for. Give it a column id."
        )
    if given.ids is None and (count != len(given.labels) or file_count > 1):
        raise InputError(
            f"{path} has {len(given.labels):,} labels, for {count:,} series in {file_count:,} "
            "file(s). Give it one for each row of a single file, or a column id."
        )
    keys = given.ids or [*map(str, range(count))]
    table = pd.DataFrame({"key": keys, "label": given.labels}).drop_duplicates()
    if table["key"].duplicated().any():
        raise InputError(f"{path} gives one id two labels. Give each series one.")
    labels = series.sparkSession.createDataFrame(table, "key string, label string")
    key = F.col("id" if given.ids else "row").cast("string")
    known = labels.where(~F.col("label").isin("", "?"))
    return series.drop("label").join(known, key == F.col("key"), "left").drop("key")


def label_key_in(path: str, settings: InputSettings) -> str | None:
    """Name the key of a folder such as label=up, if the path has one."""
    return SERIES_COLUMNS.with_settings(settings).match(partition_in_path(path)).get("label")


def folder_label(file: Column, key: str | None) -> Column:
    """Give the value of the folder with a `key`, or else the name of the file's own folder."""
    if not key:
        return F.regexp_extract(file, "([^/]*)/[^/]*$", 1)
    value = F.regexp_extract(file, f"/{re.escape(key)}=([^/]*)/", 1)
    is_escaped = value.rlike("^([^%]|%[0-9A-F]{2})*$")
    decoded = F.when(is_escaped, F.url_decode(F.regexp_replace(value, r"\+", "%2B"))).otherwise(
        value
    )
    return F.when(value != "__HIVE_DEFAULT_PARTITION__", decoded)


def _read(spark: SparkSession, file: File, settings: InputSettings) -> LabelFile | None:
    head = b"".join(decompressed([head_of(spark, file)], lambda _: None))
    is_array = head.startswith(NUMPY)
    if not is_array and (format_of(head) or head.startswith(b"PAR1") or not _rows(head, settings)):
        return None
    system, name = locate_file(spark, file)
    try:
        content = b"".join(decompressed([system.read(name)], _refuse_damage))
        if is_array:
            return LabelFile(file, labels_in_array(content), None)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    if not (rows := _rows(content, settings)):
        return None
    found = SERIES_COLUMNS.with_settings(settings).match(names := rows[0])
    if len(names) == 1:
        is_header = found or _is_header_of(rows) or settings.header is True
        return LabelFile(file, [row[0] for row in rows[bool(is_header) :]], None)
    others = [name for name in names if name != found.get("id") and not is_index(name)]
    label = found.get("label") or (others[0] if len(others) == 1 else None)
    if label is None or "time" in found.keys() - {r for r in found if is_index(found[r])}:
        return None
    columns = dict(zip(names, map(list, zip(*rows[1:], strict=False)), strict=False))
    return LabelFile(file, columns.get(label, []), columns.get(found.get("id", "\0")))


def _rows(content: bytes, settings: InputSettings) -> list[list[str]]:
    """Split a narrow table. A wide one holds series, and gives no rows."""
    text = text_of(b"".join(as_utf8([content], settings.encoding)), lambda _: None)
    lines = [line for line in text.splitlines() if line.strip(f" {DELIMITERS}")]
    delimiter = max(DELIMITERS, key=lines[len(lines) // 2].count) if lines else ","
    for number, line in enumerate(lines[:HEADER_WITHIN_LINES]):  # under any title
        if SERIES_COLUMNS.with_settings(settings).match(cells_of(line, delimiter)):
            lines = lines[number:] if lines.count(line) == 1 else lines
            break
    if (
        not lines
        or len(cells_of(lines[0], delimiter)) > 3
        or re.match(r"\s*(\S*\d +){2}", lines[0])
    ):
        return []
    return [[cell.strip() for cell in cells_of(line, delimiter)] for line in lines]


def _is_header_of(rows: list[list[str]]) -> bool:
    """Whether the first row is the 0 that pandas writes, or a word, above what is neither."""
    first, others = rows[0][0], {row[0] for row in rows[1:]}
    are_numbers = [bool(re.fullmatch(r"[-+.\de]+", each)) for each in (first, *others)]
    return first not in others and are_numbers[1:] == [not are_numbers[0]] * len(others)


def _refuse_damage(_: Exception) -> None:
    raise InputError("the file is cut off or damaged. Fetch it again.")
