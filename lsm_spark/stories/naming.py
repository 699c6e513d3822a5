"""Finding a story's name, its headline and its examples in its own posts.

Words weigh what they do in its profile, so they say what is new now, and in any language.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import regex

from lsm_spark.counting.voices import hash_of
from lsm_spark.read.topics.extraction import IN_WORD, fold, without_links
from lsm_spark.read.topics.words import words_and_tags
from lsm_spark.stories.profiles import Profile
from lsm_spark.stories.sentences import passages_of, shortened

_COMMON = 0.015  # of the voices
_LEAST_WEIGHT = 0.15  # of a word that begins or ends a name, beside the weightiest
_MOST_TOKENS, _LONGEST_NAME = 6, 80
_TEXTS_QUOTED = 12  # the most typical, among which a headline is sought
_FULL_SENTENCE = 10  # words. A shorter one seldom says what happened.
_OTHER_TAG = 0.3  # times its weight, in a headline
_DETAIL, _MOST_DETAILS = 0.04, 4  # the weight of each, and how many of each kind count
_UNCLEAR = 0.8  # times the merit, for each mention, question, and missing start or end
_ALIKE = 0.5  # the share of their words that two examples may have in common
_TOKEN = regex.compile(
    rf"(?V1)[@#$]?{IN_WORD}++(?:['’./-]{IN_WORD}++)*+|\p{{Han}}++|[\p{{Katakana}}ー]++|\w++"
)

Phrase = tuple[str, ...]  # folded tokens


class Token(NamedTuple):
    """A piece of text: its folded `key`, and the `topics` that it holds."""

    key: str
    topics: tuple[str, ...]


class StoryTexts:
    """The distinct `texts` of a moment, its `profile`, and the `usual` shares of common words."""

    def __init__(self, texts: Sequence[str], profile: Profile, usual: Mapping[str, float]) -> None:
        self._usual = usual
        self._texts = [without_links(text) for text in texts]
        self._matches = [list(_TOKEN.finditer(text)) for text in self._texts]
        self._tokens = [[_token(match[0]) for match in own] for own in self._matches]
        self._words = [{word for token in own for word in token.topics} for own in self._tokens]
        self._counts = Counter(word for own in self._words for word in own)
        highest = max(profile.values(), default=1)
        self._weights = {
            word: profile[own] / highest
            for word in self._counts
            if (own := hash_of(word)) in profile
        }
        self._weighty = {word for word, weight in self._weights.items() if weight > _LEAST_WEIGHT}

    def name(self, topic: str) -> str | None:
        """Find the phrase that says most and that most texts share, or else `topic` as written."""
        spellings: dict[Phrase, Counter[str]] = defaultdict(Counter)
        for number in range(len(self._texts)):
            for phrase, spelling in dict(self._phrases(number, topic)).items():
                spellings[phrase][spelling] += 1
        shared = {p: own for p, own in spellings.items() if own.total() > 1 or len(p) == 1}
        if not shared:
            return None
        best = max(shared, key=lambda phrase: self._merit(phrase, shared[phrase].total(), topic))
        return shortened(shared[best].most_common(1)[0][0], _LONGEST_NAME)

    def headline(self, topic: str) -> tuple[str | None, int | None]:
        """Find the passage with the most of the story's words for its length, and its text."""
        typical = sorted(range(len(self._texts)), key=self._typicality, reverse=True)
        passages = ((p, n) for n in typical[:_TEXTS_QUOTED] for p in passages_of(self._texts[n]))
        return max(passages, key=lambda each: self._clarity(each[0], topic), default=(None, None))

    def examples(self, first: int | None, name: str, count: int) -> list[int]:
        """Number the texts that have the name and most of the story's words, and that differ."""

        def merit(number: int) -> tuple[bool, bool, float]:
            return (
                number == first,
                fold(name) in fold(self._texts[number]),
                self._typicality(number),
            )

        chosen: list[int] = []
        for number in sorted(range(len(self._texts)), key=merit, reverse=True):
            own, others = self._words[number], (self._words[each] for each in chosen)
            if len(chosen) < count and all(len(own & o) <= _ALIKE * len(own | o) for o in others):
                chosen.append(number)
        return chosen

    def _typicality(self, number: int) -> float:
        return self._sum(self._words[number]) / math.pow(len(self._words[number]) + 10, 0.3)

    def _clarity(self, passage: str, topic: str) -> float:
        """Other tags say little. Names, numbers and any rare word that recurs say something."""
        pieces = _TOKEN.findall(passage)
        plain = [piece for piece in pieces if piece[0] not in "#@"]
        words = {word for piece in plain for word in _token(piece).topics}
        tags = {word for piece in pieces for word in _token(piece).topics} - words
        said = self._sum(words | tags & {topic}) + _OTHER_TAG * self._sum(tags - {topic})
        recurring = sum(self._counts[word] > 1 and word not in self._usual for word in words)
        names = sum(piece[0].isdigit() or piece.istitle() for piece in plain[1:])
        said += _DETAIL * (min(recurring, _MOST_DETAILS) + min(names, _MOST_DETAILS))

        length = max(len(plain), len(words))
        fullness = min(length / _FULL_SENTENCE, 1) ** 0.5 / max(length, _FULL_SENTENCE) ** 0.3
        doubts = passage.count("@") + passage.count("?") + max(passage.count("#") - 1, 0) / 2
        doubts += passage.endswith("…") + passage[0].islower()
        return float(said * fullness * _UNCLEAR**doubts)

    def _phrases(self, number: int, topic: str) -> Iterator[tuple[Phrase, str]]:
        """List a text's `topic`, and its runs of words that begin and end with one that weighs."""
        text, matches, tokens = self._texts[number], self._matches[number], self._tokens[number]
        for first, opening in enumerate(matches):
            if topic in tokens[first].topics:
                yield (tokens[first].key,), opening[0]
            if self._weighty.isdisjoint(tokens[first].topics) or not self._can_end(opening[0]):
                continue
            for last in range(first, min(first + _MOST_TOKENS, len(matches))):
                gap = text[matches[last - 1].end() : matches[last].start()] * (last > first)
                is_rare = any(self._counts[word] < 2 for word in tokens[last].topics)
                if is_rare or gap not in ("", " ", " & ") or tokens[last].key[0] in "@#":
                    break
                run, piece = tokens[first : last + 1], matches[last][0]
                is_long = last > first or (len(run[0].topics) > 1 and not opening[0].isascii())
                if is_long and (self._can_end(piece) or piece.isdecimal()):
                    yield tuple(t.key for t in run), text[opening.start() : matches[last].end()]

    def _can_end(self, piece: str) -> bool:
        """Whether a phrase may begin or end with a token: "Day" may, and "day" or "are" not."""
        token = _token(piece)
        is_common = any(self._usual.get(word, 0) > _COMMON for word in token.topics)
        return not self._weighty.isdisjoint(token.topics) and not (is_common and piece.islower())

    def _sum(self, words: Iterable[str]) -> float:
        return math.fsum(self._weights[word] for word in self._weights.keys() & words)

    def _merit(self, phrase: Phrase, texts: int, topic: str) -> float:
        words = {word for key in phrase for word in _token(key).topics}
        liking = (2 if len(phrase) > 1 else 1) * (1.5 if topic in words else 1)
        return self._sum(words) * liking * math.sqrt(texts - 0.9)


@lru_cache(maxsize=2**16)
def _token(piece: str) -> Token:
    return Token(fold(piece), tuple(words_and_tags(piece)))
