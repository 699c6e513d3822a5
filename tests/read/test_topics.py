import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.read.topics.extraction import TopicFinder, n_grams, searchable


@pytest.mark.parametrize(
    ("text", "topics"),
    [
        ("#Straße ＃ＳＴＲＡＳＳＥ #Nike™", ["#nike", "#strasse"]),
        ("#1 a#b example.com/#c no.suchdomain/#d", ["#d"]),
        ("$Acme, ($X) $12 $abcdefg", ["$acme"]),
        ("Louis  C.K. in the CITY!", ["city", "louis c.k."]),
        ("citywide @city https://example.com/city", []),
        ("今日は東京タワーへ", ["東京"]),
    ],
)
def test_topics_of_a_text(text, topics):
    assert TopicFinder(["city", "Louis C.K.", "東京"])(text) == topics


def test_n_grams_cross_no_link_mention_or_punctuation():
    grams = n_grams(searchable("Big game @fan today https://example.com/x go, team"), 3)
    assert grams == {"big", "game", "big game", "today", "go", "team"}


@given(st.text("ab é東'.@#\n", max_size=20))
def test_a_discovered_n_gram_is_found_again(text):
    grams = n_grams(searchable(text), 3)
    assert grams <= set(TopicFinder(grams)(text))
