import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.read.counts import count_reader
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read

COUNTS, DAY = count_reader(InputSettings()), 1_705_104_000  # 2024-01-13


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Category: All\n\nDay,figs: (Peru),dates: (Peru)\n2024-01-13,7,<1\n", {"figs": 7, "dates": 0.5}),
        ("date,figs,plums,isPartial\n2024-01-13,7,,False\n", {"figs": 7}),
        (",figs,plums\n2024-01-13,7,8\n", {"figs": 7, "plums": 8}),
        ("Day,a,b,c\n2024-01-13,1,2,<1\n", {"a": 1, "b": 2, "c": 0.5}),
        (",timestamp,value\n0,2024-01-13,7\n", {"node.js": 7}),
        ('[{"date": "2024-01-13", "views": 7}]', {"node.js": 7}),
        (json.dumps({"items": [{"article": "Dried_fig", "granularity": "daily", "timestamp": "2024011300", "views": 7}]}), {"dried fig": 7}),
        ("topic;date;count\na;2024-01-13;1,250\nb;2024-01-13;0,5\n", {"a": 1.25, "b": 0.5}),
        ("topic,date,count\na,2024-01-13,1.250\nb,2024-01-13,0.5\n", {"a": 1.25, "b": 0.5}),
    ],
)  # fmt: skip
def test_tables_of_counts(content, expected):
    rows, notes = read(COUNTS, content, "/in/Node.js.csv.gz")
    assert rows == [(topic, DAY, count, 86_400) for topic, count in expected.items()]
    assert not notes["rejected"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Report\n\nTopic,Day,Hits,Fans\na,2024-01-13,1,2\n", ["'Hits', 'Fans'", "input.count_column"]),
        ("brand,date,count\na,2024-01-13,1\n", ["'brand'", "input.topic_column"]),
        ("brand,date,sales\na,2024-01-13,1\n", ["'brand'", "input.topic_column"]),
        ("item_id,date,sales\n4,2024-01-13,1\n", ["'item_id'", "input.topic_column"]),
        ("shop,date,sales\n4,2024-01-13,1\n5,2024-01-13,1\n", ["'shop'", "input.topic_column"]),
        ("when,span,hits,what\n20240113000000,3600,27,a\n", ["'when', 'span', 'hits', 'what'"]),
        ("topic,date,count\na,2024-01-13,1.250\n", ["input.thousands"]),
    ],
)  # fmt: skip
def test_a_layout_that_is_not_clear_is_refused_with_its_columns(content, words):
    _, notes = read(COUNTS, content)
    (refusal,) = notes["fatal"] + notes["unreadable"]
    assert [word for word in words if word not in refusal.detail] == []


@given(
    st.lists(st.lists(st.integers(0, 10**8).map(lambda n: n / 4), min_size=2, max_size=2), min_size=1, max_size=9),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
)  # fmt: skip
def test_wide_and_long_tables_agree(table, marks):
    def parsed(rows):
        text = "\n".join(
            marks[0].join(str(cell).replace(".", marks[1]) for cell in row) for row in rows
        )
        return read(COUNTS, text)[0]

    days = [(f"2024-01-{n + 13}", counts) for n, counts in enumerate(table)]
    wide = parsed([("date", "a", "b"), *((day, *counts) for day, counts in days)])
    cells = [
        (day, topic, count)
        for day, counts in days
        for topic, count in zip("ab", counts, strict=True)
    ]
    assert wide == parsed([("date", "topic", "count"), *cells])
    assert [row[2] for row in wide] == [cell[2] for cell in cells]


def test_a_column_of_totals_is_pointed_out():
    _, notes = read(COUNTS, "date,figs,Total\n2024-01-13,7,7\n")
    assert "'Total' counts as a topic" in notes["warning"][0].reason
