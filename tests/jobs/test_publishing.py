"""Reading a catalog's tables, and publishing to plain ones. tests/cluster has Iceberg and Kafka."""

import re
from datetime import date

import pandas as pd
import pytest

from lsm_spark.classify.generated import generate_shapes
from lsm_spark.read.catalog import open_table
from lsm_spark.store.namespace import Namespace
from tests.helpers import SMALL, command, small_world, summary_of, table_of, write_world
from tests.nights import DAYS, make_model, three_days, write_days


@pytest.fixture
def space(spark, tmp_path):
    name = re.sub(r"\W", "", tmp_path.name).lower()
    spark.sql("CREATE NAMESPACE " + name + f""" LOCATION "{tmp_path}/the lake's tables" """)
    yield name
    spark.sql(f"DROP NAMESPACE {name} CASCADE")


def keys_in(table):
    return sorted((row.topic, int(row.time.timestamp())) for row in table.collect())


def stored(spark, folder):
    return keys_in(spark.read.parquet(str(folder)))


def test_a_rerun_replaces_exactly_its_day_even_by_nothing(spark, tmp_path, space):
    inputs = [*make_model(spark, tmp_path / "model"), "--publish", f"table:{space}"]
    out, files = tmp_path / "out", write_days(tmp_path / "in", three_days())
    assert command("nightly", out, "--date", f"{DAYS[0]}..{DAYS[2]}", *inputs, *files) == 0
    before = spark.table(f"{space}.alerts").where(f"day < '{DAYS[2]}'").count()
    assert keys_in(spark.table(f"{space}.alerts")) == stored(spark, out / "alerts")
    assert 0 < before < len(stored(spark, out / "alerts"))

    assert command("nightly", out, "--date", DAYS[2], "--no-activity", *inputs) == 0
    assert spark.table(f"{space}.alerts").count() == before
    assert keys_in(spark.table(f"{space}.scores")) == stored(spark, out / "scores")
    assert len(list(tmp_path.glob("the lake*/alerts/_versions/*"))) == 3


def test_a_reader_sees_the_old_day_until_the_one_commit(spark, space, monkeypatch):
    namespace, day, seen, sql = Namespace(spark, space, print), date(2024, 1, 1), [], spark.sql
    namespace.replace("t", spark.range(3), day)

    def looking(statement):
        seen.append(spark.table(f"{space}.t").count())
        return sql(statement)

    with monkeypatch.context() as patch:
        patch.setattr(spark, "sql", looking)
        namespace.replace("t", spark.range(5), day)
    assert (set(seen), spark.table(f"{space}.t").count()) == ({3}, 5)


def test_what_a_failure_left_unpublished_goes_with_the_next_night(spark, tmp_path, space, capsys):
    inputs = [*make_model(spark, tmp_path / "model"), *write_days(tmp_path / "in", three_days())]
    inputs += ["--publish", f"table:{space}"]
    spark.sql(f"CREATE TABLE {space}.alerts (topic string) USING parquet")
    assert command("nightly", tmp_path / "out", "--date", DAYS[0], *inputs) == 2
    assert f"{space}.alerts has no column day" in capsys.readouterr().err
    spark.sql(f"DROP TABLE {space}.alerts")
    assert command("nightly", tmp_path / "out", "--date", DAYS[1], *inputs) == 0
    assert keys_in(spark.table(f"{space}.alerts")) == stored(spark, tmp_path / "out/alerts")
    assert (
        command("score", tmp_path / "whole", *inputs[:2], "--counts", tmp_path / "in", *inputs[-2:])
        == 2
    )
    assert "would replace all its days" in capsys.readouterr().err


