"""A Kafka topic, as Spark's connector is told of it."""

import re
from dataclasses import dataclass
from typing import Self

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from lsm_spark.errors import InputError

_CLIENT = "spark.lsm.kafka."  # begins the Spark settings that go to Kafka's clients


def is_topic(address: str) -> bool:
    return address.startswith("kafka:")


@dataclass(frozen=True)
class Topic:
    """`options` name the brokers, and any settings of the client, such as its credentials."""

    name: str
    options: dict[str, str]

    @classmethod
    def at(cls, spark: SparkSession, address: str) -> Self:
        if not (parts := re.fullmatch(r"kafka://((?:[^/@,]+:\d+,?)+)/([\w.-]+)", address)):
            raise InputError(
                "Write a topic as kafka://HOST:PORT/TOPIC, with commas between several brokers. "
                f"Credentials go in Spark's settings, as {_CLIENT}sasl.jaas.config and the like."
            )
        given = spark.sparkContext.getConf().getAll()
        client = {k.removeprefix(_CLIENT): v for k, v in given if k.startswith(_CLIENT)}
        client["bootstrap.servers"] = parts[1]
        options = {f"kafka.{key}": value for key, value in client.items()}
        try:  # which contacts no broker yet
            spark.read.format("kafka").options(**options, subscribe=parts[2]).load()
        except AnalysisException:
            scala = "2.12" if spark.version < "4" else "2.13"
            raise InputError(
                "This Spark has no connector for Kafka. Run the job with scripts/submit --packages "
                f"org.apache.spark:spark-sql-kafka-0-10_{scala}:{spark.version}."
            ) from None
        return cls(parts[2], options)
