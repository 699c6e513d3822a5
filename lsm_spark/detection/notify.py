"""Sending notices or alerts to the receivers of `--notify`.

Messages enter `outbox.json` in the same swap that publishes their stories, and leave it one by one
as each is sent. So none is lost, and only one that was on its way at a failure can come twice.
"""

import math
import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from datetime import time as time_of_day
from typing import Any

import msgspec
from msgspec import Struct

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.headlines import Headline, when
from lsm_spark.detection.receivers import PARAGRAPH, Receiver, receivers_of
from lsm_spark.jobs.job import Job
from lsm_spark.report.text import for_chat, link_for_chat
from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings
from lsm_spark.store.output import Output

OUTBOX = "outbox.json"

_AT_ONCE = 10  # new messages. More become one summary, and so do ten times as many that wait.
_REMEMBERED, _REFUSALS_KEPT = 5000, 100
_IN_A_SUMMARY = 20
_EXAMPLE_LENGTH = 280
_FIRST_PAUSE, _LONGEST_PAUSE = 5, 300  # seconds after a failure
_LONGEST_TURN = 60  # seconds, after which a receiver's other messages wait for the next


class _Message(Struct, omit_defaults=True):
    """It tells of `count` notices, and was `queued` at a second of the machine's time.

    It is still due to the URLs numbered `receivers`, but for their targets that are `done`.
    """

    title: str
    body: str
    time: int
    strength: float
    receivers: list[int]
    count: int = 1
    is_tried: bool = False
    link: str = ""
    queued: float = 0
    done: list[str] = []


class _Outbox(Struct):
    """`told` has the time and key of all that was queued. Up to `forgotten`, all count as told.

    `refused` has the latest messages that a receiver will never take, with its name and answer.
    """

    told: list[tuple[int, str, float]] = []  # The last is a size, which only format 3 used.
    forgotten: int | None = None
    waiting: list[_Message] = []
    refused: list[dict[str, str]] = []


