"""The notices for other programs: stories.atom for a feed reader, stories.csv for a spreadsheet."""

import csv
import io
import uuid
from collections.abc import Sequence

from lsm_spark import __version__
from lsm_spark.detection.headlines import ExamplePost, Headline
from lsm_spark.report.rendering import render
from lsm_spark.report.text import for_cell, one_line
from lsm_spark.settings.durations import DAY, format_time
from lsm_spark.stories.cards import Card

_ENTRIES = 50
_OUTCOMES = {True: "came true", False: "faded", None: ""}  # which programs have read since format 3
# The column lsm-spark has the version, and marks the file as the product's.
_COLUMNS = (
    "story time name topics authors count expected chance outcome example link lsm-spark "
    "headline updates peak total posts group mark"
)


def render_feed(
    cards: Sequence[Card], headlines: Sequence[Headline], until: int, folder: str
) -> bytes:
    """Give the newest notices as Atom, with an id for each `folder`. Outcomes update entries."""
    entries = []
    for card, said in [*zip(cards, headlines, strict=True)][: -_ENTRIES - 1 : -1]:
        posts = (f"“{one_line(each.text)}” {each.link or ''}".strip() for each in card.examples)
        entry = {
            "id": card.key,
            "title": said.title,
            "published": format_time(card.time),
            "updated": format_time(card.time + DAY * bool(said.outcome)),
            "link": next((each.link for each in card.examples if each.link), None),
            "text": "\n\n".join([f"{said.rise} {said.outcome or said.chance}".strip(), *posts]),
        }
        entries.append(entry)
    feed = uuid.uuid5(uuid.NAMESPACE_URL, ascii(folder)).urn
    return render("stories/stories.atom.j2", id=feed, entries=entries, updated=format_time(until))


def render_sheet(cards: Sequence[Card]) -> bytes:
    """Give a row a story, the newest first. A byte order mark tells Excel that it is UTF-8."""
    by_story: dict[str, list[Card]] = {}
    for card in cards:
        by_story.setdefault(card.story, []).append(card)
    content = io.StringIO()
    sheet = csv.DictWriter(content, _COLUMNS.split())
    sheet.writeheader()
    for row in (_row_of(own) for own in reversed(by_story.values()) if own[0].kind == "story"):
        sheet.writerow({n: for_cell(c) if isinstance(c, str) else c for n, c in row.items()})
    return content.getvalue().encode("utf-8-sig")


def _row_of(cards: Sequence[Card]) -> dict[str, object]:
    """Take the cards of one story, from its first."""
    first = cards[0]
    example = first.examples[0] if first.examples else ExamplePost("", None)
    posts = (post.link or post.text for card in cards for post in card.examples)
    return {
        "story": first.story,
        "time": format_time(first.time),
        "name": first.name,
        "topics": " ".join(dict.fromkeys(topic for card in cards for topic in card.topics)),
        "authors": first.authors,
        "count": first.count,
        "expected": round(first.expected, 2),
        "chance": None if first.chance is None else round(first.chance, 2),
        "outcome": _OUTCOMES[first.came_true],
        "example": example.text,
        "link": example.link,
        "lsm-spark": __version__,
        "headline": first.headline,
        "updates": " | ".join(card.headline for card in cards[1:]),
        "peak": max((card.peak for card in cards if card.peak), default=None),
        "total": max((card.total for card in cards if card.total), default=None),
        "posts": " | ".join(dict.fromkeys(posts)),
        "group": first.group,
    }
