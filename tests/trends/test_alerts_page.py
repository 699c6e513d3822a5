import numpy as np
import pytest

from tests.helpers import SMALL, command, small_world, summary_of, table_of, write_world

HOSTILE = [
    "</script><script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    "' onmouseover='window.hacked=1",
    "{{ 7*7 }} ${window.hacked=1} <!--",
    "\u202egnirts \x1b[31m東京",
    "w" * 900,
]


@pytest.fixture(scope="module")
def folder(spark, tmp_path_factory):
    """Over 80 alerts. The hostile topics' are the latest, and they lend references too."""
    out, (counts, onsets) = tmp_path_factory.mktemp("page"), small_world(topics=300)
    for name in HOSTILE:
        counts[name] = np.r_[[2] * 8, 9, 18, 33, 60, 90, [2] * 102, 9, 18, 33, 60, 90]
        onsets[name] = 13
    assert command("train", out, *write_world(out / "in", counts, onsets), settings=SMALL) == 0
    assert command("score", out) == 0
    return out


@pytest.fixture
def page(folder, open_page):
    return open_page(folder / "alerts.html")


def shown(page, key):
    return page.locator("#alerts > li:visible").evaluate_all(
        f"all => all.map(e => e.dataset.{key})"
    )


def test_the_page_is_bounded(folder):
    assert summary_of(folder, "score")["alerts"] > 80
    assert 40 <= (folder / "alerts.html").read_text().count("<svg") <= 80
    assert ">1 Jan<" in (folder / "alerts.html").read_text()  # on a time axis
    assert (folder / "alerts.html").stat().st_size < 200_000


def test_hostile_topics_stay_text_and_fit_a_phone(page):
    assert set(HOSTILE[:4]) <= set(page.locator("#alerts h2").all_text_contents())
    assert set(HOSTILE[:4]) & set(page.locator("#alerts ul bdi").all_text_contents())
    page.locator("#alerts h2", has_text="onmouseover").first.hover()
    assert page.evaluate("window.hacked") is None
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_sorting_and_searching(page):
    for key in ("score", "count", "time"):
        page.select_option("#order", key)
        values = list(map(float, shown(page, key)))
        assert values == sorted(values, reverse=True)
        assert len(set(values)) > 5
    page.fill("#search", "</SCRIPT>")
    assert set(shown(page, "topic")) == {HOSTILE[0]}


def test_a_users_own_page_is_left_alone(folder, tmp_path):
    (tmp_path / "alerts.html").write_text("mine")
    assert command("score", tmp_path, "--model", folder, "--counts", folder / "in/counts.csv") == 0
    assert (tmp_path / "alerts.html").read_text() == "mine"
    assert "left as it is" in summary_of(tmp_path, "score")["warnings"][0]


def test_why_names_the_alert_or_the_vote_that_was_too_low(folder, capsys):
    assert command("why", folder, HOSTILE[0], "--at", "2024-01-01T20:00") == 0
    said = capsys.readouterr().out
    assert "peaked at 2024-01-01 20:00 UTC, with 90 in 10 minutes" in said
    assert "It alerted at 2024-01-01 19:" in said
    quiet = min(
        set(table_of(folder / "scores")["topic"]) - set(table_of(folder / "alerts")["topic"])
    )
    assert command("why", folder, quiet.upper()) == 0
    assert "No alert. It stopped at the vote" in capsys.readouterr().out
