"""Gnip's Activity Streams."""

from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import Notice, Record
from lsm_spark.read.formats.post import Parsed, Post, identifier, tweet_link, unescaped


def parse(record: Record, context: FileContext) -> Parsed:
    if "verb" not in record:
        return Notice("info") if "info" in record and len(record) == 1 else None
    verb = record["verb"]
    if "postedTime" not in record and context.columns.find(record):
        return None
    if verb not in ("post", "share"):
        return Notice("delete" if verb == "delete" else "other activity")
    original = record["object"] if verb == "share" else record
    return Post(
        _last_part(record.get("id")),
        context.time(record["postedTime"]),
        unescaped((original.get("long_object") or original)["body"]),
        _last_part((record.get("actor") or {}).get("id")),
        record.get("twitter_lang"),
        verb == "share",
        tweet_link(_last_part(record.get("id"))),
    )


def _last_part(tag: str | None) -> str | None:
    """Ids are written "tag:search.twitter.com,2005:ID"."""
    return identifier((tag or "").rpartition(":")[2])