def test_a_watch_keeps_its_tables_by_day(spark, tmp_path, space):
    rows, model = three_days(), make_model(spark, tmp_path / "model")
    (tmp_path / "in").mkdir()
    for number, part in rows.groupby((rows["time"] - rows["time"].min()) // pd.Timedelta("25h")):
        part.to_csv(tmp_path / f"in/{number}.csv", index=False)
        inputs = *model, "--counts", tmp_path / "in", "--publish", f"table:{space}"
        assert command("watch", tmp_path / "out", "--once", *inputs) == 0
        assert keys_in(spark.table(f"{space}.alerts")) == stored(spark, tmp_path / "out/alerts")
    assert {str(row.day) for row in spark.table(f"{space}.alerts").collect()} == {DAYS[0], DAYS[2]}


def test_a_whole_job_reads_tables_and_replaces_its_own(spark, tmp_path, space):
    write_world(tmp_path, *small_world())
    for name in ("counts", "onsets"):
        spark.read.csv(f"{tmp_path}/{name}.csv", header=True).write.saveAsTable(
            f"{space}.my_{name}"
        )
    inputs = [f"--{name}=table:{space}.my_{name}" for name in ("counts", "onsets")]
    spark.sql(f"CREATE TABLE {space}.alerts USING parquet AS SELECT 'old' topic, now() time")
    assert (
        command(
            "run",
            tmp_path / "out",
            *inputs,
            "--publish",
            f"table:{space}",
            settings=SMALL | {"evaluate.horizon": "1h"},
        )
        == 0
    )
    assert keys_in(spark.table(f"{space}.alerts")) == stored(spark, tmp_path / "out/alerts")
    written = summary_of(tmp_path / "out", "run")["written"]
    for name in ("scores", "evaluation/metrics", "evaluation/outcomes", "evaluation/roc"):
        assert spark.table(f"{space}.{name.replace('/', '_')}").count() == written[name] > 0


def test_a_classifier_goes_from_tables_to_a_days_predictions(spark, tmp_path, space):
    (tmp_path / "shapes.tsv").write_bytes(generate_shapes(0, 90))
    wide = pd.read_csv(tmp_path / "shapes.tsv", sep="\t", header=None)
    days = ["2024-01-01"] * 60 + ["2024-01-02"] * 20 + ["2024-01-03"] * 10
    rows = [*zip(range(90), wide.pop(0), wide.to_numpy().tolist(), days, strict=True)]
    series = spark.createDataFrame(rows, "id long, label string, values array<double>, day string")
    series.write.partitionBy("day").saveAsTable(f"{space}.series")
    series.where("id < 60").drop("day").write.parquet(str(tmp_path / "train"))
    new, out = f"table:{space}.series/day={{date}}", tmp_path / "out"
    assert command("classify", out, "--train", new.format(date=days[0])) == 0
    for day in ("2024-01-02", "2024-01-03", "2024-01-02"):
        assert (
            command("classify", out, "--test", new, "--date", day, "--publish", f"table:{space}")
            == 0
        )
    published = spark.table(f"{space}.predictions").select("id", "prediction").toPandas()
    assert sorted(published["id"]) == list(range(60, 90))
    files = "--train", tmp_path / "train", "--test", f"table:{space}.series"
    assert command("classify", tmp_path / "files", *files) == 0
    expected = table_of(tmp_path / "files/predictions", ["id"])["prediction"][60:]
    assert published.sort_values("id")["prediction"].tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("kind", "condition", "count"),
    [
        ("timestamp", "c=2024-01-02", 2),
        ("timestamp_ntz", "C=2024-01-01", 1),
        ("date", "c=2024-01-02", 2),
        ("string", "c=' or ''='", 0),
    ],
)
def test_a_path_picks_a_tables_rows(spark, kind, condition, count):
    times = [
        (f"2024-01-0{each}",) for each in ("1 23:59:59", "2 00:00:00", "2 23:59:59", "3 00:00:00")
    ]
    spark.createDataFrame(times, "c string").selectExpr(
        f"cast(c as {kind}) c"
    ).createOrReplaceTempView("picked")
    assert open_table(spark.read, f"table:picked/{condition}").count() == count


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("score --publish table:nowhere", "namespace nowhere cannot be opened"),
        ("score --publish nowhere", "takes table:NAMESPACE"),
        ("evaluate --publish kafka://127.0.0.1:9/a", "takes table:NAMESPACE"),
        ("score --publish kafka://me:secret@127.0.0.1:9/a", "Credentials go in"),
        ("score --publish kafka://127.0.0.1:9/a", "--packages org.apache.spark:spark-sql-kafka"),
        ("rates --posts kafka://127.0.0.1:9/a", "Only `watch` reads"),
        ("rates --posts table:steps/day=1", "write /COLUMN=VALUE"),
        ("rates --posts table:steps/id=x", "does not fit a column of type bigint"),
        ("classify --train table:steps", "a table's rows have no order"),
    ],
)
def test_a_refusal(spark, tmp_path, capsys, arguments, message):
    spark.range(9).selectExpr("id", "1.0d value").createOrReplaceTempView("steps")
    job, *words = arguments.split()
    assert command(job, tmp_path, *words) == 2
    said = capsys.readouterr().err
    assert message in said
    assert "secret" not in said