class Notifier:
    """Tells of `news`, "stories" or "alerts". With no URLs it does nothing.

    If it `is_live`, a digest waits for its time of day.
    """

    def __init__(
        self,
        urls: Sequence[str],
        output: Output,
        news: str,
        settings: Settings,
        is_live: bool = False,
    ) -> None:
        self._receivers = receivers_of(urls)
        self._output, self._news, self._settings = output, news, settings
        self._at_once = max(_AT_ONCE, 3 * settings.stories.per_day)
        self._is_digest = settings.stories.digest and news == "stories"
        self._digest_at = settings.watch.digest_at if self._is_digest and is_live else None
        self._next_try, self._pause = 0.0, _FIRST_PAUSE

    @classmethod
    def of(cls, job: Job, detector: Detector[Any], urls: Sequence[str]) -> "Notifier":
        is_live = job.name == "watch"
        if urls and detector.news == "stories":
            job.note(on.MESSAGES | on.LIVE_MESSAGES if is_live else on.MESSAGES)
        return cls(urls, job.output, detector.news, detector.settings, is_live)

    def queue(self, headlines: Sequence[Headline], since: int) -> None:
        """Stage messages for what came after second `since` and is untold."""
        if not self._receivers:
            return
        outbox = self._read()
        times: dict[str, list[int]] = {}
        for second, key, _ in outbox.told:
            times.setdefault(key, []).append(second)
        for each in sorted(headlines, key=lambda each: each.time):
            is_told = any(abs(t - each.time) < max(each.lasts, 1) for t in times.get(each.key, ()))
            if not is_told and each.time > max(since, outbox.forgotten or since):
                outbox.told.append((each.time, each.key, 0))
                outbox.waiting.append(self._message(each))
        outbox.told.sort()
        if old := outbox.told[:-_REMEMBERED]:
            outbox.told = outbox.told[-_REMEMBERED:]
            outbox.forgotten = max(old[-1][0], outbox.forgotten or 0)
        self._output.write_json(OUTBOX, msgspec.to_builtins(outbox))
        if self._pause == _FIRST_PAUSE:  # the latest try did not fail
            self._next_try = 0

    def deliver(self) -> list[str]:
        """Send what has been published, unless a send has only just failed. Returns warnings."""
        if not self._receivers or time.monotonic() < self._next_try:
            return []
        outbox, warnings = self._read(), list[str]()
        last_digest, next_digest = self._digest_times()
        new = [each for each in outbox.waiting if not each.is_tried and each.queued <= last_digest]
        if new or len(outbox.waiting) > 10 * self._at_once:
            self._release(outbox, new)
            self._save(outbox)
        for receiver in self._receivers:
            warnings += self._take_turn(receiver, outbox)
        is_stuck = any(message.is_tried for message in outbox.waiting)
        self._next_try = time.monotonic() + (self._pause if is_stuck else next_digest - time.time())
        self._pause = min(2 * self._pause, _LONGEST_PAUSE) if is_stuck else _FIRST_PAUSE
        return warnings

    def _take_turn(self, receiver: Receiver, outbox: _Outbox) -> list[str]:
        own = (each for each in outbox.waiting if each.is_tried and receiver.url in each.receivers)
        due, warnings = [each for each in own if receiver.key not in each.done], list[str]()
        deadline = time.monotonic() + _LONGEST_TURN
        for sent, message in enumerate(due):
            waiting = f"{len(due) - sent:,} wait in {OUTBOX}, and will be tried again."
            if time.monotonic() > deadline:
                return [*warnings, f"{receiver.name} is slow. {waiting}"]
            if failure := receiver.send(message.title, message.body):
                said = f"{receiver.name} did not take a message ({failure.cause})."
                if not failure.for_good:
                    return [*warnings, f"{said} Check its URL. {waiting}"]
                refusal = {"answer": said, "title": message.title, "body": message.body}
                outbox.refused = [*outbox.refused, refusal][-_REFUSALS_KEPT:]
                warnings.append(f"{said} It is set aside in {OUTBOX}, and will not be sent again.")
            message.done = [*message.done, receiver.key]
            self._save(outbox)
        return warnings

    def _digest_times(self) -> tuple[float, float]:
        """Give the seconds at which a live digest was last due, and next will be."""
        if not self._digest_at:
            return math.inf, math.inf
        now = datetime.fromtimestamp(time.time(), self._settings.shown_zone())
        today = datetime.combine(now, time_of_day.fromisoformat(self._digest_at), now.tzinfo)
        last = today - timedelta(days=today > now)
        return last.timestamp(), (last + timedelta(days=1)).timestamp()

    def _message(self, said: Headline) -> _Message:
        at = f"{datetime.fromtimestamp(said.time, said.zone):%Y-%m-%d %H:%M %Z}"
        lines = [f"{at}: {said.rise} {said.outcome or said.chance}".strip()]
        links = [link_for_chat(example.link or "") for example in said.examples]
        for example, link in zip(said.examples, links, strict=True):
            lines.append(f"“{for_chat(example.text[:_EXAMPLE_LENGTH])}” {link}".strip())
        title, urls = for_chat(said.title[:240]), sorted({each.url for each in self._receivers})
        link = next(filter(None, links), "")
        body = PARAGRAPH.join(lines)
        return _Message(title, body, said.time, said.strength, urls, link=link, queued=time.time())

    def _release(self, outbox: _Outbox, new: list[_Message]) -> None:
        """Let `new` messages go: as one, if they are a digest or a flood."""
        many = new
        if len(outbox.waiting) > 10 * self._at_once:
            many = [*(message for message in outbox.waiting if message.is_tried), *new]
        if len(many) > (0 if self._is_digest and new else self._at_once):
            rest = [message for message in outbox.waiting if message not in many]
            outbox.waiting = [*rest, *(new := [self._summary(many)])]
        for message in new:
            message.is_tried = True

    def _summary(self, messages: list[_Message]) -> _Message:
        """List the strongest first, since a service may take only the first few."""
        count, times = sum(each.count for each in messages), [each.time for each in messages]
        what = f"{count:,} {'story' if count == 1 else 'stories'}"
        what = what if self._news == "stories" else f"At least {count:,} alerts"
        strongest = sorted(messages, key=lambda each: -each.strength)[:_IN_A_SUMMARY]
        zone = self._settings.shown_zone()
        lines = [f"{when(m.time, zone)}  {m.title} {m.link}".strip() for m in strongest]
        if len(messages) > len(strongest):
            lines.append("These are the strongest. See alerts.html for more.")
        urls = sorted({number for each in messages for number in each.receivers})
        title = f"{what} from {when(min(times), zone)} to {when(max(times), zone)} {zone}"
        done = sorted(set.intersection(*(set(each.done) for each in messages)))
        body = PARAGRAPH.join(lines)
        return _Message(title, body, min(times), strongest[0].strength, urls, count, done=done)

    def _read(self) -> _Outbox:
        root = self._output.root
        if not (root / OUTBOX).exists():
            return _Outbox()
        content = root.read_json(OUTBOX, dict)
        outbox = root.decoded(OUTBOX, content, _Outbox)
        if content["format_version"] < 4 and outbox.told and self._news == "stories":
            # A rerun would tell those stories in other words.
            outbox.forgotten = outbox.told[-1][0]
        return outbox

    def _save(self, outbox: _Outbox) -> None:
        for message in outbox.waiting:
            due = (each.url for each in self._receivers if each.key not in message.done)
            message.receivers = sorted(set(message.receivers).intersection(due))
        outbox.waiting = [message for message in outbox.waiting if message.receivers]
        self._output.publish_alone(OUTBOX, msgspec.to_builtins(outbox))
