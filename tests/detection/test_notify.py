import json
import logging
import time
from types import SimpleNamespace

import pytest

from lsm_spark.detection import notify
from lsm_spark.detection.headlines import ExamplePost, Headline
from lsm_spark.settings.loading import load_settings
from lsm_spark.store.output import Output, open_output
from tests.helpers import command, contents_of, summary_of, table_of
from tests.nights import DAYS, make_model, three_days, write_days
from tests.receiver import SECRET, receiving

HOUR = 3600


def story(name, hour, size=5, examples=()):
    said = name, "It rose.", "It may grow."
    return Headline(name, hour * HOUR, *said, size, 0, examples, key=name, lasts=24 * HOUR)


@pytest.fixture
def tell(spark, tmp_path, receiver, monkeypatch):
    """Do as a new process does: queue, publish and deliver. Returns the warnings."""
    monkeypatch.setattr("apprise.URLBase.request_rate_per_sec", 0)

    def run(*headlines, since=0, urls=(receiver.url,)):
        with open_output(spark, str(tmp_path)) as output:
            notifier = notify.Notifier(urls, output, "stories", load_settings())
            notifier.queue(headlines, since * HOUR)
            output.publish("summary.json", {})
            return notifier.deliver()

    return run


def test_a_notice_is_sent_once(tell, receiver):
    tell(story("before", 1), story("flood", 30), since=24)
    tell(story("flood", 31), since=24)  # late posts moved it
    tell(story("flood", 30), story("update flood", 40), story("flood", 90), since=24)
    assert receiver.titles == ["flood", "update flood", "flood"]


def test_what_format_3_has_told_is_not_told_again_in_other_words(tell, receiver, tmp_path):
    told = {"written_by": "lsm-spark", "format_version": 3, "told": [[30 * HOUR, "flood", 5]]}
    (tmp_path / "outbox.json").write_text(json.dumps(told))
    tell(story("river", 29), story("storm", 31))
    assert receiver.titles == ["storm"]


@pytest.mark.parametrize("is_live", [False, True])
def test_a_digest_comes_in_the_place_of_single_messages(
    spark, tmp_path, receiver, monkeypatch, is_live
):
    given = {"stories.digest": True, "stories.time_zone": "Asia/Tokyo", "watch.digest_at": "08:00"}

    def run_at(hour, *headlines):
        monkeypatch.setattr(
            notify, "time", SimpleNamespace(time=lambda: hour * HOUR, monotonic=int)
        )
        with open_output(spark, str(tmp_path)) as output:
            settings = load_settings(overrides=given)
            notifier = notify.Notifier([receiver.url], output, "stories", settings, is_live)
            notifier.queue(headlines, 0)
            output.publish("summary.json", {})
            assert notifier.deliver() == []
        return len(receiver.messages)

    assert run_at(22.9, story("flood", 20, size=1), story("storm", 21, size=9)) == (not is_live)
    assert (run_at(23.1), run_at(23.2)) == (1, 1)
    assert receiver.messages[0]["message"] == "1970-01-02 06:00  storm\n\n1970-01-02 05:00  flood"


def test_a_receiver_that_fails_gets_all_later_and_another_gets_none_twice(tell, receiver):
    stories, receiver.room = [story(f"story {n}", n) for n in range(1, 17)], 2
    with receiving() as other:
        urls = receiver.url, other.url
        assert "6 wait" in tell(*stories[:8], urls=urls)[0]
        assert "14 wait" in tell(*stories, urls=urls)[0]
        receiver.room = 99
        assert tell(urls=urls) == []
        assert receiver.titles == other.titles == [each.title for each in stories]


def test_a_backfill_is_one_summary_and_the_memory_is_bounded(tell, receiver, monkeypatch, tmp_path):
    monkeypatch.setattr(notify, "_REMEMBERED", 30)
    stories = [story(f"story {n}", n, size=n) for n in range(1, 301)]
    tell(*stories)
    tell(*stories)
    (message,) = receiver.messages
    assert message["title"].startswith("300 stories from 1970-01-01 01:00")
    assert "story 300" in message["message"]
    assert (tmp_path / "outbox.json").stat().st_size < 3000


