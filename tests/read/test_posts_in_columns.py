"""Clean rows of posts are read and split in columns, to the result of the careful path."""

import csv
import io
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.read.files import delimited, records
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.posts import post_reader
from lsm_spark.read.topics.extraction import TopicFinder, tags_in
from lsm_spark.read.topics.words import ColumnSplitter, words_and_tags
from lsm_spark.settings.loading import load_settings
from tests.helpers import read
from tests.read.files.test_columnar import ODD_CELLS, ODD_LINES, outcome

PIECES = [
    *("#Tea", "＃tea", "$acme", "#", "$", "#1", "@fan", "Straße", "it's", "kite", "7", "東京", "ニュース"),
    *("https://a.io/#x", "a.com/b", "http://", "/", "&amp;", "&amp;lt;", "&", ",", '"', ".", "b'", "<p>"),
    *("\n", "\r\n", "\t", "\u00a0", "\u0301", "\u200d", "แผ่นดิน", " ", " ", " ", " "),
]  # fmt: skip
TIMES = [
    "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.75", "%Y-%m-%d %H:%M:%S+05:30", "%Y-%m-%d %H:%M",
    "%a %b %d %H:%M:%S +0000 %Y", "%m/%d/%Y %I:%M:%S %p", "%s",
]  # fmt: skip
IDS = ["{}", "{:012}", "1234567890123456{:03}", "at://did/{:09}", "{}.0", "unknown"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=9).map("".join), max_size=30))
def test_a_column_splits_as_its_texts_do(texts):
    column = pa.array(texts, pa.string())
    words = ColumnSplitter(words_and_tags)(column).as_lists(len(texts))
    assert words.to_pylist() == [sorted(set(words_and_tags(text))) for text in texts]
    tags = ColumnSplitter(tags_in, "[#＃$]")(column).as_lists(len(texts))
    assert tags.to_pylist() == list(map(TopicFinder(), texts))


@pytest.mark.parametrize(
    ("text", "topic"),
    [
        ("今天台北发生地震了", "地震"),
        ("新しいニュースです", "ニュース"),
        ("เกิดแผ่นดินไหว", "ดินไ"),
        ("서울 지진", "지진"),
    ],
)
def test_scripts_without_spaces_have_topics(text, topic):
    assert topic in words_and_tags(text)


def generated(random):
    spelling = random.choice(TIMES)
    ids = random.choice(IDS)
    start = datetime.fromisoformat("2024-10-26T20:00")
    file = io.StringIO()
    rows = csv.writer(file, quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    rows.writerow(["id", "created_at", "author", "text"])
    for n in range(150):
        text = "".join(["so ", *random.choices(PIECES, k=5)][random.random() < 0.2 :]).strip()
        author = random.choice([*"abcdefghijk", "", "NA"])
        rows.writerow(
            [ids.format(n * 5), f"{start + timedelta(seconds=n * 211):{spelling}}", author, text]
        )
        if random.random() < 0.01:
            file.write(random.choice([*ODD_LINES, f"1,2,3,{random.choice(ODD_CELLS)}"]) + "\n")
    return file.getvalue().encode(errors="surrogateescape")


@pytest.mark.parametrize("container", ["csv", "parquet"])
def test_both_paths_agree(monkeypatch, container):
    monkeypatch.setattr(delimited, "BATCH_BYTES", 1500)
    monkeypatch.setattr(records, "_ROWS_PER_BATCH", 40)
    through_arrow = in_all = 0
    for seed in range(60):
        content = generated(random := Random(seed))
        if container == "parquet":
            terms = {"on_bad_lines": "skip", "encoding_errors": "replace", "engine": "python"}
            table = pd.read_csv(io.BytesIO(content), **terms)
            if seed % 2:
                table["created_at"] = pd.date_range(
                    "2024-10-26T20:00", freq="211500ms", periods=len(table)
                )
            content = table.to_parquet(index=False)
        given = {"posts.count": random.choice(["posts", "authors", "voices"])}
        given["input.time_zone"] = random.choice(["UTC", "Europe/Paris", "Asia/Kathmandu"])
        phrases, keeps_text = random.choice([[], [], ["so kite"]]), random.random() < 0.2
        reader = post_reader(load_settings(overrides=given), phrases, keeps_text)
        slow = replace(reader, batch_parser=None)
        assert outcome(reader, content, "posts") == outcome(slow, content, "posts"), seed

        items = list(reader.read(Source("posts", content=content)))
        through_arrow += sum(len(item) for item in items if isinstance(item, pa.RecordBatch))
        in_all += len(read(slow, content)[0])
    assert through_arrow > in_all / 5
