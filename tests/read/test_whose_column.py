"""Posts and counts whose columns or text would mislead."""

import json

import pytest

from lsm_spark.read.counts import count_reader
from lsm_spark.read.posts import post_reader
from lsm_spark.settings.loading import load_settings
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read

TIMES = [f"2024-01-15T10:0{n}:00Z" for n in range(3)]


def tags_in(content):
    rows, _ = read(post_reader(load_settings()), content)
    return len({row[0] or n for n, row in enumerate(rows)}), [tag for row in rows for tag in row[2]]


@pytest.mark.parametrize(
    ("header", "shared"),
    [
        ("title,comment_id,comment", "#video"),
        ("post,x,reply", "#parent"),
        ("tweet_id,reply_id,text", "17468000000001"),
    ],
)
def test_what_a_post_answers_is_not_its_own(header, shared):
    rows = (f"{time},{shared},1746900000000{n + 1},#t{n}\n" for n, time in enumerate(TIMES))
    assert tags_in(f"date,{header}\n{''.join(rows)}") == (3, ["#t0", "#t1", "#t2"])


@pytest.mark.parametrize(
    ("text", "tag"),
    [
        ("#café".encode().decode("latin-1"), "#café"),
        ("#été…".encode().decode("cp1252"), "#été"),
        ("#NÃO… é", "#não"),
        ("in <#C01KITCHEN|kitchen> <https://a.bc/d#e|menu> <#123456789012> #tea", "#tea"),
    ],
)
def test_a_platforms_spelling_is_undone_in_every_row(text, tag):
    lines = "".join(f"{TIMES[0]},{text}\n" for _ in range(200))
    assert tags_in(f"time,text\n{lines}") == (200, [tag] * 200)


def test_a_table_that_pandas_wrote_by_columns_is_read():
    table = {"created_at": dict(enumerate(TIMES)), "text": {0: "#a", 1: "#b", 2: "#c"}}
    assert tags_in(json.dumps(table)) == (3, ["#a", "#b", "#c"])


@pytest.mark.parametrize(
    "text",
    [
        "time,tea,cake\n2.024011500000000000e+09,5.0e+00,2\n2.0240116e+07,7,3\n",
        "keyword,2024-01-15,2024-01-16,Grand Total\ntea,5,7,12\ncake,2,3,5\nGrand Total,7,10,17\n",
        "day,tea,cake,Grand Total\n2024-01-15,5,2,7\n2024-01-16,7,3,10\nGrand Total,12,5,17\n",
    ],
)
def test_stamps_as_floats_and_a_pivots_totals(text):
    rows, notes = read(count_reader(InputSettings()), text)
    first, second = 1705276800, 1705363200
    expected = [("cake", first, 2), ("cake", second, 3), ("tea", first, 5), ("tea", second, 7)]
    assert (sorted(row[:3] for row in rows), notes["rejected"]) == (expected, [])


def test_a_format_that_is_not_read_is_named():
    (note,) = read(post_reader(load_settings()), b"SQLite format 3\0\x10\0")[1]["rejected"]
    assert (note.reason.split(";")[0], note.detail) == ("this is an SQLite database", "")
