import pytest
from pyspark.sql import functions as F

from lsm_spark.cli.arguments import inputs_of, model_of, parse_arguments
from lsm_spark.runtime.session import _local_settings


@pytest.mark.parametrize(
    ("rates", "references", "is_small"), [(1, 20, True), (5, 1, False), (1, 100, False)]
)
def test_stored_rates_and_the_default_model_count_as_input(tmp_path, rates, references, is_small):
    for name, megabytes in {"rates": rates, "model/references": references, "scores": 50}.items():
        (tmp_path / name).mkdir(parents=True)
        with (tmp_path / name / "part.parquet").open("wb") as file:
            file.truncate(megabytes * 2**20)
    arguments = parse_arguments(["score", "--out", str(tmp_path)])
    settings = _local_settings(inputs_of(arguments), model_of(arguments))
    assert ("spark.sql.adaptive.enabled" in settings) == is_small


def test_a_task_holds_few_batches_of_a_cache_on_disk(spark):
    """This is fixed as Spark starts. With its default, two tasks fill a heap of 1 GB."""
    started_with = spark.sparkContext.getConf()
    assert started_with.get("spark.serializer.objectStreamReset") == "4"


def test_a_large_table_in_small_files_is_not_broadcast(spark, configure, tmp_path, capsys):
    configure("spark.sql.autoBroadcastJoinThreshold", "10m")  # Spark's default
    rates = spark.range(300_000).select((F.xxhash64("id") % 5000).cast("string").alias("topic"))
    rates.write.parquet(str(tmp_path / "rates"))
    topics = spark.createDataFrame([("1",)], "topic string")
    stored = spark.read.parquet(str(tmp_path / "rates"))
    stored.join(topics, "topic").explain()
    assert "Broadcast" not in capsys.readouterr().out
    configure("spark.sql.sources.fileCompressionFactor", 1)
    stored.join(topics, "topic").explain()
    assert "Broadcast" in capsys.readouterr().out
