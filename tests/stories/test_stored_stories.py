"""Each format's stored model, night and watch of stories go on. Their posts are generated."""

import shutil
from pathlib import Path

import pandas as pd

from tests.helpers import command, table_of

FIXTURES = Path(__file__).parents[1] / "fixtures"
NEXT_NOTICES = pd.read_csv(FIXTURES / "format-4/next-notices.csv")  # by one `score` of the log


def test_a_model_and_a_night_of_format_3_go_on_and_tell_nothing_again(spark, tmp_path, receiver):
    out = shutil.copytree(FIXTURES / "format-3", tmp_path / "out")
    given = "--posts", out / "next-day.csv", "--notify", receiver.url
    assert command("nightly", out, "--date", "2024-06-18", *given) == 0
    found, earlier = (table_of(out / f"stories/day=2024-06-{day}") for day in (18, 17))
    assert set(pd.read_csv(out / "next-stories.csv")["story"]) == set(found["story"])
    assert sorted(receiver.headlines) == sorted(table_of(out / "notices")["headline"])
    assert set(earlier["story"]).isdisjoint(table_of(out / "notices")["story"])
    assert all(name in (out / "alerts.html").read_text() for name in earlier["name"])


def assert_next_notices(folder):
    columns = ["story", "kind", "headline"]
    assert table_of(folder, ["time"])[columns].equals(NEXT_NOTICES[columns])


def test_a_model_and_a_night_of_format_4_go_on(spark, tmp_path):
    out = shutil.copytree(FIXTURES / "format-4", tmp_path / "out")
    assert command("nightly", out, "--date", "2024-06-18", "--posts", out / "next-day.csv") == 0
    assert_next_notices(out / "notices/day=2024-06-18")
    page = (out / "alerts.html").read_text()
    assert all(f'id="s{each}"' in page for each in table_of(out / "stories")["story"])


def test_a_watch_of_format_4_goes_on_and_sends_the_message_that_waited(spark, tmp_path, receiver):
    out = shutil.copytree(FIXTURES / "format-4-watch", tmp_path / "out")
    posts = pd.read_csv(FIXTURES / "format-4/next-day.csv")
    (tmp_path / "in").mkdir()
    posts[posts["time"] >= "2024-06-18 21"].to_csv(tmp_path / "in/evening.csv", index=False)
    given = "--model", FIXTURES / "format-4", "--posts", tmp_path / "in", "--notify", receiver.url
    assert command("watch", out, *given, "--once") == 0
    assert_next_notices(out / "notices")
    assert receiver.headlines == list(NEXT_NOTICES["headline"][-2:])
