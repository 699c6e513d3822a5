"""A card in plain words."""

import pytest

from lsm_spark.settings.loading import load_settings
from lsm_spark.stories.cards import HOURS, Card
from lsm_spark.stories.wording import headline_of


@pytest.mark.parametrize(
    ("kept_growing", "after", "expected"),
    [
        (True, 24, "It kept growing: 24 voices in the next day, after 9 in the day before."),
        (False, 1, "It died down: 1 voice in the next day, after 9 in the day before."),
        (False, 24, "It died down: 24 voices in the next day, too few to stand out."),
    ],
)
def test_an_outcome_agrees_with_its_figures(kept_growing, after, expected):
    hourly = (*[0] * (HOURS - 1), 9, after)
    rise = {"count": 9, "expected": 1, "authors": 9, "log_ratio": 0, "hourly": hourly}
    card = Card("1", 0, "Ferry", ("ferry",), 0.5, 9, came_true=kept_growing, **rise)
    assert headline_of(card, load_settings()).outcome == expected
