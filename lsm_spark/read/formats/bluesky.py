"""Bluesky's Jetstream, versions 1 and 2. Times are the server's: a client can claim any."""

from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import Notice, Record
from lsm_spark.read.formats.post import Parsed, Post, identifier, with_tags

_POST = "app.bsky.feed.post"


def parse(record: Record, context: FileContext) -> Parsed:
    if "time_us" in record and "kind" in record:
        return _event(record.get("commit") or {}, record.get("did"), record["time_us"], context)
    payload = record.get("payload")
    if isinstance(payload, dict) and str(payload.get("$type")).startswith("network.bsky.jetstream"):
        return _event(payload, payload.get("did"), payload.get("time"), context)
    return None


def _event(commit: Record, author: object, time: object, context: FileContext) -> Post | Notice:
    if commit.get("collection") != _POST or commit.get("operation") != "create":
        return Notice("delete" if commit.get("operation") == "delete" else "other activity")
    post = commit["record"]
    text = post["text"]
    features = (f for facet in post.get("facets") or [] for f in facet.get("features") or [])
    tags = [*(post.get("tags") or []), *(f["tag"] for f in features if "tag" in f)]
    return Post(
        identifier(f"at://{author}/{_POST}/{commit['rkey']}"),
        context.time(time),
        with_tags(text, tags),
        identifier(author),
        next(iter(post.get("langs") or []), None),
        link=f"https://bsky.app/profile/{author}/post/{commit['rkey']}",
    )
