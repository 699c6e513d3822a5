"""A card in plain words, for wherever a person reads of it."""

from lsm_spark.detection.headlines import Headline, against_usual, in_ten, with_noun
from lsm_spark.settings.durations import DAY, HOUR, duration_in_words
from lsm_spark.settings.schema import Settings
from lsm_spark.stories.cards import HOURS, Card
from lsm_spark.stories.moments import SHORT

OUTCOMES = {True: "kept growing", False: "died down", None: ""}
KINDS = {"story": "", "update": "Update: ", "growth": "Growing: ", "routine": ""}

_LIKELIHOODS = {
    0.75: "It will very likely",
    0.55: "It will probably",
    0.25: "It may",
    0: "It is unlikely to",
}
_AT_PEAK, _QUIET = 0.6, 0.1  # of the peak, in the last hour
_QUIET_HOURS = 3


def quotation_of(card: Card) -> str:
    """A headline is a post's own words, unless the story has only its name."""
    return f"“{card.headline}”" if card.headline not in ("", card.name) else card.name


def standing_of(card: Card) -> str:
    """Say in a word or two how a card stands now."""
    if card.is_settled:
        return OUTCOMES[card.came_true] or "outcome unknown"
    peak, later = card.peak or 0, card.hourly[HOURS:][-_QUIET_HOURS:]
    if len(later) == _QUIET_HOURS and max(later) <= _QUIET * peak:
        return "quiet now"
    return "rising" if card.latest >= _AT_PEAK * peak else "slower now"


def headline_of(card: Card, settings: Settings) -> Headline:
    authors, span = with_noun(card.authors, "author"), SHORT * settings.rates.seconds
    rise = f"{authors} in {duration_in_words(span)}, {against_usual(card.expected)}."
    title = f"{card.group}: " * bool(card.group) + KINDS[card.kind] + quotation_of(card)
    is_story = card.kind == "story"
    key = f"{card.group}:" * bool(card.group) + f"{card.kind} " * (not is_story) + card.topics[0]
    return Headline(
        *(card.topics[0], card.time, title, rise, _chance_of(card), card.strength, card.log_ratio),
        *(card.examples, _outcome_of(card), key, DAY if is_story else HOUR, settings.shown_zone()),
    )


def _chance_of(card: Card) -> str:
    if card.kind != "story":
        return ""
    if card.chance is None:
        return "Its chance is unknown, for lack of history."
    if card.is_settled or standing_of(card) == "quiet now":
        return f"Of such bursts, {in_ten(card.chance)} keep growing."
    likelihood = next(word for least, word in _LIKELIHOODS.items() if card.chance >= least)
    return f"{likelihood} keep growing: {in_ten(card.chance)} such bursts do."


def _outcome_of(card: Card) -> str:
    if card.came_true is None:
        return ""
    before, after = sum(card.hourly[:HOURS]), sum(card.hourly[HOURS:])
    is_too_few = not card.came_true and after >= before
    against = "too few to stand out" if is_too_few else f"after {before:,} in the day before"
    days = f": {with_noun(after, 'voice')} in the next day, {against}"
    return f"It {OUTCOMES[card.came_true]}{days * bool(card.hourly)}."
