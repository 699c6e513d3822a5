"""The demo's logs: tweets and trend lists as Twitter's v1.1 API wrote them."""

import gzip
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
import numpy as np

from lsm_spark.trends.generated.topics import MINUTES, Topic, invent_topics

_START = datetime(2024, 6, 3, tzinfo=UTC)
_MINUTES_PER_FILE = 12 * 60
_MINUTES_PER_SNAPSHOT = 5
_TEXTS = ("{}", "well, {}", "{}! wow", "really? {}", "{} &amp; friends", "{} https://example.com/a")


def generate_logs(seed: int) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each file."""
    random = np.random.default_rng(seed)
    topics = invent_topics(random)
    counts = random.poisson([topic.rate for topic in topics])
    for first in range(0, MINUTES, _MINUTES_PER_FILE):
        records = _stream(topics, counts[:, first : first + _MINUTES_PER_FILE], first, random)
        lines = msgspec.json.Encoder().encode_lines(records)
        yield f"tweets/{_at(first):%Y-%m-%d-%H}.jsonl.gz", gzip.compress(lines, 1, mtime=0)

    snapshots = (_snapshot(topics, minute) for minute in range(0, MINUTES, _MINUTES_PER_SNAPSHOT))
    yield "trends.jsonl", msgspec.json.Encoder().encode_lines(snapshots)


def _snapshot(topics: list[Topic], minute: int) -> list[dict[str, Any]]:
    """List the topics that are having their time, the newest first."""
    listed = [(minute - t.listed.start, t.name) for t in topics if minute in t.listed]
    trends = [{"name": name} for _, name in sorted(listed)]
    return [{"as_of": _at(minute).isoformat(), "locations": [{"woeid": 1}], "trends": trends}]


def _stream(
    topics: list[Topic], counts: np.ndarray, first: int, random: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """Write counts[topic, minute] as tweets, with the repeats and notices of a real stream."""
    minutes, which = (np.repeat(axis, counts.T[counts.T > 0]) for axis in np.nonzero(counts.T))
    draws = random.integers(1_000_000, size=len(minutes)).tolist()
    for number, (minute, topic, draw) in enumerate(zip(minutes, which, draws, strict=True)):
        post_id = str(10**18 + first * 10**6 + number)
        text = _TEXTS[draw // 60 % len(_TEXTS)].format(topics[topic].name)
        tweet = {
            "created_at": f"{_at(first + minute + draw % 60 / 60):%a %b %d %H:%M:%S +0000 %Y}",
            "id_str": post_id,
            "text": text,
            "user": {"id_str": str(draw % 20_011)},
            "lang": "en",
        }
        if draw % 7 == 0:
            tweet |= {"text": f"RT @account: {text[:4]}…", "retweeted_status": {"text": text}}
        yield tweet
        if draw % 499 == 0:
            yield tweet
        if draw % 53 == 0:
            yield {"delete": {"status": {"id_str": post_id}}}


def _at(minute: float) -> datetime:
    return _START + timedelta(minutes=float(minute))
