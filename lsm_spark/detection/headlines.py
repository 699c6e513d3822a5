"""Stories and alerts in plain words, for wherever a person reads of them."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from msgspec import Struct

from lsm_spark.report.text import one_line

LINES = 5  # of news, on the terminal and in a summary


class ExamplePost(Struct, frozen=True):
    text: str
    link: str | None


class Headline(NamedTuple):
    """A story or an alert about a `topic`, at `time` in epoch seconds, with its latest `size`.

    A story `lasts` a day, in seconds: within that it is the same news, which may grow.
    """

    topic: str
    time: int
    title: str
    rise: str
    chance: str
    size: float
    strength: float
    log_ratio: float
    examples: Sequence[ExamplePost] = ()
    outcome: str = ""
    lasts: int = 0

    @property
    def line(self) -> str:
        """All that matters, for a terminal or a digest."""
        said = self.outcome or self.chance
        return one_line(f"{when(self.time)}  {self.title[:80]}: {self.rise} {said}")


def when(second: int) -> str:
    return f"{datetime.fromtimestamp(second, UTC):%Y-%m-%d %H:%M}"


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
