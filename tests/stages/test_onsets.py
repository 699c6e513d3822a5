from lsm_spark.settings.sections import TrendsSettings
from lsm_spark.stages.onsets import find_listings, labels_of
from tests.helpers import at

STAYS = {
    "filler": (9, range(200)),
    "trend": (3, range(10, 14)),
    "brief": (1, range(20, 23)),
    "flickers": (1, [30, 32, 34, 36, 38]),
    "returns": (2, [*range(40, 45), *range(50, 55), *range(150, 155)]),
    "unranked": (None, range(60, 70)),
}


def test_stays_are_filtered_as_in_the_paper_and_bar_their_topics(spark):
    rows = [(t, at(b), rank, "here") for t, (rank, buckets) in STAYS.items() for b in buckets]
    rows += [("elsewhere", at(b + 0.5), 5, "there") for b in range(200)]
    snapshots = spark.createDataFrame(
        rows, "topic string, time timestamp, rank long, location string"
    )
    listed = find_listings(snapshots, TrendsSettings()).cache()
    onsets = listed.where("is_trend").select("topic", "onset")
    expected = [("returns", 40), ("returns", 150), ("trend", 10), ("unranked", 60)]
    found = sorted((topic, onset.timestamp()) for topic, onset in onsets.collect())
    assert found == [(topic, at(bucket).timestamp()) for topic, bucket in expected]

    topics = spark.createDataFrame([["new trend"], ["trendy"], ["brief"], ["trend"]], ["topic"])
    allowed = labels_of(
        onsets, listed, discovered=[row.topic for row in topics.collect()]
    ).unbarred(topics)
    assert {row.topic for row in allowed.collect()} == {"trendy", "trend"}
