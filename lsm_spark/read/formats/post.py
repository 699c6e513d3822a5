"""What every format makes of a post, and the spellings that formats share."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from urllib.parse import quote

from lsm_spark.read.files.outcomes import Notice, Page, Record
from lsm_spark.read.topics.extraction import fold, hashtags
from lsm_spark.read.unicode import storable

_WRAPPERS = ("results", "children", "items", "tweets", "posts", "tweet")
ESCAPES = {"&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"'}
_ESCAPE = re.compile("|".join(ESCAPES))
_WEB_LINK = re.compile(r"(?i)https?://[\w.-]+(:\d+)?([/?]\S{0,500})?")


@dataclass(slots=True)
class Post:
    """`id` is None where there is none to trust. `time` is in seconds since the Unix epoch.

    `link` is the post's address as its source gives it, unchecked.
    """

    id: str | None
    time: int
    text: str
    author: str | None = None
    language: object = None
    is_repost: bool = False
    link: object = None


Parsed = Post | Notice | Page | None


def identifier(value: object) -> str | None:
    """Read an id. One that went through a float has lost digits, and identifies nothing."""
    if isinstance(value, str):
        return storable(value) or None
    if type(value) is int or (isinstance(value, Decimal) and value == value.to_integral()):
        return str(int(value))
    return value.hex() or None if isinstance(value, bytes) else None


def web_link(link: str) -> str | None:
    """Keep an address only if it is plainly an http or https one. Reddit's lack their site.

    >>> web_link("/r/tea/comments/1"), web_link("javascript:alert(1)")
    ('https://www.reddit.com/r/tea/comments/1', None)
    """
    whole = f"https://www.reddit.com{link}" if link.startswith("/r/") else link.strip()
    return quote(whole, safe="%/:?#&=+,;@") if _WEB_LINK.fullmatch(whole) else None


def tweet_link(post_id: object) -> str | None:
    return f"https://x.com/i/status/{post_id}" if str(identifier(post_id)).isdecimal() else None


def unwrapped(record: Record) -> Page | Notice | None:
    """Open a page of Gnip's search or Reddit's API, an entry of Twitter's archive, and the like."""
    inside = next((record[k] for k in _WRAPPERS if isinstance(record.get(k), list | dict)), None)
    if "count" in record and "children" in record:  # Reddit's "load more comments"
        return Notice("other activity")
    return None if inside is None else Page(inside if isinstance(inside, list) else [inside])


def with_tags(text: str, tags: Iterable[str]) -> str:
    """Add the tags that a platform keeps beside the text. Mastodon's have lost their accents."""

    def bare(tag: str) -> str:
        return "".join(
            c for c in unicodedata.normalize("NFD", fold(tag)) if not "\u0300" <= c <= "\u036f"
        )

    if not (tags := [tag.lstrip("#") for tag in tags]):
        return text
    written = set(map(bare, hashtags(text)))
    return "\n".join([text, *(f"#{tag}" for tag in tags if bare(tag) not in written)])


def unescaped(text: str) -> str:
    """Undo Twitter's escapes, once. `html.unescape` would also turn "&copy=1" into "©=1"."""
    return _ESCAPE.sub(lambda escape: ESCAPES[escape[0]], text) if "&" in text else text
