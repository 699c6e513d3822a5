"""Handing one message to one target of `--notify`, through Apprise.

A URL is a secret, so receivers are known by their positions alone. Of what Apprise logs, only a
status is kept.
"""

import copy
import logging
import re
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

from lsm_spark.errors import InputError

PARAGRAPH = "\n\n"  # Teams runs single lines together.

_PATIENCE = 20  # seconds, for one message
_BETWEEN_URLS = re.compile(r"(?i)[\s,;]+(?=[a-z0-9]+://)")
_STATUS = re.compile(r"error=(\d{3})\b|Exception: [({].*?\(?\b([45]\d\d), b?['\"]")
_FOR_GOOD = {400, 413, 422, 552, 554}  # the statuses of HTTP and SMTP that blame the message


class Failure(NamedTuple):
    """Why a message did not arrive. One that is `for_good` would be refused again."""

    cause: str
    for_good: bool = False


class Receiver:
    """Target number `target` of URL number `url`, such as one chat of a Telegram bot."""

    def __init__(self, url: int, target: int, service: Any) -> None:
        self.url, self.key = url, f"{url}.{target}"
        of_several = f", target {target + 1}" * bool(target)
        self.name = f"Receiver {url + 1} of --notify ({service.service_name}{of_several})"
        self._service = service

    def send(self, title: str, body: str) -> Failure | None:
        from apprise import Apprise

        sender, results, statuses = Apprise(), list[bool](), _Statuses()
        sender.add(self._service)
        title, body = self._fitted(title, body)

        def run() -> None:
            statuses.thread = threading.get_ident()
            results.append(bool(sender.notify(body, title, body_format="text")))

        logger = logging.getLogger("apprise")
        logger.setLevel(logging.DEBUG)
        logger.handlers, logger.propagate = [statuses], False  # its lines quote URLs
        # A timeout of the socket would not end an answer that drips.
        (thread := threading.Thread(target=run, daemon=True)).start()
        thread.join(_PATIENCE)
        if not results:
            return Failure(f"no answer in {_PATIENCE} s")
        if results[0]:
            return None
        if not (status := statuses.latest):
            return Failure("no connection, or no status")
        return Failure(f"status {status}", status in _FOR_GOOD)

    def _fitted(self, title: str, body: str) -> tuple[str, str]:
        """Drop the last paragraphs until a message fits. A service's limit may cover its title."""
        limit, room = self._service.title_maxlen, self._service.body_maxlen
        if 0 < limit < len(title):
            title, body = f"{title[: limit - 1]}…", f"{title}{PARAGRAPH}{body}"
        title = _cut(title, room // 2)
        room -= _length(title) + 16  # for the marks between them
        paragraphs = body.split(PARAGRAPH)
        for kept in range(len(paragraphs), 0, -1):
            rest = [f"… and {len(paragraphs) - kept} more"] * (kept < len(paragraphs))
            if _length(body := PARAGRAPH.join([*paragraphs[:kept], *rest])) <= room:
                break
        return title, _cut(body, room)


def receivers_of(urls: Sequence[str]) -> list[Receiver]:
    """Give each target its own receiver, so that one that fails affects no other."""
    if not urls:
        return []
    try:
        from apprise import Apprise, AppriseAsset
    except ImportError:
        raise InputError("--notify needs Apprise. Run pip install apprise.") from None
    logger = logging.getLogger("apprise")
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    asset, receivers = AppriseAsset(async_mode=False, service_timeout=0), list[Receiver]()
    for number, joined in enumerate(urls):
        services = [
            Apprise.instantiate(url, asset) for url in _BETWEEN_URLS.split(joined.strip(",; "))
        ]
        if any(service is None for service in services):
            raise InputError(
                f"URL {number + 1} of --notify is not one that Apprise takes. It is not shown, "
                "since it may be a secret. Write it as slack://…, tgram://…, mailto://… or "
                "json://host/path."
            )
        targets = (each for service in services for each in _by_target(service))
        receivers += (Receiver(number, *each) for each in enumerate(targets))
    return receivers


def _by_target(service: Any) -> list[Any]:
    """A mail's copies would come once for each target, so such a URL stays whole."""
    has_copies = getattr(service, "cc", None) or getattr(service, "bcc", None)
    for name in () if has_copies else ("targets", "channels"):
        if isinstance(targets := getattr(service, name, None), list) and 1 < len(targets) == len(
            service
        ):
            copies = [copy.copy(service) for _ in targets]
            for each, target in zip(copies, targets, strict=True):
                setattr(each, name, [target])
            return copies
    return [service]


class _Statuses(logging.Handler):
    """Keeps the `latest` status that one `thread` logs."""

    thread: int | None = None
    latest: int | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread and (found := _STATUS.search(record.getMessage())):
            self.latest = int(found[1] or found[2])


def _length(text: str) -> int:
    """Count as the strictest service does: in units of UTF-16, with & and line ends escaped."""
    return len(text.encode("utf-16-le")) // 2 + 4 * text.count("&") + text.count("\n")


def _cut(text: str, room: int) -> str:
    while (excess := _length(text) - room) > 0 and len(text) > 1:
        text = text[: max(len(text) - 1 - max(excess // 5, 1), 0)] + "…"
    return text
