import pytest
from numpy.testing import assert_allclose

from lsm_spark.stages.onsets import Labels
from lsm_spark.stages.references import select_references
from tests import naive
from tests.helpers import BUCKET, START, at, onsets_of, rates_of, settings_of, small_world

COUNTS, ONSETS = small_world()


def references_of(spark, changes=None, onsets=ONSETS, partitions=1):
    settings = settings_of(changes)
    rates = rates_of(spark, COUNTS).repartition(partitions)
    table = select_references(rates, Labels(onsets_of(spark, onsets)), settings).toPandas()
    table["end"] = (table["end"].dt.tz_localize("UTC") - START) // BUCKET
    return table.sort_values(["topic", "end"], ignore_index=True)


def test_references_are_the_signal_up_to_onsets_and_to_random_moments(spark):
    table = references_of(spark, {"references.ratio": 2.5})
    trends, others = table[table["label"] == 1], table[table["label"] == -1]
    assert dict(zip(trends["topic"], trends["end"], strict=True)) == ONSETS
    assert len(others) == 20
    assert set(others["topic"]) == set(COUNTS) - set(ONSETS)
    for topic, _, end, values in table.itertuples(index=False):
        expected = naive.level_signal(list(COUNTS[topic]), 2)[end - 8 : end]
        assert_allclose(values, expected, **naive.TOLERANCE)


def test_the_seed_alone_decides_the_draw(spark):
    def drawn(seed, partitions):
        table = references_of(spark, {"references.seed": seed}, partitions=partitions)
        return table[["topic", "end"]].to_dict("list")

    assert drawn(1, partitions=1) == drawn(1, partitions=5) != drawn(2, partitions=1)


def test_where_every_topic_trends_its_quiet_times_serve(spark):
    others = references_of(spark, onsets=dict.fromkeys(COUNTS, 60)).query("label == -1")
    assert len(others) == len(COUNTS)
    assert (abs(others["end"] - 60) >= 16).all()


@pytest.mark.parametrize(("span", "ends"), [("topic", [at(12)]), ("log", [at(20)])])
def test_an_onset_after_the_last_row(spark, span, ends):
    settings = settings_of({"rates.span": span})
    rates = rates_of(spark, {"a": [1] * 12, "b": [1] * 30})
    references = select_references(rates, Labels(onsets_of(spark, {"a": 20})), settings)
    found = references.where("label = 1").toPandas()["end"].dt.tz_localize("UTC")
    assert found.tolist() == ends
