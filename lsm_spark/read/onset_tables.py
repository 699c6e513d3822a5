"""Tables of onsets."""

import pyarrow as pa

from lsm_spark.read.files.columns import PERIOD_NAMES, TIME_NAMES, TOPIC_NAMES, Columns
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import Record
from lsm_spark.read.files.reader import TIME, Reader, Row
from lsm_spark.settings.sections import InputSettings

_SCHEMA = pa.schema({"topic": pa.string(), "onset": TIME})
_COLUMNS = Columns(
    {
        "topic": TOPIC_NAMES,
        "onset": ("onset", "onsettime", "onsetdate", "started", *TIME_NAMES, *PERIOD_NAMES),
    }
)


def onset_reader(settings: InputSettings) -> Reader:
    """Read (topic, onset)."""
    return Reader(_SCHEMA, _COLUMNS, _parse, settings)


def _parse(record: Record, context: FileContext) -> Row | None:
    if not (row := context.columns.pick(record)):
        return None
    return context.topic(row["topic"]), context.time_of(record, role="onset").seconds
