"""Tables of onsets."""

import pyarrow as pa

from lsm_spark.config import InputSettings
from lsm_spark.ingest.columns import TIME_NAMES, TOPIC_NAMES, Columns
from lsm_spark.ingest.outcomes import Record
from lsm_spark.ingest.reader import TIME, Reader, Row
from lsm_spark.ingest.reading import Reading

_SCHEMA = pa.schema({"topic": pa.string(), "onset": TIME})
_COLUMNS = Columns({"topic": TOPIC_NAMES, "onset": ("onset", "onsettime", *TIME_NAMES)})


def onset_reader(settings: InputSettings) -> Reader:
    """Read (topic, onset)."""
    return Reader(_SCHEMA, _COLUMNS, _parse, settings)


def _parse(record: Record, reading: Reading) -> Row | None:
    if not (row := reading.columns.pick(record)):
        return None
    return reading.topic(row["topic"]), reading.time(row["onset"])
