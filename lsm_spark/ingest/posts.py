"""Logs of posts. Topics are found as the file is read, so that no text has to reach the JVM."""

from collections.abc import Iterable

import pyarrow as pa

from lsm_spark.config import Settings
from lsm_spark.ingest.columns import Columns
from lsm_spark.ingest.formats import POST_FORMATS
from lsm_spark.ingest.formats.post import Post
from lsm_spark.ingest.outcomes import Notice, Page, Record
from lsm_spark.ingest.reader import TIME, Reader, Row
from lsm_spark.ingest.reading import Reading
from lsm_spark.ingest.topics import TopicFinder

_SCHEMA = pa.schema({"post_id": pa.string(), "time": TIME, "topics": pa.list_(pa.string())})
_COLUMNS = Columns({"time": ["createdat"], "text": ["text", "fulltext"]})


def post_reader(settings: Settings, phrases: Iterable[str] = ()) -> Reader:
    """Read (post_id, time, topics), duplicates included."""
    topics_of = TopicFinder(phrases)

    def parse(record: Record, reading: Reading) -> Row | Page | Notice | None:
        for parse_format in POST_FORMATS.values():
            if isinstance(parsed := parse_format(record, reading), Post):
                return parsed.id, parsed.time, topics_of(parsed.text)
            if parsed:
                return parsed
        return None

    return Reader(_SCHEMA, _COLUMNS, parse, settings.input)
