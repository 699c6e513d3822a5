"""Generated posts: chatter, happenings, bursts that fizzle, copies, busy authors and rituals."""

from datetime import UTC, datetime
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

START = datetime(2024, 6, 3, tzinfo=UTC)

Kind = Literal["happening", "fizzle", "copies", "busy author", "development", "namesake", "ritual"]

_POSTS_A_DAY, _AUTHORS = 900, 3000
_BURSTS_A_DAY: dict[Kind, float] = {"happening": 2.5, "fizzle": 3, "copies": 1, "busy author": 1}
_OPENERS = (
    "Just heard about|Has anyone seen|Still thinking about|Cannot believe|My sister called about|"
    "Everyone here is talking about|Any news on|First pictures of|Reading up on|So many questions "
    "about|The radio keeps mentioning|Woke up to|Spent lunch discussing|A neighbour told me about|"
    "Trying to make sense of|Nobody expected|Quick note on|Got a message about|Here is more on|"
    "Only now catching up with|Our office stopped for|Worth a look:|Big talk today about|Wow,"
)
_CLOSERS = (
    "What a week.|More when I know more.|Tell me what you think.|Never a dull day.|Who saw that "
    "coming?|I need some coffee.|Let me know if you hear anything.|Hard to look away.|It is all "
    "over my feed.|Back to work now.|Strange times.|Thoughts, anyone?|Will write again tonight."
)
_KINDS = "new old late early small quiet busy long cheap noisy empty lovely"
_THINGS = (
    "train book film game garden office school street shop window kitchen holiday photo concert "
    "recipe market bakery podcast library commute"
)
_NEWS = (
    "flood: rescue boats, blackout: grid failure, strike: union leaders, derby: extra time, "
    "wildfire: thick smoke, election: ballot recount, eclipse: telescope queues, ferry: stranded "
    "passengers, merger: soaring shares, festival: surprise headliner, earthquake: cracked walls, "
    "verdict: divided jury, marathon: course record, recall: faulty batteries, launch: rocket "
    "booster, blizzard: closed roads, protest: huge crowds, robbery: stolen paintings, derailment: "
    "blocked tracks, summit: trade treaty, outbreak: packed clinics, drought: dry reservoir"
)
_SUBJECTS = (
    *["the {place} {event}"] * 4,
    *["the {place} {event} and the {detail}", "the {detail} at the {place} {event}"] * 2,
    *["the {event} in {place}", "the {detail} in {place}", "the {detail}"],
)
_DEVELOPMENTS = "mayor resigns, inquiry opens, suspect arrested, insurers refuse, minister quits"
# Each has its first minute, and the days between its times. The last has a running number.
_RITUALS = {"#SoupSunday": (9300, 7), "#MorningWalk": (420, 1), "#Riddle{}": (1260, 1)}
_SYLLABLES = (
    "al bren cal dor el fen gar hol is kel lor mar nor",
    "a e i o",
    "by dale ford ham ley wick",
)


class Burst(NamedTuple):
    """Posts about an invented `place`, or under a ritual's tag, from a `minute` of the log on.

    A development comes a day after a happening in its place. A namesake comes half a day after
    one, in another place, and has only the word for its event in common with that.
    """

    kind: Kind
    place: str
    minute: float


def generate_posts(seed: int, days: int) -> tuple[pd.DataFrame, list[Burst]]:
    """Give the posts as (id, time, author, text, url), and the bursts among them."""
    random = np.random.default_rng(seed)
    places = iter(
        random.permutation(["".join(p) for p in product(*map(str.split, _SYLLABLES))]).tolist()
    )
    openers, closers = _OPENERS.split("|"), _CLOSERS.split("|")
    chatter = [f"the {kind} {thing}" for kind, thing in product(_KINDS.split(), _THINGS.split())]

    def text(subjects: list[str], tag: str = "") -> str:
        parts = openers, subjects, closers
        opener, subject, closer = (each[random.integers(len(each))] for each in parts)
        return f"{opener} {subject}. {closer}{tag * (random.random() < 0.3)}"

    minutes = random.uniform(0, days * 1440, 2 * days * _POSTS_A_DAY)
    is_awake = random.random(len(minutes)) < 0.5 + 0.35 * np.cos(
        2 * np.pi * (minutes / 1440 - 0.65)
    )
    rows = [(minute, random.integers(_AUTHORS), text(chatter)) for minute in minutes[is_awake]]
    bursts, events = [], {}
    for kind, per_day in _BURSTS_A_DAY.items():
        for start in random.uniform(600, days * 1440, round(per_day * days)):
            bursts.append(Burst(kind, place := next(places), start))
            event, detail = random.choice(_NEWS.split(", ")).split(": ")
            events[place] = event
            names = {"place": place.title(), "event": event, "detail": detail}
            about = (
                [each.format(**names) for each in _SUBJECTS],
                f" #{place.title()}{event.title()}",
            )
            count = round(
                random.lognormal(1.9, 0.3) if kind == "fizzle" else random.lognormal(4.2, 0.5)
            )
            delays = random.gamma(1.2, 150 if kind == "happening" else 40, count)
            copy, author = text(*about), random.integers(_AUTHORS)
            for minute in start + delays:
                by = author if kind == "busy author" else random.integers(_AUTHORS)
                rows.append((minute, by, copy if kind == "copies" else text(*about)))

    def add(burst: Burst, subjects: list[str], count: int, scale: float) -> None:
        bursts.append(burst)
        for delay in random.gamma(1.2, scale, count):
            rows.append((burst.minute + delay, random.integers(_AUTHORS), text(subjects)))

    happenings = sorted(
        (each for each in bursts if each.kind == "happening"), key=lambda b: b.minute
    )
    for _, place, start in happenings[8::12]:
        news, name = random.choice(_DEVELOPMENTS.split(", ")), place.title()
        subjects = [f"how the {news} after the {name} {events[place]}", f"why the {news} in {name}"]
        add(Burst("development", place, start + 1380), subjects, 90, 100)
    for _, place, start in happenings[14::12]:
        other, detail = next(places), random.choice(_NEWS.split(", ")).split(": ")[1]
        names = {"place": other.title(), "event": events[place], "detail": detail}
        add(Burst("namesake", other, start + 720), [s.format(**names) for s in _SUBJECTS], 70, 150)
    for tag, (first, every) in _RITUALS.items():
        for number, start in enumerate(range(first, days * 1440, every * 1440), 101):
            own = tag.format(number)
            add(Burst("ritual", own.lower(), start), [f"{s} {own}" for s in chatter], 60, 40)

    posts = pd.DataFrame(
        sorted(row for row in rows if row[0] < days * 1440), columns=["time", "author", "text"]
    )
    posts["time"] = START + pd.to_timedelta((posts["time"] * 60).astype(int), unit="s")
    posts["url"] = "https://example.org/posts/" + posts.index.astype(str)
    return posts.reset_index(names="id"), bursts
