"""What a desk asks for: entries to mute or follow, and marks."""

import pytest
from pyspark.sql import functions as F

from lsm_spark import InputError
from lsm_spark.counting.voices import hash_of
from lsm_spark.stories.entries import Entries, unmatched_warnings
from lsm_spark.stories.marks import factor_of, parse_marks
from tests.helpers import at

CASES = [
    ("Kite", "kite", True),
    ("kite", "#kite", True),
    ("kite", "wind kite", True),
    ("#kite", "kite", False),
    ("AI", "#ai", True),
    ("kite day", "#kiteday", True),
    ("kite day", "day kite", True),
    ("kite day", "kite wind", False),
    ("kite*", "wind kites", True),
    ("kite*", "#kiteday", True),
    ("*kite", "kites", False),
    ("#*kite*", "#mykiteday", True),
    ("k?te day*", "days kate", True),
    ("#day12", "#day13", True),
    ("a.c*", "abcd", False),
    ("été*", "étés", True),
]


@pytest.mark.parametrize(
    ("entry", "topics", "matches"),
    [*CASES, ("today", "today", True), ("today", "kite today", False)],
)
def test_an_entry_covers_its_word_its_tag_and_their_company(entry, topics, matches):
    topic, *others = topics.split()
    found = Entries([entry], {"today": 0.15}).match(topic, [*map(hash_of, others)], others)
    assert found == matches


def test_only_an_entry_that_nothing_spells_gets_a_warning(spark):
    rows = [(topic, at(0)) for topic in ("kites", "day", "#day13", "étés")] + [("wind", at(1))]
    rates = spark.createDataFrame(rows, "topic string, bucket_start timestamp")
    entries = ["kite* day", "#day12", "été*", "wind day", "*kite", "(c++)?*"]
    warned = unmatched_warnings("stories.mute", entries, F.col("topic"), rates)
    assert [each.split("'")[1] for each in warned] == entries[3:]


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_marks_vote_on_later_moments_that_are_like_them(delimiter, encoding):
    rows = "Ours|Story,Topics,Mark|19700101T0100-1,café #tea,More like this|,'#derby goal,less|x,y,"
    marks = parse_marks(rows.replace("|", "\r\n").replace(",", delimiter).encode(encoding))

    def factor(second, words):
        return factor_of(marks, second, dict.fromkeys(map(hash_of, words.split()), 1.0))

    assert factor(3601, "café #café tea") > 3 > factor(3601, "café bus train") > 1
    assert factor(3600, "café tea") == factor(3601, "bus") == 1
    assert factor(1, "derby #derby goal") < 1 / 3


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (b"story,mark\n1,more", "columns mark and topics"),
        (b"topics,mark\ntea,yes", "row 2 is marked"),
    ],
)
def test_marks_that_cannot_be_understood_are_refused(content, fault):
    with pytest.raises(InputError, match=fault):
        parse_marks(content)
