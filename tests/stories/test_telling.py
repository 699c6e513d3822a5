from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_spark.counting.voices import hash_of
from lsm_spark.stories.telling import Teller
from lsm_spark.stories.threads import Memory, Moment, memories_in

DAY, HOUR = 48, 2


def moment(bucket, words, strength, **more):
    """The first of its words is its topic, and all weigh alike."""
    topics = words.split()
    hashes = [*map(hash_of, topics)]
    figures = {"surprise": 50, "size": strength} | more
    return Moment(bucket, topics[0], hashes[0], dict.fromkeys(hashes, 1.0), strength, **figures)


def stream(seed, days):
    random = np.random.default_rng(seed)
    buckets = np.sort(random.integers(days * DAY, size=30 * days)).tolist()
    strengths = (3 * random.pareto(1.5, 30 * days) + 3).tolist()
    words = (" ".join(map("{:03x}".format, random.integers(2000, size=3))) for _ in buckets)
    return sorted(map(moment, buckets, words, strengths), key=lambda m: (m.bucket, -m.strength))


def told(moments, teller=None):
    teller = teller or Teller(3, DAY, 0, Memory())
    return [teller.take(each) for each in moments]


def kinds(*moments):
    return [each.kind for each in told(moments)]


def stories_a_day(moments, per_day=3):
    return sum(t.kind == "story" for t in told(moments, Teller(per_day, DAY, 0, Memory()))) / 200


@pytest.mark.parametrize("per_day", [0.5, 3, 10])
def test_the_stories_of_a_day_follow_the_knob(per_day):
    assert stories_a_day(stream(0, 200), per_day) == pytest.approx(per_day, rel=0.2)


def test_weak_stories_do_not_fill_every_place():
    weak = [replace(each, strength=each.strength / 10) for each in stream(0, 200)]
    assert stories_a_day(weak) == pytest.approx(2, rel=0.2)


def test_rituals_take_no_place():
    plain = stream(0, 200)
    rituals = [moment(n, f"#daily{n % DAY}", 500, is_ritual=True) for n in range(0, 200 * DAY, 16)]
    both = sorted(plain + rituals, key=lambda each: each.bucket)
    assert stories_a_day(both) == stories_a_day(plain)


def test_a_ritual_is_folded_with_its_words_until_it_is_far_beyond_itself():
    assert kinds(
        moment(1, "#soup lunch", 20, is_ritual=True),
        moment(2, "lunch #soup", 30),
        moment(3, "#soup lunch", 39),
        moment(4, "#soup lunch", 90),
    ) == ["routine", None, None, "story"]


def test_what_is_followed_has_a_lower_threshold_and_costs_no_other_story():
    plain = stream(0, 200)
    beat = [moment(n, f"beat{n}", 2, is_followed=True) for n in range(7, 200 * DAY, 2 * DAY)]
    both = sorted(plain + beat, key=lambda each: each.bucket)
    opened = {m.topic for m, t in zip(both, told(both), strict=True) if t.kind == "story"}
    assert {each.topic for each in beat} <= opened
    assert stories_a_day(both) == pytest.approx(stories_a_day(plain) + 0.5, abs=0.05)


@settings(max_examples=20)
@given(st.integers(0, 2**32 - 1), st.sets(st.integers(0, 35 * DAY), max_size=6))
def test_stopping_anywhere_and_going_on_from_memory_changes_nothing(seed, cuts):
    moments, memory, pieces = stream(seed, 35), Memory(), []
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), 35 * DAY], strict=True):
        teller = Teller(3, DAY, 0, memory)
        pieces += told([each for each in moments if start <= each.bucket < stop], teller)
        stored = msgspec.json.decode(msgspec.json.encode(teller.memory()))
        memory = memories_in({"groups": {"": stored}}, DAY)[""]
    assert pieces == told(moments)


def test_dismissing_the_weak_changes_nothing():
    moments = [replace(each, strength=each.strength**2 / 4) for each in stream(1, 60)]
    teller = Teller(3, DAY, 0, Memory())
    quick = [teller.dismiss(each.bucket, each.strength) or teller.take(each) for each in moments]
    assert quick == told(moments)


def test_memory_does_not_grow_with_the_log():
    sizes = []
    for days in (40, 400):
        told(stream(0, days), teller := Teller(3, DAY, 0, Memory()))
        sizes.append(len(msgspec.json.encode(teller.memory())))
    assert sizes[1] < 1.5 * sizes[0]


def test_a_weak_story_at_noon_is_told_again_when_it_explodes_and_brings_its_companions():
    noon, later, night, companion = told(
        [
            moment(24, "dam", 5),
            moment(25, "dam", 6),
            moment(44, "dam", 90),
            moment(44, "leak dam", 40),
        ]
    )
    assert (noon.step, later.step, night.step) == ("opened", "covered", "joined")
    assert (night.kind, companion.kind) == ("growth", None)
    assert noon.story == night.story == companion.story


def test_new_words_hours_later_are_an_update_that_is_headed_by_them():
    first, soon, later = told(
        [
            moment(0, "dam elby leak", 9),
            moment(2, "cracks dam elby", 20),
            moment(23 * HOUR, "mayor resigns dam elby", 20),
        ]
    )
    assert (soon.kind, later.kind, later.story) == (None, "update", first.story)
    dam, mayor = (later.words[hash_of(each)] for each in ("dam", "mayor"))
    assert mayor > 2 * dam


def test_updates_stay_few_beside_the_stories():
    days = range(0, 70 * DAY, DAY)
    moments = [
        moment(start + 6 * n, f"new{start}x{n} more{start}x{n} new{start}x0 a{start}", 9)
        for start in days
        for n in range(8)
    ]
    assert 60 < kinds(*moments).count("update") < 90


def test_news_that_shares_a_word_with_an_old_story_is_its_own():
    old = moment(0, "elby flood rescue boats", 9)
    assert kinds(old, moment(12 * HOUR, "norby flood smoke queues", 9)) == ["story", "story"]
    assert kinds(old, moment(12 * HOUR, "norby flood rescue dogs", 9)) == ["story", "story"]
    assert kinds(old, moment(1, "norby flood smoke queues", 9)) == ["story", None]


@pytest.mark.parametrize("other", ["#uklockdown", "lockdowns", "lockdwon"])
def test_another_spelling_is_the_same_story(other):
    assert kinds(moment(0, "lockdown", 9), moment(2, other, 9)) == ["story", None]


def test_a_muted_topic_takes_its_siblings_along_and_no_other_news():
    moments = [moment(0, "#a #b #c", 9, is_muted=True), moment(1, "#d #b #c", 9), moment(1, "x", 9)]
    assert [each.step for each in told(moments)] == ["muted", "muted", "opened"]


def test_a_dull_day_has_no_story():
    assert not any(each.story for each in told([replace(m, surprise=10) for m in stream(0, 3)]))


def test_news_in_a_story_that_has_run_for_two_days_is_a_new_story():
    simmering = [moment(bucket, "dam elby", 9) for bucket in range(0, 2 * DAY, 10)]
    *earlier, breaking = told([*simmering, moment(2 * DAY, "burst town dam elby flees", 60)])
    assert len({each.story for each in earlier}) == 1
    assert (breaking.kind, breaking.story[0]) == ("story", 2 * DAY)
