"""A list of topics: one a line, or a column of a table."""

import csv
import re
from collections.abc import Callable

from pyspark.sql import SparkSession

from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import TOPIC_NAMES, Columns
from lsm_spark.read.files.containers.decoding import as_utf8, decompressed, text_of
from lsm_spark.read.files.delimited import DELIMITERS, cells_of
from lsm_spark.read.files.scan import find_files
from lsm_spark.read.topics.extraction import fold
from lsm_spark.runtime.filesystem import locate
from lsm_spark.settings.sections import InputSettings

_FIRST_LINE = Columns({"topic": (*TOPIC_NAMES, "topics", "phrases", "keywords")})
# Under a title, only a word that nobody would track can pass for the header.
_UNDER_A_TITLE = Columns({"topic": ("topic", "topics")})
_TITLE_LINES = 4


def read_phrases(
    spark: SparkSession, path: str | None, settings: InputSettings, warn: Callable[[str], None]
) -> list[str]:
    """Read the files of --topics, if it was given."""
    if not path:
        return []
    try:
        files = find_files(spark, [path])
    except InputError as error:
        raise InputError(f"--topics: {error}") from None
    read = locate(spark, path)[0].read
    lists = (parse_phrases(file.path, read(file.path), settings, warn) for file in files)
    return [phrase for phrases in lists for phrase in phrases]


def parse_phrases(
    path: str, content: bytes, settings: InputSettings, warn: Callable[[str], None]
) -> list[str]:
    """Read a topic list's distinct topics, folded."""

    def refuse(damage: Exception) -> None:
        raise InputError(f"the file is cut off or damaged ({damage}). Fetch it again.")

    try:
        utf8 = b"".join(as_utf8(decompressed([content], refuse), settings.encoding))
        if b"\0" in utf8 or re.match(rb'\s*[\[{]\s*["{]', utf8):
            raise InputError("this is not a plain list. Write one topic a line, or a CSV table.")
        lines = text_of(utf8, lambda warning: warn(f"{path}: {warning}")).splitlines(keepends=True)
        phrases = {fold(cell) for cell in _topic_cells(lines, settings) if cell.strip(" ,;\t\r\n")}
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    if not phrases:
        raise InputError(f"{path} lists no topics. Write one a line, or leave the option out.")
    return sorted(phrases)


def _topic_cells(lines: list[str], settings: InputSettings) -> list[str]:
    for number, line in enumerate(lines[: _TITLE_LINES + 1]):
        is_first = not "".join(lines[:number]).strip()
        columns = (_FIRST_LINE if is_first else _UNDER_A_TITLE).with_settings(settings)
        delimiter = max(DELIMITERS, key=line.count)
        names = cells_of(line, delimiter)
        if not line.startswith("#") and (found := columns.find(names)):
            if len(names) == 1:
                return [_unquoted(line) for line in lines[number + 1 :]]
            column = names.index(found["topic"])
            rows = csv.reader(lines[number + 1 :], delimiter=delimiter, skipinitialspace=True)
            return [row[column] for row in rows if len(row) > column]
    return [_unquoted(line) for line in lines]


def _unquoted(line: str) -> str:
    """In a list of one column a comma is part of the topic. A spreadsheet may have quoted it."""
    quoted = re.fullmatch(r'\s*"(.*)"[\s,;]*', line)
    return quoted[1].replace('""', '"') if quoted else line.rstrip(",;\t\r\n ")
