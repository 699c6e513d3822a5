"""Invented topics, and how often each is posted about, minute by minute."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from lsm_spark.core.arrays import Floats

MINUTES = 4 * 24 * 60

_TRENDS = 70
_FIZZLES = 110
_CLIMBERS = 20
_STEADY = 20
_GIANTS = 4
_BURSTINESS = 0.15  # the deviation of a log rate from one quarter of an hour to the next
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
    """Make trends, bursts that begin the same ways and fizzle, slow climbers, and steady topics."""
    pairs = random.permutation(list(product(_FIRST.title().split(), _SECOND.title().split())))
    names = iter(f"{a} {b}" if random.random() < 0.25 else f"#{a}{b}" for a, b in pairs)
    hours = np.arange(MINUTES) / 60

    def rhythm(depth: float = 0.4, peak: float = 15) -> Floats:
        """A daily rise and fall, with slow noise on it, as real counts have."""
        noise = np.repeat(random.lognormal(0, _BURSTINESS, MINUTES // 15), 15)
        return np.asarray((1 + depth * np.cos(2 * np.pi * (hours - peak) / 24)) * noise)

    def burst(trends: bool) -> Topic:
        peak, rise = random.uniform(8, MINUTES / 60 - 3), _RISES[random.integers(len(_RISES))]
        height = random.lognormal(np.log(4.5 if trends else 1.3), 0.5)
        fall = np.exp(-np.maximum(hours - peak, 0) / (1.2 if trends else 0.5))
        shape = rise(np.minimum(hours - peak, 0)) * fall
        rate = rhythm() * (random.uniform(0.002, 0.03) + height * shape)
        minutes = random.integers(45, 150) if trends else 15 * (height > 3)  # too brief to count
        return Topic(next(names), rate, range(int(peak * 60), int(peak * 60 + minutes)))

    def climber() -> Topic:
        """It rises for half a day or more, and is listed only if it gets high enough."""
        peak, height = random.uniform(20, MINUTES / 60 - 3), random.uniform(0.5, 2.5)
        shape = np.exp(np.minimum((hours - peak) / random.uniform(4, 9), (peak - hours) / 2))
        listed = range(int(peak * 60), int(peak * 60) + 90 * (height > 1.7))
        return Topic(next(names), rhythm() * (0.01 + height * shape), listed)

    def giant() -> Topic:
        """It is always large, with a daily peak at an hour of its own, and is never listed."""
        name = "#" + next(names).lstrip("#").replace(" ", "")
        return Topic(name, rhythm(0.7, random.uniform(0, 24)) * random.uniform(1.0, 2.5))

    return [
        *(climber() for _ in range(_CLIMBERS)),
        *(giant() for _ in range(_GIANTS)),
        *(burst(trends=True) for _ in range(_TRENDS)),
        *(burst(trends=False) for _ in range(_FIZZLES)),
        *(Topic(next(names), rhythm() * random.uniform(0.02, 0.2)) for _ in range(_STEADY)),
        *(Topic(word, rhythm() * random.uniform(0.2, 0.8)) for word in _COMMON_WORDS),
    ]
