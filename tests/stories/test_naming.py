import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.counting.voices import hashes_of
from lsm_spark.stories.muting import Muter
from lsm_spark.stories.naming import StoryTexts

USUAL = {"the": 0.6, "are": 0.1, "day": 0.05, "today": 0.15}


@pytest.mark.parametrize(
    ("topic", "texts", "name"),
    [
        (
            "kite",
            ["Happy Day of the Kite!", "it is the Day of the Kite", "a kite"],
            "Day of the Kite",
        ),
        (
            "elby",
            ["all of Elby are out", "Elby are winning", "Elby harbour", "Elby harbour"],
            "Elby harbour",
        ),
        ("#oddsocks", ["mine are red #OddSocks", "#OddSocks blue and green"], "Odd Socks"),
        ("elby", ["@mayor Elby https://a.b/c", "@mayor Elby https://a.b/c wins"], None),
        ("地震", ["今天台北发生地震", "天啊，台北发生地震", "台北发生地震！"], "台北发生地震"),
    ],
)
def test_a_name_is_a_shared_phrase_that_neither_begins_nor_ends_idly(topic, texts, name):
    assert StoryTexts(texts, USUAL).name(topic) == name


@given(st.lists(st.text("abc XY.#@\n地震", max_size=30), max_size=8), st.integers(0, 4))
def test_any_texts_give_distinct_examples_and_a_name_from_them(texts, count):
    read = StoryTexts(texts, {})
    name = read.name("abc")
    examples = read.examples(name or "", count)
    assert bool(texts and count) <= len(examples) == len(set(examples)) <= count
    assert name is None or any(name.replace(" ", "") in text.replace(" ", "") for text in texts)


def test_near_copies_are_one_example():
    texts = ["the Elby ferry sank this morning", "wow the Elby ferry sank this morning", "no ferry"]
    assert sorted(StoryTexts(texts, USUAL).examples("Elby ferry", 3)) in ([0, 2], [1, 2])


@pytest.mark.parametrize(
    ("entry", "topics", "is_muted"),
    [
        ("Kite", "kite", True),
        ("kite", "#kite", True),
        ("kite", "wind kite", True),
        ("#kite", "kite", False),
        ("AI", "#ai", True),
        ("kite day", "#kiteday", True),
        ("kite day", "day kite", True),
        ("kite day", "kite wind", False),
        ("today", "today", True),
        ("today", "kite today", False),
    ],
)
def test_an_entry_mutes_its_word_its_tag_and_their_company(entry, topics, is_muted):
    topic, *companions = hashes_of(topics.split()).tolist()
    assert Muter([entry], USUAL)(topic, companions) == is_muted
