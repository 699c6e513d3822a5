"""A *thread* is the moments that are about one thing. Once it is told, it is a story."""

import re
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Any, Literal

import msgspec
from msgspec import Struct

from lsm_spark.counting.voices import hash_of
from lsm_spark.stories.profiles import Profile, similarity, weightiest
from lsm_spark.stories.thresholds import Counts

_ALIKE = 0.3  # the similarity at which a moment joins a thread
_ALIKE_AT_FIRST, _FIRST_HOURS = 0.12, 3  # and a story that was told this lately
_LEAST_LETTERS, _MAIN_WORDS = 4, 8

StoryId = tuple[int, int]  # the bucket and the topic's hash of a story's first alert


@dataclass(slots=True)
class Moment:
    """`surprise` is times the variety, and `size` is the topic's recent voices.

    A thread that has none of its `main` topics is not worth comparing with it.
    """

    bucket: int
    topic: str
    hash: int
    profile: Profile
    strength: float
    surprise: float
    size: float
    is_ritual: bool = False
    is_muted: bool = False
    is_followed: bool = False
    main: list[int] = field(init=False)

    def __post_init__(self) -> None:
        self.main = weightiest(self.profile, _MAIN_WORDS)


class Thread(Struct, omit_defaults=True):
    """It has the `words` of its moments, and `lapses` in a bucket unless another joins it.

    `strongest` is the strength of any moment, `ritual` that of a ritual's, and `peak` that of one
    which could be told. `alerts` has each topic's strength at its last alert. The rest is what has
    been told: the `leads`, their `told_words`, and the last notice's bucket, strength and size.
    """

    lapses: int
    words: Profile = {}
    kind: Literal["untold", "story", "routine", "muted"] = "untold"
    id: StoryId = (0, 0)
    strongest: float = 0
    ritual: float = 0
    peak: float = 0
    followed_peak: float = 0
    alerts: dict[int, float] = {}
    leads: list[str] = []
    told_words: Profile = {}
    told_at: int = 0
    told_strength: float = 0
    told_size: float = 0

    def pull_on(self, moment: Moment, hour: int) -> float:
        """Give a moment's similarity over the least at which it joins, or 0 if it does not.

        A story also takes its own leading topics, and other spellings of them if it is fresh or
        shares any word.
        """
        is_fresh = moment.bucket - self.told_at <= _FIRST_HOURS * hour
        if self.kind == "story" and moment.is_ritual and not is_fresh:
            return 0
        if self.kind == "story" and (moment.topic in self.leads or moment.hash == self.id[1]):
            return 1 / _ALIKE
        alike = (
            0
            if self.words.keys().isdisjoint(moment.main)
            else similarity(moment.profile, self.words)
        )
        if alike >= _ALIKE or self.kind != "story":
            return alike / _ALIKE if alike >= _ALIKE else 0
        if is_fresh and alike >= _ALIKE_AT_FIRST:
            return 1
        return float((is_fresh or alike > 0) and self._has_spelling_of(moment.topic))

    def is_named_in(self, moment: Moment) -> bool:
        """Whether a moment's posts have one of the story's leading topics, in any spelling."""
        hashes = self.id[1], *map(hash_of, self.leads)
        return not moment.profile.keys().isdisjoint(hashes) or self._has_spelling_of(moment.topic)

    def _has_spelling_of(self, topic: str) -> bool:
        return any(_are_spelled_alike(topic, lead) for lead in self.leads)


class Memory(Struct):
    """All that later moments depend on: the threads, the counts of the two ladders, and the
    buckets of the last week's `later` notices.
    """

    threads: list[Thread] = []
    opened: Counts = []
    followed: Counts = []
    later: list[int] = []


def memories_in(stored: dict[str, Any] | None, day: int) -> dict[str, Memory]:
    """Open a state's memory of each group. Format 3 knew only each story's topics."""
    if not stored or "groups" in stored:
        groups = (stored or {}).get("groups", {})
        return msgspec.convert(groups, dict[str, Memory], str_keys=True)
    threads: dict[StoryId, Thread] = {}
    for topic, (lapses, strength, opened, lead) in stored["members"]:
        own = threads.setdefault((opened, lead), Thread(lapses, {}, "story", (opened, lead)))
        own.words[topic] = own.told_words[topic] = own.alerts[topic] = strength
        own.lapses, own.told_size = max(own.lapses, lapses), 1e18  # its growth is not known
        own.strongest = own.peak = own.told_strength = max(own.strongest, strength)
        own.told_at = max(opened, own.lapses - 2 * day)
    return {"": Memory([*threads.values()], stored["opened"])}


@lru_cache(maxsize=2**14)
def _are_spelled_alike(one: str, other: str) -> bool:
    """Whether one topic's letters hold the other's, or nearly match them.

    >>> _are_spelled_alike("#uklockdown", "lockdown"), _are_spelled_alike("kyiv", "kiev")
    (True, False)
    """
    short, long = sorted((re.sub(r"\W", "", each) for each in (one, other)), key=len)
    if len(short) < _LEAST_LETTERS or short in long:
        return len(short) >= _LEAST_LETTERS
    return short[:2] == long[:2] and SequenceMatcher(None, short, long).ratio() >= 0.8
