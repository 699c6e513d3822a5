import json

from lsm_spark.read.files.accounting import Scan
from lsm_spark.read.messages import read_messages
from lsm_spark.read.posts import post_reader
from tests.helpers import settings_of, tweet


def test_each_message_is_a_record_and_a_broken_one_is_named_by_its_offset(spark):
    values = [
        b"\xff,junk",
        json.dumps(tweet(1), indent=2).encode(),
        None,
        json.dumps(tweet(2)).encode(),
    ]
    rows = [(n % 2, 1_717_000_000 + n, value) for n, value in enumerate(values)]
    messages = spark.createDataFrame(rows, "partition int, offset long, value binary").coalesce(1)
    reader = post_reader(settings_of({"input.max_broken": 0.5}), [])
    found = Scan.checked(read_messages(messages, "posts", reader), ["posts"], reader)
    assert (found.used, found.skipped) == (2, {"empty message": 1})
    assert found.rejects.first()[:3] == ("posts, partition 0", 1_717_000_000, "not valid JSON")
