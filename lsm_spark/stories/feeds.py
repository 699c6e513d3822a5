"""The notices for other programs: stories.atom for a feed reader, stories.csv for a spreadsheet."""

import csv
import io
import uuid
from collections.abc import Sequence

from lsm_spark import __version__
from lsm_spark.detection.headlines import Headline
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
    rows = csv.writer(content)
    rows.writerow(_COLUMNS.split())
    for card, *later in (own for own in reversed(by_story.values()) if own[0].kind == "story"):
        text, link = (card.examples[0].text, card.examples[0].link) if card.examples else ("", "")
        every = card, *later
        topics = dict.fromkeys(topic for each in every for topic in each.topics)
        chance = None if card.chance is None else round(card.chance, 2)
        peak = max((each.peak for each in every if each.peak), default=None)
        total = max((each.total for each in every if each.total), default=None)
        posts = (post.link or post.text for each in every for post in each.examples)
        cells = [card.story, format_time(card.time), card.name, " ".join(topics), card.authors]
        cells += [
            card.count,
            round(card.expected, 2),
            chance,
            _OUTCOMES[card.came_true],
            text,
            link,
        ]
        cells += [__version__, card.headline, " | ".join(each.headline for each in later), peak]
        cells += [total, " | ".join(dict.fromkeys(posts)), card.group, ""]
        rows.writerow([for_cell(cell) if isinstance(cell, str) else cell for cell in cells])
    return content.getvalue().encode("utf-8-sig")
