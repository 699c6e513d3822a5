from datetime import timedelta

from chispa import assert_df_equality

from lsm_spark.stages.rates import count_mentions, distinct_posts
from tests.helpers import at, rates_of, settings_of


def test_posts_count_once_a_topic_in_half_open_buckets(spark, configure):
    configure("spark.sql.session.timeZone", "Asia/Kathmandu")
    posts = spark.createDataFrame(
        [
            ("1", at(0), ["a", "a", "b"]),
            ("1", at(0), ["a", "a", "b"]),
            ("2", at(1) - timedelta(microseconds=1), ["a"]),
            (None, at(1), ["a"]),
            (None, at(1), ["a"]),
        ],
        "post_id string, time timestamp, topics array<string>",
    )
    rates = count_mentions(distinct_posts(posts), settings_of().rates)
    expected = rates_of(spark, {"a": [2, 2], "b": [1]})
    assert_df_equality(rates, expected, ignore_row_order=True, ignore_nullable=True)