def test_a_post_pings_no_one_and_hides_no_link(tell, receiver):
    text = "@everyone <!channel> <@U1> [bank](javascript:x) file:///etc \x1b[2J\u202e"
    tell(story("@here", 1, examples=[ExamplePost(text, "https://example.org/1")]))
    said = receiver.titles[0] + receiver.messages[0]["message"]
    assert not any(each in said for each in ("@", "<", "](", "file:", "script:", "\x1b", "\u202e"))
    assert "everyone" in said
    assert "https://example.org/1" in said


def test_a_night_that_dies_or_cannot_send_loses_nothing_and_keeps_the_url_secret(
    spark, tmp_path, receiver, monkeypatch, capsys, caplog
):
    caplog.set_level(logging.DEBUG, "apprise")
    out, model = tmp_path / "out", make_model(spark, tmp_path / "model")
    given = [*model, *write_days(tmp_path / "in", three_days())]
    monkeypatch.setenv("LSM_SPARK_NOTIFY", receiver.url)
    with monkeypatch.context() as patch:
        patch.setattr(Output, "publish_alone", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            command("nightly", out, "--date", DAYS[0], *given)
    receiver.room = 1
    assert command("nightly", out, "--date", DAYS[1], *given) == 0
    assert "did not take a message" in summary_of(out, "nightly")["warnings"][-1]
    receiver.room = 99
    assert command("nightly", out, "--date", DAYS[1], *given) == 0
    assert sorted(receiver.titles) == sorted(table_of(out / "alerts")["topic"])
    assert len(receiver.titles) > 1

    assert command("nightly", out, "--date", DAYS[2], *given, "--notify", f"no://{SECRET}") == 2
    with pytest.raises(SystemExit):
        command("score", out, "--notify", receiver.url)
    assert SECRET not in "".join(capsys.readouterr()) + caplog.text
    assert not any(SECRET.encode() in content for content in contents_of(out).values())


def test_a_watch_sends_what_waits_before_it_takes_a_batch(spark, tmp_path, receiver):
    given = [*make_model(spark, tmp_path / "model"), "--counts", tmp_path / "in", "--once"]
    write_days(tmp_path / "in", three_days())
    receiver.room = 0
    assert command("watch", tmp_path / "out", *given, "--notify", receiver.url) == 0
    receiver.room = 99
    (tmp_path / "in/bad.csv").write_text("topic,time,count\na,never,1\n")
    assert command("watch", tmp_path / "out", *given, "--notify", receiver.url) == 2
    assert sorted(receiver.titles) == sorted(table_of(tmp_path / "out/alerts")["topic"]) != []


def test_a_running_job_pauses_after_a_failure_and_then_tries_again(
    spark, tmp_path, receiver, monkeypatch
):
    receiver.room, now = 0, time.monotonic()
    with open_output(spark, str(tmp_path)) as output:
        notifier = notify.Notifier([receiver.url], output, "alerts", load_settings())
        notifier.queue([story("flood", 1)], 0)
        output.publish("summary.json", {})
        assert notifier.deliver()
        receiver.room = 1
        assert (notifier.deliver(), receiver.titles) == ([], [])
        monkeypatch.setattr(time, "monotonic", lambda: now + 60)
        assert (notifier.deliver(), receiver.titles) == ([], ["flood"])


def test_urls_may_come_in_a_file(spark, tmp_path, receiver, capsys):
    inputs = [*make_model(spark, tmp_path / "model"), *write_days(tmp_path / "in", three_days())]
    inputs += ["--date", DAYS[0], "--notify-file", tmp_path / "urls"]
    assert command("nightly", tmp_path / "out", *inputs) == 2
    assert "missing or empty" in capsys.readouterr().err
    (tmp_path / "urls").write_text(f"\r\n {receiver.url}\r\n", encoding="utf-8-sig")
    assert command("nightly", tmp_path / "out", *inputs) == 0
    assert len(receiver.messages) == summary_of(tmp_path / "out", "nightly")["alerts"] > 0
