"""X API v2: streams, twarc2's pages and flattened tweets. Fields may say "tweet" or "post"."""

from typing import Any

from lsm_spark.read.files.columns import PERIOD_NAMES
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import BrokenRecordError, Notice, Page, Record
from lsm_spark.read.formats.post import Parsed, Post, identifier, tweet_link, unescaped

_ID_EPOCH_MS = 1_288_834_974_657
_LEAST_TIMED_ID = 10**14  # older ids are serial numbers


def parse(record: Record, context: FileContext) -> Parsed:
    if isinstance(data := record.get("data"), dict | list):
        included = _either(record.get("includes") or {}, "{}s") or []
        originals = {original.get("id"): original for original in included}
        tweets = data if isinstance(data, list) else [data]
        return Page([_flattened(tweet, originals) for tweet in tweets])
    if "text" in record:
        return _post(record, context) if _is_tweet(record, context) else None
    if "action" in record and "id" in record:
        return Notice("compliance")
    if "errors" in record or "meta" in record:
        return Notice("error" if "errors" in record else "empty page")
    return None


def _is_tweet(record: Record, context: FileContext) -> bool:
    """A row with a time and a text is left to the table format, unless it nests as a tweet."""
    post_id = record.get("id")
    if not (isinstance(post_id, str) and post_id.isdecimal()):
        return False
    marks = ("referenced_{}s", "note_{}")
    if any(isinstance(_either(record, mark), dict | list) for mark in marks):
        return True
    if not (found := context.columns.find(record)):
        return True
    is_coarse = found["time"] in context.partition or found["time"] in PERIOD_NAMES
    return is_coarse and not context.delimiter and int(post_id) >= _LEAST_TIMED_ID


def _post(tweet: Record, context: FileContext) -> Post:
    links = _either(tweet, "referenced_{}s") or []
    retweeted = next(
        (link for link in links if link.get("type") in ("retweeted", "reposted")), None
    )
    original = retweeted if retweeted and "text" in retweeted else tweet
    return Post(
        identifier((_either(tweet, "edit_history_{}_ids") or [tweet["id"]])[0]),
        context.time(tweet.get("created_at") or _time_of(tweet["id"])),
        unescaped((_either(original, "note_{}") or original)["text"]),
        identifier(tweet.get("author_id")),
        tweet.get("lang"),
        # The API leaves the references out unless they are asked for.
        retweeted is not None or (not links and tweet["text"].startswith("RT @")),
        tweet_link(tweet["id"]),
    )


def _flattened(tweet: Any, originals: dict[Any, Record]) -> Any:
    if not isinstance(tweet, dict) or not (links := _either(tweet, "referenced_{}s")):
        return tweet
    return tweet | {"referenced_tweets": [originals.get(n.get("id"), {}) | n for n in links]}


def _time_of(post_id: str) -> int:
    if not _LEAST_TIMED_ID <= int(post_id) < 2**63:
        raise BrokenRecordError("no time (input.time_column can name its column)")
    return ((int(post_id) >> 22) + _ID_EPOCH_MS) // 1000


def _either(record: Record, name: str) -> Any:
    return record.get(name.format("tweet")) or record.get(name.format("post"))
