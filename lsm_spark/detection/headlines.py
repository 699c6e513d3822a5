"""Stories and alerts in plain words, for wherever a person reads of them."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from msgspec import Struct

from lsm_spark.report.text import one_line

LINES = 5  # of news, on the terminal and in a summary


class ExamplePost(Struct, frozen=True):
    text: str
    link: str | None


class Headline(NamedTuple):
    """A notice or an alert about a `topic`, at `time` in epoch seconds.

    Late posts can move a notice. Within the seconds that it `lasts`, one of the same `key` is the
    same news.
    """

    topic: str
    time: int
    title: str
    rise: str
    chance: str
    strength: float
    log_ratio: float
    examples: Sequence[ExamplePost] = ()
    outcome: str = ""
    key: str = ""
    lasts: int = 0
    zone: tzinfo = UTC

    @property
    def line(self) -> str:
        """All that matters, for a terminal."""
        said = self.outcome or self.chance
        title = self.title[:240] + ":" * (not self.title.endswith("”"))
        return one_line(f"{when(self.time, self.zone)} {title} {self.rise} {said}")


def when(second: int, zone: tzinfo = UTC) -> str:
    return f"{datetime.fromtimestamp(second, zone):%Y-%m-%d %H:%M}"


def with_noun(count: float, noun: str) -> str:
    """Give a rounded count with its noun.

    >>> with_noun(1.2, "voice"), with_noun(1200, "voice")
    ('1 voice', '1,200 voices')
    """
    return f"{count:,.0f} {noun}{'s' * (round(count) != 1)}"


def against_usual(usual: float) -> str:
    return f"where {usual:,.0f} would be usual" if usual > 0.5 else "where none would be usual"


def in_ten(share: float) -> str:
    """Round a share to tenths, in words.

    >>> in_ten(0.68), in_ten(0.02), in_ten(0.97)
    ('about 7 in 10', 'under 1 in 10', 'over 9 in 10')
    """
    if 0.05 < share < 0.95:
        return f"about {share * 10:.0f} in 10"
    return "under 1 in 10" if share < 0.5 else "over 9 in 10"
