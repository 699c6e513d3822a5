import json

import pytest

from lsm_spark.choices import load_settings
from lsm_spark.ingest.posts import post_reader
from lsm_spark.ingest.reader import Note
from lsm_spark.ingest.records import Source
from lsm_spark.workflows.job import spell_time


@pytest.mark.parametrize("folder", ["twitter_v1"])
def test_real_posts(real_data, folder):
    answers = json.loads((real_data / "formats/expected.json").read_text())
    for path in (real_data / "formats" / folder).iterdir():
        expected = answers[f"{folder}/{path.name}"]
        items = list(post_reader(load_settings()).read(Source(str(path))))
        posts = [item for item in items if not isinstance(item, Note)]
        others = [n.records for n in items if isinstance(n, Note) and n.outcome != "used"]
        times = sorted(spell_time(post[1]) for post in posts) or [None]
        found = {
            "posts": len(posts),
            "distinct_ids": len({post[0] for post in posts}),
            "non_post_records": sum(others),
            "first_utc": times[0],
            "last_utc": times[-1],
        }
        assert found == {key: expected[key] for key in found}, path.name
