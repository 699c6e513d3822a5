"""What every format makes of a post, and the spellings that formats share."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from lsm_spark.ingest.files.outcomes import Notice, Page, Record
from lsm_spark.ingest.topics.extraction import fold, hashtags

_WRAPPERS = ("results", "children", "items", "tweets", "posts", "tweet")
ESCAPES = {"&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"'}
_ESCAPE = re.compile("|".join(ESCAPES))


@dataclass(slots=True)
class Post:
    """`id` is None where there is none to trust. `time` is in seconds since the Unix epoch."""

    id: str | None
    time: int
    text: str
    author: str | None = None
    language: object = None
    is_repost: bool = False


Parsed = Post | Notice | Page | None


def identifier(value: object) -> str | None:
    """Read an id. One that went through a float has lost digits, and identifies nothing."""
    if type(value) is int:
        return str(value)
    return value.encode(errors="replace").decode() or None if isinstance(value, str) else None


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
