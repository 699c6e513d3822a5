"""Naming a story by a phrase that its posts share, and choosing a few of them as examples.

A word *weighs* the logarithm of how much commoner it is in the story's posts than in the log. So
no list of stop words is needed, in any language.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import regex

from lsm_spark.read.topics.extraction import IN_WORD, fold, without_links
from lsm_spark.read.topics.words import words_and_tags

RAREST = 0.001  # the share of the voices that is assumed for a word of which none is known

_LEAST_LIFT = 3  # for a word to weigh anything
_COMMON = 0.015  # of the voices
_MOST_TOKENS, _LONGEST_NAME = 8, 80
_ALIKE = 0.5  # the share of their words that two examples may have in common
_TOKEN = regex.compile(
    rf"(?V1)[@#$]?{IN_WORD}++(?:['’./-]{IN_WORD}++)*+|\p{{Han}}++|[\p{{Katakana}}ー]++|\w++"
)
_INSIDE_A_TAG = regex.compile(r"(?<=\p{Ll})(?=[\p{Lu}\d])|(?<=[\p{Lu}\d])(?=\p{Lu}\p{Ll})|_")

Phrase = tuple[str, ...]  # folded tokens


class Token(NamedTuple):
    """A piece of text: its folded `key`, and the `topics` that it holds."""

    key: str
    topics: tuple[str, ...]


class StoryTexts:
    """The distinct `texts` of a story's first posts, and the `usual` shares of common words."""

    def __init__(self, texts: Sequence[str], usual: Mapping[str, float]) -> None:
        self._usual = usual
        self._texts = [without_links(text) for text in texts]
        self._matches = [list(_TOKEN.finditer(text)) for text in self._texts]
        self._words = [{w for m in own for w in _token(m[0]).topics} for own in self._matches]
        self._counts = Counter(word for own in self._words for word in own)
        self._weights = {
            word: max(math.log(count / len(texts) / usual.get(word, RAREST) / _LEAST_LIFT), 0)
            for word, count in self._counts.items()
        }

    def name(self, topic: str) -> str | None:
        """Find the phrase that says most and that most texts share, or else one with `topic`.

        >>> texts = ["Oh no, the Elby ferry sank!", "The Elby ferry is late", "see Elby Ferry"]
        >>> StoryTexts(texts, {"the": 0.5}).name("elby")
        'Elby ferry'
        """
        spellings: dict[Phrase, Counter[str]] = defaultdict(Counter)
        for least in (2, 1):
            for number in range(len(self._texts)):
                for phrase, spelling in dict(self._phrases(number, least)).items():
                    if least > 1 or any(topic in _token(key).topics for key in phrase):
                        spellings[phrase][spelling] += 1
            if shared := {p: own for p, own in spellings.items() if own.total() >= least}:
                best = max(shared, key=lambda phrase: self._merit(phrase, shared[phrase].total()))
                return shared[best].most_common(1)[0][0][:_LONGEST_NAME]
            spellings.clear()
        return None

    def examples(self, name: str, count: int) -> list[int]:
        """Number the texts that have the name and most of the story's words, and that differ."""

        def typical(number: int) -> tuple[bool, float]:
            words = self._words[number]
            shared = math.fsum(self._weights[word] * (self._counts[word] - 1) for word in words)
            return fold(name) in fold(self._texts[number]), shared / (len(words) + 10) ** 0.5

        chosen: list[int] = []
        for number in sorted(range(len(self._texts)), key=typical, reverse=True):
            own, others = self._words[number], (self._words[each] for each in chosen)
            if len(chosen) < count and all(len(own & o) <= _ALIKE * len(own | o) for o in others):
                chosen.append(number)
        return chosen

    def _phrases(self, number: int, least: int) -> Iterator[tuple[Phrase, str]]:
        """List a text's runs of several words that begin and end with one that weighs.

        Each word must be in `least` texts or more. A tag of several words is a phrase too.
        """
        text, matches = self._texts[number], self._matches[number]
        tokens = [_token(match[0]) for match in matches]
        for first, opening in enumerate(matches):
            if not self._can_end(opening[0]):
                continue
            if len(words := _words_of_tag(opening[0])) > 1:
                yield (tokens[first].key,), " ".join(words)
            for last in range(first, min(first + _MOST_TOKENS, len(matches))):
                gap = text[matches[last - 1].end() : matches[last].start()] * (last > first)
                is_rare = any(self._counts[word] < least for word in tokens[last].topics)
                if is_rare or gap not in ("", " ", " & ") or tokens[last].key[0] == "@":
                    break
                run, piece = tokens[first : last + 1], matches[last][0]
                is_long = last > first or (len(run[0].topics) > 1 and not opening[0].isascii())
                is_tags = least > 1 and any(token.key[0] == "#" for token in run)
                if is_long and not is_tags and (self._can_end(piece) or piece.isdecimal()):
                    yield tuple(t.key for t in run), text[opening.start() : matches[last].end()]

    def _can_end(self, piece: str) -> bool:
        """Whether a phrase may begin or end with a token: "Day" may, and "day" or "are" not."""
        token = _token(piece)
        is_common = any(self._usual.get(word, 0) > _COMMON for word in token.topics)
        return self._weight(token) > 0 and not (is_common and piece.islower())

    def _weight(self, token: Token) -> float:
        return sum(self._weights.get(word, 0) for word in token.topics)

    def _merit(self, phrase: Phrase, texts: int) -> float:
        weight = sum(self._weight(_token(key)) for key in dict.fromkeys(phrase))
        is_tag = len(phrase) == 1 and phrase[0][0] == "#"
        return float(weight * (1.5 if is_tag else 1) * (texts - 0.9) ** 0.5)


@lru_cache(maxsize=2**16)
def _token(piece: str) -> Token:
    return Token(fold(piece), tuple(words_and_tags(piece)))


def _words_of_tag(piece: str) -> list[str]:
    """Cut a tag at its capitals. Anything else gives no words.

    >>> _words_of_tag("#ThingsIWontDo2024")
    ['Things', 'I', 'Wont', 'Do', '2024']
    """
    return list(filter(None, _INSIDE_A_TAG.split(piece[1:]))) if piece[0] == "#" else []
