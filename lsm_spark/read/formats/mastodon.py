"""Mastodon's statuses, from timelines and from streams."""

import html
import json
import re

from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import Notice, Page, Record
from lsm_spark.read.formats.post import Parsed, Post, identifier, with_tags

_BREAK = re.compile(r"(?i)<br\b[^<>]*>|</(?:p|li|blockquote|pre)>")
_TAG = re.compile(r"<[^<>]*>")


def parse(record: Record, context: FileContext) -> Parsed:
    if "event" in record and "payload" in record:
        event, payload = record["event"], record["payload"]
        # A recording may begin between an event's name and its data. An edit keeps its post's uri.
        if event != "update" and (event or '"uri"' not in str(payload)):
            return Notice("delete" if event == "delete" else "other activity")
        return Page([json.loads(payload) if isinstance(payload, str) else payload])
    if not ("content" in record and "account" in record and "uri" in record):
        return None
    account, boosted = record["account"], record.get("reblog")
    if not isinstance(account, dict):  # a flattened export, which is read as a table
        return None
    original = boosted or record
    text = f"{original.get('spoiler_text') or ''}\n{without_html(original['content'])}"
    return Post(
        identifier(record["uri"]),
        context.time(record["created_at"]),
        with_tags(text, (tag["name"] for tag in original.get("tags") or [])),
        identifier(account.get("url") or account.get("acct") or account.get("id")),
        original.get("language"),
        bool(boosted),
        original.get("url") or original.get("uri"),
    )


def without_html(content: str) -> str:
    """Inline tags go without a space, since a hashtag is written #<span>tag</span>."""
    return html.unescape(_TAG.sub("", _BREAK.sub("\n", content)))
