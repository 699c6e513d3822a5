"""A Kafka topic as input. Each message's value is one JSON record, in any of the known formats."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from lsm_spark.read.files.accounting import PACKED, packed
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.json_records import json_value
from lsm_spark.read.files.outcomes import Notice
from lsm_spark.read.files.reader import Reader
from lsm_spark.read.files.records import Records
from lsm_spark.runtime.kafka import Topic


def follow_topic(spark: SparkSession, topic: Topic) -> DataFrame:
    """Stream a topic from its earliest message, or from where a checkpoint has come to."""
    reader = spark.readStream.format("kafka").options(**topic.options)
    reader = reader.option("kafka.isolation.level", "read_committed")
    return reader.options(subscribe=topic.name, startingOffsets="earliest").load()


def read_messages(messages: DataFrame, name: str, reader: Reader) -> DataFrame:
    """Give the `PACKED` rows and notes of messages. A note's `line` is an offset."""
    own = replace(reader, records=_records)

    def sources(batches: Iterable[pa.RecordBatch]) -> Iterator[Source]:
        for batch in batches:
            for number in batch["partition"].unique():
                rows = batch.filter(pc.equal(batch["partition"], number))
                yield Source(f"{name}, partition {number}", rows=rows)

    return messages.select("partition", "offset", "value").mapInArrow(
        lambda batches: packed(own.batches(sources(batches))), PACKED
    )


def _records(source: Source, context: FileContext) -> Records:
    assert source.rows is not None
    context.understood["file"] = "JSON"
    for offset, value in zip(
        *source.rows.select(["offset", "value"]).to_pydict().values(), strict=True
    ):
        yield offset, json_value(value, context.warnings.add) if value else Notice("empty message")
