"""Messages as real services take them, against mocks on loopback."""

import email
import json
import threading

import pytest

from lsm_spark.detection import notify, receivers
from lsm_spark.detection.headlines import ExamplePost, Headline
from lsm_spark.settings.loading import load_settings
from lsm_spark.store.output import open_output
from tests.services import TOKEN, URLS, chat_services, mail_server, texts_in

POST = ExamplePost(
    "tea & cake 🍰 at www.bad.example/x or bad.com " * 9, "https://host.invalid/@everyone/1"
)


def story(title, hour=1):
    return Headline(title, hour * 3600, title, "It rose.", "", 1, 0, [POST] * 10, key=title)


@pytest.fixture
def chat(monkeypatch):
    with chat_services(monkeypatch) as server:
        yield server


@pytest.fixture
def tell(spark, tmp_path):
    def run(urls, *headlines):
        with open_output(spark, str(tmp_path)) as output:
            notifier = notify.Notifier(urls, output, "stories", load_settings())
            notifier.queue(headlines, 0)
            output.publish("summary.json", {})
            return notifier.deliver()

    return run


@pytest.mark.parametrize("service", URLS)
def test_a_story_and_a_summary_fit_the_service_and_hold_no_mention_or_link(tell, chat, service):
    assert tell([URLS[service]], story("flood " * 23)) == []
    assert tell([URLS[service]], *(story(f"{n} " + "storm " * 22, n) for n in range(2, 40))) == []
    single, summary = (" ".join(texts_in(message)) for _, message in chat.taken)
    assert "flood flood" in single
    assert "38 stories" in summary
    assert not any(each in single + summary for each in ("@everyone", "www.bad", "bad.com"))
    if service == "teams":
        assert summary.count("\n\n") > 2
        assert "\n" not in summary.replace("\n\n", "")


def test_a_message_that_is_refused_for_good_is_set_aside(tell, chat, tmp_path):
    (warning,) = tell([URLS["discord"]], story("poison"), story("flood", 2))
    assert "(status 400). It is set aside" in warning
    assert tell([URLS["discord"]]) == []
    assert len(chat.taken) == 1
    outbox = json.loads((tmp_path / "outbox.json").read_text())
    assert ([each["title"] for each in outbox["refused"]], outbox["waiting"]) == (["poison"], [])


def test_a_target_that_fails_affects_no_other(tell, chat):
    urls = [f"{URLS['telegram']}/666"]
    for number, title in enumerate(["flood", "storm"], 1):
        (warning,) = tell(urls, story(title, number))
        assert (
            f"target 2) did not take a message (status 403). Check its URL. {number} wait"
            in warning
        )
    assert [(m["chat_id"], "storm" in m["text"]) for _, m in chat.taken] == [
        (100, False),
        (100, True),
    ]


def test_urls_that_a_comma_joins_each_keep_their_secret(tell, chat):
    assert tell([f"json://one.invalid/hook,json://two.invalid/{TOKEN}"], story("flood")) == []
    assert [path for path, _ in chat.taken] == ["/one.invalid/hook", f"/two.invalid/{TOKEN}"]


def test_an_answer_that_never_ends_holds_neither_the_job_nor_its_exit(tell, chat, monkeypatch):
    monkeypatch.setattr(receivers, "_PATIENCE", 0.5)
    before = {each for each in threading.enumerate() if not each.daemon}
    (warning,) = tell(["json://drip.invalid/"], story("flood"), story("storm", 2))
    assert "no answer in 0.5 s" in warning
    assert {each for each in threading.enumerate() if not each.daemon} <= before


def test_mail_reaches_each_address_once(tell, monkeypatch):
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)
    with mail_server() as server:
        url = f"mailto://127.0.0.1:{server.server_address[1]}?from=a@example.org"
        urls = [f"{url}&to=desk@example.org,nobody@example.org"]
        warnings = tell(urls, story("poison"), story("flood", 2)) + tell(urls, story("storm", 3))
    assert [email.message_from_bytes(mail)["Subject"] for mail in server.taken] == [
        "flood",
        "storm",
    ]
    assert ["554" in warnings[0], "450" in warnings[1], "3 wait" in warnings[2]] == [True] * 3
