import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_spark.stories.chances import are_enough, learn_chances
from lsm_spark.stories.telling import Teller

DAY = 48


def stream(seed, days):
    """Moments as (bucket, topic, companions, strength, surprise), in the teller's order."""
    random = np.random.default_rng(seed)
    buckets = np.sort(random.integers(days * DAY, size=30 * days))
    strengths = 3 * random.pareto(1.5, 30 * days) + 3
    rows = [
        (int(b), int(random.integers(2000)), random.integers(2000, size=3).tolist(), s, 50)
        for b, s in zip(buckets, strengths.tolist(), strict=True)
    ]
    return sorted(rows, key=lambda row: (row[0], -row[3]))


def told(moments, teller=None):
    teller = teller or Teller(3, DAY, 0, None)
    return [teller.take(*moment) for moment in moments]


@pytest.mark.parametrize("per_day", [0.5, 3, 10])
def test_the_stories_of_a_day_follow_the_knob(per_day):
    opened = sum(
        each.step == "opened" for each in told(stream(0, 200), Teller(per_day, DAY, 0, None))
    )
    assert opened / 200 == pytest.approx(per_day, rel=0.2)


def test_weak_stories_do_not_fill_every_place():
    weak = [(*moment[:3], moment[3] / 10, 50) for moment in stream(0, 200)]
    assert sum(each.step == "opened" for each in told(weak)) / 200 == pytest.approx(2, rel=0.2)


@settings(max_examples=20)
@given(st.integers(0, 2**32 - 1), st.sets(st.integers(0, 35 * DAY), max_size=6))
def test_stopping_anywhere_and_going_on_from_memory_changes_nothing(seed, cuts):
    moments, memory, pieces = stream(seed, 35), None, []
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), 35 * DAY], strict=True):
        teller = Teller(3, DAY, 0, memory)
        pieces += told([moment for moment in moments if start <= moment[0] < stop], teller)
        memory = json.loads(json.dumps(teller.memory()))
    assert pieces == told(moments)


def test_memory_does_not_grow_with_the_log():
    sizes = []
    for days in (40, 400):
        told(stream(0, days), teller := Teller(3, DAY, 0, None))
        sizes.append(len(json.dumps(teller.memory())))
    assert sizes[1] < 1.5 * sizes[0]


def test_a_weak_alert_at_noon_comes_again_when_it_explodes_and_brings_its_companions():
    moments = [(24, 1, [], 5, 20), (25, 1, [], 6, 20), (44, 1, [2], 90, 300), (44, 2, [], 40, 99)]
    noon, later, night, companion = told(moments)
    assert (noon.step, later.step, night.step) == ("opened", "covered", "joined")
    assert noon.story == night.story == companion.story == (24, 1)


def test_a_dull_day_has_no_story():
    assert not any(each.story for each in told([(*moment[:4], 10) for moment in stream(0, 3)]))


def test_the_channel_that_foretells_the_outcome_gets_the_weight():
    random = np.random.default_rng(0)
    channels, days = random.normal(size=(1500, 3)), random.integers(60, size=1500)
    came_true = random.random(1500) < 1 / (1 + np.exp(1 - 2 * channels[:, 1]))
    assert are_enough(came_true, days)
    assert not are_enough(came_true, days % 3)
    metric, calibration = learn_chances(channels, came_true, days)
    assert metric.weights[1] > 5 * max(metric.weights[0], metric.weights[2])
    assert 0.7 < calibration.slope < 1.6


def test_a_story_that_has_run_for_a_day_and_beats_its_record_is_a_new_one():
    simmering = [(bucket, 1, [], 9, 50) for bucket in range(0, 2 * DAY, 10)]
    *earlier, breaking, beside = told(
        [*simmering, (2 * DAY, 1, [2], 60, 200), (2 * DAY, 2, [], 30, 99)]
    )
    assert {each.story for each in earlier} == {(0, 1)}
    assert (breaking.step, beside.step, beside.story) == ("opened", "joined", (2 * DAY, 1))
