"""Sending stories or alerts to the receivers of `--notify`, through Apprise.

Messages enter `outbox.json` in the same swap that publishes their stories, and leave it one by one
as each is sent. So none is lost, and only one that was on its way at a failure can come twice.
A URL is a secret: receivers are known by their positions alone.
"""

import logging
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import msgspec
from msgspec import Struct

from lsm_spark.detection.headlines import Headline, when
from lsm_spark.errors import InputError
from lsm_spark.report.text import for_chat
from lsm_spark.settings.schema import Settings
from lsm_spark.store.output import Output

if TYPE_CHECKING:
    from apprise import Apprise

OUTBOX = "outbox.json"

_GROWTH = 4  # times a story's size when it was last sent
_AT_ONCE = 10  # new messages. More become one summary, and so do ten times as many that wait.
_REMEMBERED = 5000
_IN_A_SUMMARY = 20
_EXAMPLE_LENGTH = 280
_FIRST_PAUSE, _LONGEST_PAUSE = 5, 300  # seconds after a failure


class _Message(Struct):
    """It tells of `count` stories, and is still due to the `receivers`."""

    title: str
    body: str
    time: int
    strength: float
    receivers: list[int]
    count: int = 1
    is_tried: bool = False


class _Outbox(Struct):
    """`told` has each (time, topic, size) that was queued. Up to `forgotten`, all count as told."""

    told: list[tuple[int, str, float]] = []
    forgotten: int | None = None
    waiting: list[_Message] = []


class Notifier:
    """Tells of `news`, "stories" or "alerts". With no URLs it does nothing."""

    def __init__(self, urls: Sequence[str], output: Output, news: str, settings: Settings) -> None:
        self._receivers = [_receiver(url, number) for number, url in enumerate(urls)]
        self._output, self._news = output, news
        self._at_once = max(_AT_ONCE, 3 * settings.stories.per_day)
        self._next_try, self._pause = 0.0, _FIRST_PAUSE

    def queue(self, headlines: Sequence[Headline], since: int) -> None:
        """Stage messages for what came after second `since` and is untold, or has grown."""
        if not self._receivers:
            return
        outbox = self._read()
        sizes: dict[str, dict[int, float]] = {}
        for second, topic, size in outbox.told:
            sizes.setdefault(topic, {})[second] = size
        for each in sorted(headlines, key=lambda each: each.time):
            # Late posts can move a story by a bucket or two, and it is the same one.
            own = sizes.get(each.topic, {}).items()
            same = (size for second, size in own if abs(second - each.time) < max(each.lasts, 1))
            told = max(same, default=None)
            is_new = told is None and each.time > max(since, outbox.forgotten or since)
            if is_new or (each.lasts and told and each.size >= _GROWTH * told):
                outbox.told.append((each.time, each.topic, each.size))
                outbox.waiting.append(self._message(each, has_grown=not is_new))
        outbox.told.sort()
        if old := outbox.told[:-_REMEMBERED]:
            outbox.told, outbox.forgotten = outbox.told[-_REMEMBERED:], old[-1][0]
        self._output.write_json(OUTBOX, msgspec.to_builtins(outbox))
        if self._pause == _FIRST_PAUSE:  # the latest try did not fail
            self._next_try = 0

    def deliver(self) -> list[str]:
        """Send what has been published, unless a send has only just failed. Returns warnings."""
        if not self._receivers or time.monotonic() < self._next_try:
            return []
        outbox, warnings = self._read(), []
        if outbox.waiting:
            self._stem_flood(outbox)
            self._save(outbox)
        for number, receiver in enumerate(self._receivers):
            due = [message for message in outbox.waiting if number in message.receivers]
            for sent, message in enumerate(due):
                if not receiver.notify(message.body, message.title, body_format="text"):
                    warnings.append(
                        f"Receiver {number + 1} of --notify ({receiver[0].service_name}) did not "
                        f"take a message. Check its URL. {len(due) - sent:,} wait in {OUTBOX}, and "
                        "will be tried again."
                    )
                    break
                message.receivers.remove(number)
                self._save(outbox)
        self._next_try = time.monotonic() + self._pause if warnings else float("inf")
        self._pause = min(2 * self._pause, _LONGEST_PAUSE) if warnings else _FIRST_PAUSE
        return warnings

    def _message(self, said: Headline, has_grown: bool) -> _Message:
        lines = [f"{when(said.time)} UTC: {said.rise} {said.outcome or said.chance}".strip()]
        if has_grown:
            lines.append(f"It has since reached {said.size:,.0f} in as long.")
        for example in said.examples:
            lines.append(
                f"“{for_chat(example.text[:_EXAMPLE_LENGTH])}” {example.link or ''}".strip()
            )
        title = "Growing: " * has_grown + for_chat(said.title[:100])
        receivers = list(range(len(self._receivers)))
        return _Message(title, "\n\n".join(lines), said.time, said.strength, receivers)

    def _stem_flood(self, outbox: _Outbox) -> None:
        many = [message for message in outbox.waiting if not message.is_tried]
        if len(outbox.waiting) > 10 * self._at_once:
            many = outbox.waiting
        if len(many) > self._at_once:
            rest = [message for message in outbox.waiting if message not in many]
            outbox.waiting = [*rest, self._summary(many)]
        for message in outbox.waiting:
            message.is_tried = True

    def _summary(self, messages: list[_Message]) -> _Message:
        count, times = sum(each.count for each in messages), [each.time for each in messages]
        what = f"{count:,} stories" if self._news == "stories" else f"At least {count:,} alerts"
        strongest = sorted(messages, key=lambda each: -each.strength)[:_IN_A_SUMMARY]
        lines = [f"{when(m.time)}  {m.title}" for m in sorted(strongest, key=lambda m: m.time)]
        if len(messages) > len(strongest):
            lines.append("These are the strongest. See alerts.html for more.")
        receivers = sorted({number for each in messages for number in each.receivers})
        title = f"{what} from {when(min(times))} to {when(max(times))} UTC"
        return _Message(
            title, "\n".join(lines), min(times), strongest[0].strength, receivers, count
        )

    def _read(self) -> _Outbox:
        root = self._output.root
        return root.read_json(OUTBOX, _Outbox) if (root / OUTBOX).exists() else _Outbox()

    def _save(self, outbox: _Outbox) -> None:
        count = len(self._receivers)
        outbox.waiting = [m for m in outbox.waiting if min(m.receivers, default=count) < count]
        self._output.publish_alone(OUTBOX, msgspec.to_builtins(outbox))


def _receiver(url: str, number: int) -> "Apprise":
    try:
        from apprise import Apprise
    except ImportError:
        raise InputError("--notify needs Apprise. Run pip install apprise.") from None
    logging.getLogger("apprise").disabled = True  # its lines quote URLs
    receiver = Apprise()
    if not (service := Apprise.instantiate(url)) or not receiver.add(service):
        raise InputError(
            f"URL {number + 1} of --notify is not one that Apprise takes. It is not shown, since "
            "it may be a secret. Write it as slack://…, tgram://…, mailto://… or json://host/path."
        )
    return receiver
