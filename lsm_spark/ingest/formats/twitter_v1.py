"""Twitter API v1.1: streams, search pages and the Stream Grab."""

from lsm_spark.ingest.formats.post import Parsed, Post, identifier, unescaped
from lsm_spark.ingest.outcomes import Notice, Page, Record
from lsm_spark.ingest.reading import Reading

_WEEKDAYS = ("Mon ", "Tue ", "Wed ", "Thu ", "Fri ", "Sat ", "Sun ")
_NOTICES = (
    *("delete", "limit", "scrub_geo", "warning", "disconnect", "friends", "friends_str", "event"),
    *("direct_message", "status_withheld", "user_withheld", "control"),
)


def parse(record: Record, reading: Reading) -> Parsed:
    created = record.get("created_at")
    has_text = "text" in record or "full_text" in record
    if has_text and isinstance(created, str) and created.startswith(_WEEKDAYS):
        post_id = identifier(record.get("id_str") or record.get("id"))
        return Post(post_id, reading.time(created), _full_text(record))
    if isinstance(record.get("statuses"), list):
        return Page(record["statuses"])
    kind = None if has_text else next((kind for kind in _NOTICES if kind in record), None)
    return Notice(kind) if kind else None


def _full_text(tweet: Record) -> str:
    """A retweet's own text is cut short without a sign of it, so take the original's."""
    original = tweet.get("retweeted_status") or tweet
    extended = original.get("extended_tweet") or {}
    return unescaped(extended.get("full_text") or original.get("full_text") or original["text"])
