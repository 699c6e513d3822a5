"""Invented topics, and how often each is posted about, minute by minute."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from lsm_spark.core.arrays import Floats

MINUTES = 4 * 24 * 60

_TRENDS, _FIZZLES, _STEADY = 80, 120, 20
_COMMON_WORDS = ("city", "coffee", "weather", "weekend", "traffic", "music", "lunch", "homework")
_FIRST = "amber arctic brass cedar coral dusk ember fern glass harbor iron jade lunar maple"
_SECOND = (
    "bridge comet derby eclipse ferry gala hatch island jubilee kite lantern marathon novel opera "
    "parade quake regatta"
)

# The ways of rising: each maps hours from the peak (negative before it) to a share of the peak.
_RISES: list[Callable[[Floats], Floats]] = [
    lambda hours: np.exp(hours / 0.9),  # word of mouth
    lambda hours: np.clip(1 + hours / 3.5, 0, 1),  # a steady climb
    lambda hours: np.exp(hours / 0.3),  # breaking news
    lambda hours: np.exp(hours / 0.5) + 0.45 * np.exp(-(((hours + 2.5) / 0.35) ** 2)),  # an echo
]


@dataclass(frozen=True)
class Topic:
    """`rate` is the expected posts in each minute. `listed` is its minutes on the trend list."""

    name: str
    rate: Floats
    listed: range = range(0)


def invent_topics(random: np.random.Generator) -> list[Topic]:
    """Make trends, bursts that begin the same ways and fizzle, steady tags and common words."""
    pairs = random.permutation(list(product(_FIRST.title().split(), _SECOND.title().split())))
    names = iter(f"{a} {b}" if random.random() < 0.25 else f"#{a}{b}" for a, b in pairs)
    hours = np.arange(MINUTES) / 60
    rhythm = 1 + 0.4 * np.sin(2 * np.pi * (hours - 9) / 24)

    def burst(trends: bool) -> Topic:
        peak, rise = random.uniform(8, MINUTES / 60 - 3), _RISES[random.integers(len(_RISES))]
        height = random.lognormal(np.log(5.0 if trends else 1.0), 0.45)
        fall = np.exp(-np.maximum(hours - peak, 0) / (1.2 if trends else 0.5))
        shape = rise(np.minimum(hours - peak, 0)) * fall
        rate = rhythm * (random.uniform(0.002, 0.03) + height * shape)
        minutes = random.integers(45, 150) if trends else 15 * (height > 2)  # too brief to count
        return Topic(next(names), rate, range(int(peak * 60), int(peak * 60 + minutes)))

    return [
        *(burst(trends=True) for _ in range(_TRENDS)),
        *(burst(trends=False) for _ in range(_FIZZLES)),
        *(Topic(next(names), rhythm * random.uniform(0.02, 0.3)) for _ in range(_STEADY)),
        *(Topic(word, rhythm * random.uniform(0.4, 2.0)) for word in _COMMON_WORDS),
    ]
