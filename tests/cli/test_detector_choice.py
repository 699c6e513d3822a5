import pytest

from lsm_spark import InputError
from lsm_spark.cli.detector_choice import choose_detector
from lsm_spark.jobs.activity_input import Inputs
from lsm_spark.jobs.job import Audience, open_job
from lsm_spark.settings.loading import Choices
from lsm_spark.stories.generated import generate_posts
from tests.helpers import command, summary_of

POSTS = Inputs(posts=["logs"])


@pytest.fixture
def choose(spark, tmp_path):
    def run(settings, inputs=POSTS, named=None):
        choices, audience = Choices.of(None, settings), Audience(print, print)
        with open_job("run", spark, str(tmp_path), choices, audience) as job:
            return choose_detector(job, inputs, named)

    return run


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"stories.per_day": 1, "rates.bucket": "10m", "references.seed": 3},
        {"signal.recipe": "stories", "vote.explain": 5},
    ],
)
def test_posts_with_no_labels_give_stories_unless_trends_are_named(choose, settings):
    assert choose(settings) == ("stories", "the posts have no labels")
    assert choose(settings, named="trends") == ("trends", "--detector names it")


@pytest.mark.parametrize(
    ("key", "value"),
    [("trends.rule", "surge"), ("vote.gamma", 1.0), ("vote.explain", 5), ("tune.enabled", False)],
)
def test_a_setting_that_chose_trends_in_a_release_still_does_and_is_named(choose, key, value):
    assert choose({key: value}) == ("trends", f"{key} is set. For stories, add --detector stories")
    assert choose({key: value}, named="stories")[0] == "stories"


@pytest.mark.parametrize(
    ("settings", "inputs", "reason"),
    [
        ({}, Inputs(counts=["logs"]), "the input is counts"),
        ({}, POSTS._replace(trends=["lists"]), "there are labels"),
        ({"posts.count": "authors"}, POSTS, 'posts.count is "authors"'),
        ({"signal.recipe": "lift"}, POSTS, 'signal.recipe is "lift"'),
        ({"rates.bucket": "6h"}, POSTS, "rates.bucket does not divide an hour"),
    ],
)
def test_what_rules_out_stories_is_named(choose, settings, inputs, reason):
    assert choose(settings, inputs) == ("trends", reason)
    with pytest.raises(InputError, match=reason):
        choose(settings, inputs, "stories")


def test_a_job_prints_its_detector_and_keeps_only_the_settings_that_it_has(spark, tmp_path, capsys):
    generate_posts(0, 1)[0].to_csv(tmp_path / "posts.csv", index=False)
    given, settings = ["--posts", tmp_path / "posts.csv"], {"vote.explain": 5, "vote.window": 9}
    assert command("train", tmp_path, *given, "--detector", "stories", settings=settings) == 0
    assert "The detector is stories, since --detector names it." in capsys.readouterr().out
    summary = summary_of(tmp_path, "train")
    assert (summary["settings"]["vote"]["explain"], summary["settings"]["vote"]["window"]) == (5, 1)
    assert summary["warnings"][-1].startswith("vote.window has no effect")
