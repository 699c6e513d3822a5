import json
from collections import Counter

import pytest
import yaml

from lsm_spark.read.counts import count_reader
from lsm_spark.read.posts import post_reader
from lsm_spark.read.topics.extraction import cashtags, fold, hashtags
from lsm_spark.read.trend_lists import trend_reader
from lsm_spark.settings.durations import format_time
from lsm_spark.settings.loading import load_settings
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read


@pytest.fixture(scope="module")
def files(real_data):
    """Gives each real file whose right answer has a key: its name, content and answer."""
    answers = json.loads((real_data / "formats/expected.json").read_text())
    del answers["_definitions"]

    def having(key):
        names = [name for name, answer in answers.items() if key in answer]
        assert names
        return {n: ((real_data / "formats" / n).read_bytes(), answers[n]) for n in names}

    return having


def extent(rows):
    times = sorted(format_time(row[1]) for row in rows) or [None]
    return {"first_utc": times[0], "last_utc": times[-1]}


def test_posts(files):
    originals_only = post_reader(load_settings(overrides={"posts.reposts": False}))
    for name, (content, expected) in files("distinct_ids").items():
        posts, notes = read(post_reader(load_settings()), content)
        bins = Counter(format_time(post[1] // 120 * 120) for post in posts)
        found = extent(posts) | {
            "posts": len(posts),
            "distinct_ids": len({post[0] for post in posts}),
            "non_post_records": sum(n.records for n in notes["skipped"] + notes["rejected"]),
            "reposts": len(posts) - len(read(originals_only, content)[0]),
            "occupied_2min_bins": len(bins),
        }
        assert found == {key: expected[key] for key in found}, name
        assert bins == expected.get("posts_per_2min_bin", bins), name


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("twitter_v2/brexit.jsonl", "twarc_csv/brexit.csv"),
        ("twitter_v2/kpop.jsonl", "twarc_csv/kpop.csv"),
        ("twitter_v2/flat.jsonl", "twitter_v2/noflat.jsonl"),
        (
            "twitter_v1/gnip_original_format.jsonl",
            "gnip_activity_streams/activity_streams_examples.jsonl",
        ),
    ],
)
def test_the_same_tweets_in_two_formats(files, one, other):
    reader = post_reader(load_settings(overrides={"posts.count": "authors"}), ["the", "of the"])
    rows = [sorted(read(reader, files("distinct_ids")[name][0])[0]) for name in (one, other)]
    assert rows[0] == rows[1]


def test_counts(files):
    for name, (content, expected) in files("total_count").items():
        rows, _ = read(count_reader(InputSettings()), content)
        found = extent(rows) | {
            "rows": len(rows),
            "total_count": sum(row[2] for row in rows),
            "bucket_seconds": sorted({row[3] for row in rows}),
        }
        assert found == {key: expected[key] for key in found}, name


def test_trend_lists(files):
    for name, (content, expected) in files("names").items():
        rows, _ = read(trend_reader(InputSettings()), content, "2024-06-03T10-05.json")
        assert [row[0] for row in rows] == [fold(trend) for trend in expected["names"]], name
        assert [row[2] for row in rows] == list(range(1, len(rows) + 1))
        assert extent(rows)["last_utc"] == (expected["as_of_utc"] or "2024-06-03T10:05:00Z")


@pytest.mark.parametrize(
    ("kind", "extract", "count"), [("hashtag", hashtags, 76), ("cashtag", cashtags, 10)]
)
def test_twitter_texts_conformance_suite(real_data, kind, extract, count):
    suite = yaml.safe_load((real_data / "formats/twitter_text/extract.yml").read_text())["tests"]
    cases = [case for name, section in suite.items() if name.startswith(kind) for case in section]
    assert len(cases) == count
    for case in cases:
        expected = [tag if isinstance(tag, str) else tag[kind] for tag in case["expected"]]
        assert extract(case["text"]) == expected, case["description"]
