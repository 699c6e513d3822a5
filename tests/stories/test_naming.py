from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.counting.voices import hash_of
from lsm_spark.read.topics.words import words_and_tags
from lsm_spark.stories.naming import StoryTexts
from lsm_spark.stories.sentences import passages_of

USUAL = {"the": 0.6, "are": 0.1, "day": 0.05, "today": 0.15}


def read(texts, usual=USUAL):
    counts = Counter(word for text in texts for word in set(words_and_tags(text)))
    weights = {w: n * (0.3 if w in usual else 1) for w, n in counts.items() if n > 1}
    profile = {hash_of(word): weight for word, weight in weights.items()}
    return StoryTexts(texts, profile, usual)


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
            ["all Elby are out", "Elby are in", "Elby harbour", "Elby harbour"],
            "Elby harbour",
        ),
        ("#uklockdown", ["mine is red #UKlockdown", "#UKlockdown blue"], "#UKlockdown"),
        ("5g", ["no more 5G masts", "who burns 5G masts?"], "5G masts"),
        ("elby", ["@mayor Elby https://a.b/c", "@mayor Elby https://a.b/c wins"], "Elby"),
        ("地震", ["今天台北发生地震", "天啊，台北发生地震", "台北发生地震！"], "台北发生地震"),
    ],
)
def test_a_name_is_a_shared_phrase_as_it_is_written(topic, texts, name):
    assert read(texts).name(topic) == name


def test_the_headline_is_the_sentence_that_says_what_happened():
    texts = [
        "Elby ferry?? #ferry #elby #news #breaking",
        "RT @desk: Oh no. The Elby ferry sank off Norby at 6 today, and 40 were rescued. More at https://a.bc/d",
        "@friend is it true that the ferry sank? Were all rescued?",
        "I once took the Elby ferry",
    ]
    said = "The Elby ferry sank off Norby at 6 today, and 40 were rescued."
    assert read(texts).headline("ferry") == (said, 1)


@pytest.mark.parametrize(
    ("text", "passage"),
    [
        ("Dr. Lee of the U.S. Army has quit", "Dr. Lee of the U.S. Army has quit"),
        ("@mayor has quit", "@mayor has quit"),
        ("@a @b The dam broke via @desk https://a.bc/d", "The dam broke"),
        ("The dam broke this morn…", "The dam broke this…"),
        ("word " * 40, ("word " * 28)[:-1] + "…"),
    ],
)
def test_a_passage_is_tidy_and_never_ends_inside_a_word(text, passage):
    assert list(passages_of(text)) == [passage]


@given(st.lists(st.text("abc XY.#@\n地震…,", max_size=300), max_size=8), st.integers(0, 4))
def test_any_texts_give_distinct_examples_and_a_name_and_a_headline_from_them(texts, count):
    story = read(texts, {})
    name, (headline, source) = story.name("abc"), story.headline("abc")
    examples = story.examples(source, name or "", count)
    assert bool(texts and count) <= len(examples) == len(set(examples)) <= count
    assert name is None or any(name.rstrip("…") in text for text in texts)
    if headline:
        assert len(headline) <= 140
        assert headline.rstrip("…") in " ".join(texts[source].split())
        assert examples[:1] == [source][:count]


def test_near_copies_are_one_example():
    texts = ["the Elby ferry sank this morning", "wow the Elby ferry sank this morning", "no ferry"]
    assert sorted(read(texts).examples(None, "Elby ferry", 3)) in ([0, 2], [1, 2])
