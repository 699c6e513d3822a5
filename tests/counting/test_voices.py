from collections import defaultdict

import numpy as np
import pytest

from lsm_spark.counting import voices
from lsm_spark.counting.bucket_width import bucket_for_voices
from lsm_spark.counting.copies import text_keys_of
from tests import naive
from tests.helpers import at, settings_of

SCHEMA = "time timestamp, author string, text string, link string, topics array<string>"


def test_a_busy_author_and_a_copied_text_count_once(spark):
    random, words = np.random.default_rng(0), ["one", "two", "six", "#tag"]
    posts = [
        (
            int(random.integers(3)),
            str(random.integers(25)),
            [*random.choice(words, random.integers(1, 5)).tolist(), *["#tag"] * random.integers(3)],
        )
        for _ in range(150)
    ]
    rows = [
        (at(bucket), author, " ".join(own), None, ["a phrase"] * (own[0] == "six"))
        for bucket, author, own in posts
    ]
    counted = voices.count_voices(spark.createDataFrame(rows, SCHEMA), settings_of().rates, True)

    groups = defaultdict(list)
    for bucket, author, own in posts:
        for topic in {*own, None, *["a phrase"] * (own[0] == "six")}:
            groups[topic, at(bucket).timestamp()].append((author, own))
    found = {
        (row.topic, row.bucket_start.timestamp()): row["count"] for row in counted.rates.collect()
    }
    found |= {(None, bucket * 600): count for bucket, count in counted.volume.items()}
    assert found == {key: naive.voices(own) for key, own in groups.items()}
    assert counted.posts.count() == len(posts)


@pytest.mark.parametrize(("per_day", "bucket"), [(50, "30m"), (3000, "15m"), (40_000, "5m")])
def test_a_busier_log_gets_finer_buckets(spark, per_day, bucket):
    posts = spark.range(2 * per_day).selectExpr(f"timestamp_seconds(id * 86400 div {per_day}) time")
    assert bucket_for_voices(posts) == bucket


def test_a_bucket_of_any_size_keeps_all_its_posts(spark):
    columns = "timestamp_seconds(0) time", "string(id) author", "concat('w', id) text"
    posts = spark.range(30_000).selectExpr(*columns, "string(null) link", "array('tea') topics")
    counted = voices.count_voices(posts, settings_of().rates, True)
    assert counted.posts.select("author").distinct().count() == 30_000


@pytest.mark.parametrize("position", [0, 3, 6, 12])
@pytest.mark.parametrize("choices", [5, 10**6])
def test_near_copies_count_once_wherever_they_differ_and_other_posts_each(position, choices):
    random = np.random.default_rng(position)
    advertisement = list(range(12))
    texts = [
        [*advertisement[:position], 100 + random.integers(choices), *advertisement[position:]]
        for _ in range(200)
    ]
    texts += [[*random.integers(10**6, size=4), 50, 51, 52, 53, 54, 99, n] for n in range(200)]
    posts = np.repeat(np.arange(400), [*map(len, texts)])
    keys = text_keys_of(posts, np.concatenate(texts), np.arange(400) % 2, np.arange(400))
    assert (len(set(keys[:200])), len(set(keys[200:]))) == (1, 200)
