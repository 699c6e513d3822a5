import pandas as pd
import pytest
from chispa import assert_df_equality
from pyspark.sql.readwriter import DataFrameWriter

from lsm_spark import InputError
from lsm_spark.store import parquet
from lsm_spark.store.folders import Folder
from tests.helpers import START

SCHEMA = "topic string, time timestamp, nearest array<struct<end: timestamp, distance: double>>"


@pytest.mark.parametrize(("rows", "small_bytes"), [(0, 100), (9, 10_000), (9, 100)])
def test_a_remote_table_reads_back_whatever_its_size(
    spark, tmp_path, remote, monkeypatch, rows, small_bytes
):
    monkeypatch.setattr(parquet, "SMALL_BYTES", small_bytes)
    table = spark.createDataFrame([(f"t{n}", START, [(START, 0.5)]) for n in range(rows)], SCHEMA)
    folder = Folder.at(spark, f"{remote}/table")
    assert parquet.save_table(table, folder) == rows
    assert_df_equality(folder.table(SCHEMA).sort("topic"), table.sort("topic"))
    assert str(pd.read_parquet(tmp_path / "table")["time"].dt.tz) == "UTC"


def test_rows_that_did_not_arrive_are_noticed(spark, tmp_path, remote, monkeypatch):
    def write_and_lose_a_file(writer, path, write=DataFrameWriter.parquet):
        write(writer, path)
        next((tmp_path / "table").glob("part-*")).unlink()

    monkeypatch.setattr(parquet, "SMALL_BYTES", 0)
    monkeypatch.setattr(DataFrameWriter, "parquet", write_and_lose_a_file)
    with pytest.raises(InputError, match=r"Of 10 rows written to .*, 5 are there"):
        parquet.save_table(spark.range(10, numPartitions=2), Folder.at(spark, f"{remote}/table"))
