import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.stages.groups import _groups_in, _whole_hashes, map_groups


@given(st.lists(st.sampled_from("abcde"), max_size=40), st.integers(1, 9))
def test_topics_come_whole_and_in_order_whatever_the_batches_and_though_hashes_collide(
    topics, size
):
    hashes = [ord(topic) // 2 for topic in topics]
    rows = pd.DataFrame({"topic": topics, "hash": hashes, "n": -np.arange(len(topics))})
    batches = pa.Table.from_pandas(rows.sort_values("hash"), preserve_index=False).to_batches(size)
    found = [each for whole in _whole_hashes(batches) for each in _groups_in(whole, "topic", "n")]
    expected = [(topic, sorted(own["n"])) for topic, own in rows.groupby("topic")]
    assert sorted((topic, own["n"].tolist()) for topic, own in found) == expected


def test_each_topic_is_worked_on_once(spark, configure):
    configure("spark.sql.execution.arrow.maxRecordsPerBatch", 7)
    table = spark.range(100).selectExpr("string(id % 3) as topic", "-id as n")
    schema = pa.schema({"topic": pa.string(), "numbers": pa.list_(pa.int64())})
    rows = map_groups(
        table, "topic", "n", lambda topics: ((t, own["n"]) for t, own in topics), schema
    )
    expected = [(str(rest), sorted(range(-rest, -100, -3))) for rest in range(3)]
    assert sorted(map(tuple, rows.collect())) == expected


def test_it_has_a_shuffle_of_its_own_even_after_a_join_by_topic(spark, capsys):
    """The join's will not do: adaptive execution may read it locally, which splits a topic."""
    table = spark.range(9).selectExpr("string(id % 7) as topic", "id as n")
    joined = table.join(table.select("topic"), "topic", "left_semi")
    joined.repartition("topic").explain()
    assert "REPARTITION_BY_COL" not in capsys.readouterr().out
    map_groups(joined, "topic", "n", lambda _: [], pa.schema({"topic": pa.string()})).explain()
    assert "REPARTITION_BY_COL" in capsys.readouterr().out
