"""The stories for other programs: stories.atom for a feed reader, stories.csv for a spreadsheet."""

import csv
import io
from collections.abc import Sequence

from lsm_spark import __version__
from lsm_spark.detection.headlines import Headline
from lsm_spark.report.rendering import render
from lsm_spark.report.text import for_cell, one_line
from lsm_spark.settings.durations import DAY, format_time
from lsm_spark.stories.cards import Card

_ENTRIES = 50
_OUTCOMES = {True: "came true", False: "faded", None: ""}
_COLUMNS = "story time name topics authors count expected chance outcome example link lsm-spark"


def render_feed(cards: Sequence[Card], headlines: Sequence[Headline], until: int) -> bytes:
    """Give the newest stories as Atom. An entry is updated once, with its outcome."""
    entries = []
    for card, said in [*zip(cards, headlines, strict=True)][: -_ENTRIES - 1 : -1]:
        posts = (f"“{one_line(each.text)}” {each.link or ''}".strip() for each in card.examples)
        entry = {
            "card": card,
            "published": format_time(card.time),
            "updated": format_time(card.time + DAY * bool(said.outcome)),
            "link": next((each.link for each in card.examples if each.link), None),
            "text": "\n\n".join([f"{said.rise} {said.chance} {said.outcome}".strip(), *posts]),
        }
        entries.append(entry)
    return render("stories/stories.atom.j2", entries=entries, updated=format_time(until))


def render_sheet(cards: Sequence[Card]) -> bytes:
    """Give a row a story, the newest first. A byte order mark tells Excel that it is UTF-8."""
    content = io.StringIO()
    rows = csv.writer(content)
    rows.writerow(_COLUMNS.split())  # the last has the version, and marks the file as the product's
    for card in reversed(cards):
        text, link = (card.examples[0].text, card.examples[0].link) if card.examples else ("", "")
        words = for_cell(card.name), for_cell(" ".join(card.topics))
        chance = "" if card.chance is None else round(card.chance, 2)
        figures = card.authors, card.count, round(card.expected, 2), chance
        example = for_cell(text), for_cell(link or "")
        outcome = _OUTCOMES[card.came_true]
        rows.writerow(
            [card.story, format_time(card.time), *words, *figures, outcome, *example, __version__]
        )
    return content.getvalue().encode("utf-8-sig")
