"""A *profile* says what some posts are about: a weight for each topic's hash.

A topic weighs its share of the posts' distinct texts, times the logarithm of that share over its
usual one. So no list of stop words is needed, in any language.
"""

import math

import numpy as np

Profile = dict[int, float]

RAREST = 0.001  # No topic's usual share of the voices is taken to be lower.
WORDS = 20  # in a moment's profile
WORD = np.dtype([("topic", np.uint32), ("weight", np.float32)])  # as a table holds each


def from_cell(cell: bytes) -> Profile:
    return dict(np.frombuffer(cell, WORD).tolist())


def as_cell(profile: Profile) -> bytes:
    return np.array([*profile.items()], WORD).tobytes()


def twin_of(topic: str) -> str:
    """Give the word that a tag spells, or a word's tag."""
    return topic[1:] if topic[0] == "#" else f"#{topic}"


def similarity(one: Profile, other: Profile) -> float:
    """Give the cosine of two profiles.

    >>> similarity({1: 3, 2: 4}, {2: 1})
    0.8
    """
    if not (shared := one.keys() & other.keys()):
        return 0.0
    product = math.fsum([one[topic] * other[topic] for topic in shared])
    return product / math.hypot(*one.values()) / math.hypot(*other.values())


def added(total: Profile, profile: Profile, weight: float) -> Profile:
    """Add a profile of length `weight` to a total, of which the weightiest topics are kept."""
    scale, found = weight / (math.hypot(*profile.values()) or 1), dict(total)
    for topic, own in profile.items():
        found[topic] = found.get(topic, 0) + own * scale
    if len(found) > 3 * WORDS:
        return {topic: found[topic] for topic in weightiest(found, 2 * WORDS)}
    return found


def weightiest(profile: Profile, count: int) -> list[int]:
    return sorted(profile, key=profile.__getitem__, reverse=True)[:count]
