"""Generated posts: chatter, happenings, bursts that fizzle, copies and busy authors."""

from datetime import UTC, datetime
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

START = datetime(2024, 6, 3, tzinfo=UTC)

Kind = Literal["happening", "fizzle", "copies", "busy author"]

_POSTS_A_DAY, _AUTHORS = 900, 3000
_BURSTS_A_DAY: dict[Kind, float] = {"happening": 2.5, "fizzle": 3, "copies": 1, "busy author": 1}
_CHATTER = (
    "the and for with this that just really today people time good new going think know about "
    "what have from they still never always morning coffee work home weekend music lunch traffic "
    "weather city friends love need want back right look made more some very well here there why "
    "dinner train book film game garden office school street shop window kitchen holiday photo"
)
_NEWS = (
    "flood rescue, blackout grid, strike union, derby winner, wildfire smoke, election recount, "
    "eclipse telescope, ferry stranded, merger shares, festival headliner, quake tremor, verdict "
    "jury, marathon record, recall battery, launch rocket, blizzard roads, protest march, museum "
    "theft, bridge collapse, whale sighting, summit treaty, outbreak clinic, drought reservoir"
)
_SYLLABLES = (
    "al bren cal dor el fen gar hol is kel lor mar nor",
    "a e i o",
    "by dale ford ham ley wick",
)


class Burst(NamedTuple):
    """Posts about an invented `place` that begin at a `minute` of the log."""

    kind: Kind
    place: str
    minute: float


def generate_posts(seed: int, days: int) -> tuple[pd.DataFrame, list[Burst]]:
    """Give the posts as (id, time, author, text), and the bursts among them."""
    random, chatter = np.random.default_rng(seed), np.array(_CHATTER.split())
    shares = 1 / np.arange(4, len(chatter) + 4)
    places = iter(
        random.permutation(["".join(p) for p in product(*map(str.split, _SYLLABLES))]).tolist()
    )

    def text(*about: str) -> str:
        words = [*random.choice(chatter, random.integers(5, 11), p=shares / shares.sum()), *about]
        return " ".join(random.permutation(words))

    minutes = random.uniform(0, days * 1440, 2 * days * _POSTS_A_DAY)
    is_awake = random.random(len(minutes)) < 0.5 + 0.35 * np.cos(
        2 * np.pi * (minutes / 1440 - 0.65)
    )
    rows = [(minute, random.integers(_AUTHORS), text()) for minute in minutes[is_awake]]
    bursts = []
    for kind, per_day in _BURSTS_A_DAY.items():
        for start in random.uniform(600, days * 1440, round(per_day * days)):
            bursts.append(Burst(kind, place := next(places), start))
            noun, detail = random.choice(_NEWS.split(", ")).split()
            about = np.array([place.title(), noun, detail, f"#{place}{noun}"])
            count = round(
                random.lognormal(1.9, 0.3) if kind == "fizzle" else random.lognormal(4.2, 0.5)
            )
            delays = random.gamma(1.2, 150 if kind == "happening" else 40, count)
            copy, author = text(*about), random.integers(_AUTHORS)
            for minute in start + delays:
                own = text(*about[random.random(4) < [0.9, 0.6, 0.35, 0.3]])
                by = author if kind == "busy author" else random.integers(_AUTHORS)
                rows.append((minute, by, copy if kind == "copies" else own))

    posts = pd.DataFrame(
        sorted(row for row in rows if row[0] < days * 1440), columns=["time", "author", "text"]
    )
    posts["time"] = START + pd.to_timedelta((posts["time"] * 60).astype(int), unit="s")
    return posts.reset_index(names="id"), bursts
