"""Hostile posts, from a log to the page, the feed, the spreadsheet and the terminal."""

import contextlib
import csv
import io
import re
from datetime import timedelta

import feedparser
import pandas as pd
import pytest

from lsm_spark.report.text import one_line
from lsm_spark.stories.feeds import render_feed
from lsm_spark.stories.generated import START, generate_posts
from tests.helpers import command, table_of

HOSTILE = {
    '</blockquote><script>window.hacked=1</script> <img src=x onerror="window.hacked=1">': "javascript:window.hacked=1",
    '=HYPERLINK("http://a.b");=1+1 {{ 7*7 }} ]]> &amp;lt;b&amp;gt; \uffff': 'https://example.org/"onclick="window.hacked=1',
    f"\u202egnirts \x1b[31m\x07東京 {'w' * 900}": "data:text/html,<script>1</script>",
}


@pytest.fixture(scope="module")
def finished(spark, tmp_path_factory):
    """Three days with no authors. Returns the output folder, and what the job printed."""
    folder, posts = tmp_path_factory.mktemp("hostile"), generate_posts(1, 3)[0]
    hostile, own = " ".join(HOSTILE), lambda n: " ".join(f"w{n}x{k}" for k in range(24))
    texts = [
        (f"={chr(97 + n) * 4}(1);+2 Zorp Quux {own(n)} {hostile}", link)
        for n, link in enumerate([*HOSTILE.values()] * 8)
    ]
    burst = pd.DataFrame(texts, columns=["text", "url"]).assign(time=START + timedelta(2.98))
    pd.concat([posts.drop(columns=["id", "author"]), burst]).to_parquet(folder / "posts.parquet")
    with contextlib.redirect_stdout(printed := io.StringIO()):
        assert command("run", folder / "out", "--posts", folder / "posts.parquet") == 0
    return folder / "out", printed.getvalue()


def test_a_young_log_gives_stories_by_surprise_alone(finished):
    stories = table_of(finished[0] / "stories")
    assert len(stories) > 3
    assert stories["chance"].isna().all()
    for page in ("alerts.html", "report.html"):
        assert "Surprise alone decides" in (finished[0] / page).read_text()


def test_posts_stay_text_on_a_phone_and_can_be_searched(finished, open_page):
    page = open_page(finished[0] / "alerts.html")
    quoted = " ".join(page.locator(".card").first.locator("blockquote").all_text_contents())
    assert all(each in quoted for each in ("<script>window", "{{ 7*7 }}", "gnirts"))
    assert not re.search("[\x1b\x07\u202e]", page.content())
    assert page.evaluate("window.hacked") is None
    assert (page.locator("img, [onclick]").count(), page.locator("script").count()) == (0, 1)
    assert set(page.locator("blockquote a").evaluate_all("all => all.map(a => a.protocol)")) == {
        "https:"
    }
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    ids = page.locator(".card").evaluate_all("all => all.map(each => each.id)")
    of_stories = [each[:14] for each in ids if each.count("-") == 1]
    assert of_stories == sorted(of_stories, reverse=True)
    page.fill("#search", "QUUX <script>")
    assert page.locator(".kicker bdi:visible").all_text_contents() == ["Zorp Quux"]
    assert page.locator("section:visible").count() == 1
    page.select_option("#day", "Monday 3 June 2024")
    assert page.locator(".card:visible").count() == len(ids)
    assert page.evaluate("window.scrollY") > 500


def test_a_feed_parser_reads_the_feed(finished):
    feed, notices = (
        feedparser.parse(finished[0] / "stories.atom"),
        table_of(finished[0] / "notices"),
    )
    assert (feed.bozo, feed.version) == (False, "atom10")
    assert len({entry.id for entry in feed.entries}) == len(notices)
    for entry, headline in zip(
        feed.entries[::-1], notices.sort_values(["time", "strength"])["headline"], strict=True
    ):
        assert entry.title.endswith(f"“{one_line(headline)}”")
    assert feed.feed.id != feedparser.parse(render_feed([], [], 0, "/elsewhere")).feed.id
    assert {entry.content[0].type for entry in feed.entries} == {"text/plain"}
    assert all(
        link.href.startswith("https://example.org/")
        for e in feed.entries
        for link in e.get("links", [])
    )
    assert "<script>window" in feed.entries[0].content[0].value


@pytest.mark.parametrize("delimiter", ",;")
def test_the_spreadsheet_has_no_formula(finished, delimiter):
    text = (finished[0] / "stories.csv").read_text("utf-8-sig")
    assert "(1);" in text
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_the_terminal_has_the_latest_story_and_obeys_no_file_name(finished, tmp_path, capsys):
    assert "” 24 authors in 2 hours" in finished[1]
    assert not re.search("[\x1b\u202e]", finished[1])
    assert command("why", tmp_path / "\x1b[2J\u202e", "word") == 2
    assert not re.search("[\x1b\u202e]", capsys.readouterr().err)
