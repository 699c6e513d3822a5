from pathlib import Path

import pytest

from lsm_spark import InputError
from lsm_spark.settings.loading import load_settings, parse_assignments

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("vote.gama=1", "no setting vote.gama. Did you mean vote.gamma"),
        ("smooth=3", "Did you mean signal.smooth"),
        ("vote.gamma=nan", "vote.gamma cannot be nan"),
        ("vote.theta=0", "a number above 0"),
        ("signal.recipe=best", '"level" or "lift" or "paper"'),
        ("rates.bucket=120", 'a duration such as "2m"'),
        ("vote.max_shift=-1", "a whole number from 0"),
        ("vote.gamma", "has no value"),
    ],
)
def test_a_bad_setting_is_named_with_its_remedy(assignment, message):
    with pytest.raises(InputError, match=message):
        load_settings(overrides=parse_assignments([assignment]))


def test_assignments_win_over_the_file(tmp_path):
    (tmp_path / "a.toml").write_text("[vote]\ngamma = 2\ntheta = 3", encoding="utf-8-sig")
    vote = load_settings(tmp_path / "a.toml", parse_assignments(["vote.gamma = 5"])).vote
    assert (vote.gamma, vote.theta) == (5, 3)


def test_the_defaults_are_the_papers():
    paper, default = load_settings(ROOT / "conf" / "paper.toml"), load_settings()
    assert (paper.recipe(), paper.trend_window()) == (default.recipe(), default.trend_window())
    assert (paper.vote.gamma, paper.references) == (default.vote.gamma, default.references)


@pytest.mark.parametrize("preset", sorted(ROOT.glob("conf/*.toml")), ids=lambda path: path.stem)
def test_presets_are_sound(preset):
    settings = load_settings(preset)
    assert settings.recipe().smooth >= 1
    assert settings.trend_window() <= settings.references.length
