"""Twitter API v1.1: streams, search pages and the Stream Grab."""

from typing import Any, TypedDict

import msgspec

from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import Notice, Page, Record
from lsm_spark.read.files.values import yes_or_no
from lsm_spark.read.formats.post import Parsed, Post, identifier, tweet_link, unescaped

_WEEKDAYS = ("Mon ", "Tue ", "Wed ", "Thu ", "Fri ", "Sat ", "Sun ")
_NOTICES = (
    *("delete", "limit", "scrub_geo", "warning", "disconnect", "friends", "friends_str", "event"),
    *("direct_message", "status_withheld", "user_withheld", "control"),
)


class _Extended(TypedDict, total=False):
    full_text: str


class _Texts(_Extended, total=False):
    text: str
    extended_tweet: _Extended | None


class _Identified(TypedDict, total=False):
    id: Any
    id_str: Any


class _Tweet(_Texts, _Identified, total=False):
    created_at: str
    lang: Any
    user: _Identified
    retweeted_status: _Texts | None
    edit_history: Any
    is_retweet: Any
    isRetweet: Any


_decode_tweet = msgspec.json.Decoder(_Tweet).decode


def skim(line: bytes) -> Any:
    """Decode just what `parse` reads, a twentieth of a tweet. Returns None for anything else."""
    try:
        tweet: Any = _decode_tweet(line)
    except (ValueError, RecursionError):
        return None
    has_text = "text" in tweet or "full_text" in tweet  # the decoder has checked the types
    is_tweet = has_text and "user" in tweet and tweet.get("created_at", "").startswith(_WEEKDAYS)
    return tweet if is_tweet else None


def parse(record: Record, context: FileContext) -> Parsed:
    if context.delimiter and context.settings.format == "auto" and context.columns.find(record):
        return None  # a table that kept Twitter's dates still has a table's ids, flags and text
    if _is_tweet(record):
        user, original = record.get("user") or {}, record.get("retweeted_status")
        return Post(
            identifier(_first_version(record) or record.get("id_str") or record.get("id")),
            context.time(record["created_at"]),
            _full_text(original or record),  # a retweet's own text is cut short without a sign
            identifier(user.get("id_str") or user.get("id")),
            record.get("lang"),
            bool(original) or _is_marked_repost(record),
            tweet_link(record.get("id_str") or record.get("id")),
        )
    if isinstance(record.get("statuses"), list):
        return Page(record["statuses"])
    kind = next((kind for kind in _NOTICES if kind in record), None)
    return Notice(kind) if kind and not context.columns.find(record) else None


def _is_tweet(record: Record) -> bool:
    created = record.get("created_at")
    return (
        isinstance(created, str)
        and created.startswith(_WEEKDAYS)
        and ("text" in record or "full_text" in record)
        and isinstance(record.get("user") or {}, dict)
        and isinstance(record.get("retweeted_status") or {}, dict)
    )


def _first_version(tweet: Record) -> object:
    """The id that an edited tweet began with, in the API's words or in the archive's."""
    if history := tweet.get("edit_history"):
        return history.get("initial_tweet_id")
    info = tweet.get("edit_info")
    return info and (info.get("edit") or {}).get("initialTweetId")


def _is_marked_repost(tweet: Record) -> bool:
    """Scrapers flag a retweet, and the archive, which has no `user`, leaves only its text."""
    if (flag := tweet.get("is_retweet", tweet.get("isRetweet"))) is not None:
        return bool(yes_or_no(flag))
    return "user" not in tweet and _full_text(tweet).startswith("RT @")


def _full_text(tweet: Record) -> str:
    extended = tweet.get("extended_tweet") or {}
    return unescaped(extended.get("full_text") or tweet.get("full_text") or tweet["text"])
