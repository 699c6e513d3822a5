"""Ready-made counts."""

import pyarrow as pa

from lsm_spark.config import InputSettings
from lsm_spark.ingest.columns import TIME_NAMES, TOPIC_NAMES, Columns
from lsm_spark.ingest.outcomes import Record
from lsm_spark.ingest.reader import TIME, Reader, Row
from lsm_spark.ingest.reading import Reading

_SCHEMA = pa.schema({"topic": pa.string(), "time": TIME, "count": pa.int64()})
_COUNT_NAMES = ("count", "counts", "tweetcount", "postcount", "volume", "value", "mentions", "n")
_COLUMNS = Columns({"topic": TOPIC_NAMES, "time": TIME_NAMES, "count": _COUNT_NAMES})


def count_reader(settings: InputSettings) -> Reader:
    """Read (topic, time, count)."""
    return Reader(_SCHEMA, _COLUMNS, _parse, settings)


def _parse(record: Record, reading: Reading) -> Row | None:
    if not (row := reading.columns.pick(record)):
        return None
    return reading.topic(row["topic"]), reading.time(row["time"]), reading.count(row["count"])
