"""Every word and tag of a text, and of a whole column of texts at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from lsm_spark.core.arrays import Ints, distinct, spans
from lsm_spark.read.topics.extraction import IN_WORD, fold, tags_in, without_links

_LONGEST = 50  # characters
_MAX_REMEMBERED = 1_000_000
_UNSPACED = r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}"
_PARTS = regex.compile(
    rf"(?V1)[@#$][\w\u200c\u200d]++(?:@[\w.-]++)?|(?P<spaced>{IN_WORD}++)"
    rf"|(?P<loan>[\p{{Katakana}}ー]++)|(?P<han>\p{{Han}}++)|(?P<unspaced>[[{_UNSPACED}]&&\w]++)"
)
_WHOLE_LINK = r"^https?://[!-~]+$"  # It holds no topic, and hardly ever comes again.
_IS_HANGUL = regex.compile(r"\p{Hangul}").match
_HAS_DIGIT = regex.compile(r"\d").search
_LETTERS = regex.compile(r"\X").findall  # each with its marks


class Mentions(NamedTuple):
    """Text number `texts`[n] holds `names`[`topics`[n]], in the order in which they are written."""

    texts: Ints
    topics: Ints
    names: pa.Array

    def as_lists(self, count: int) -> pa.ListArray:
        """List the distinct topics of each of `count` texts, sorted."""
        order, size = pc.sort_indices(self.names).to_numpy(), max(len(self.names), 1)
        texts, ranks = np.divmod(distinct(self.texts * size + np.argsort(order)[self.topics]), size)
        offsets = pa.array(texts.searchsorted(np.arange(count + 1)), pa.int32())
        return pa.ListArray.from_arrays(offsets, self.names.take(order[ranks]))


def words_and_tags(text: str) -> list[str]:
    """List a text's tags, and its words of three letters or more, or two as in "5G".

    Links and mentions are left out. Where a script has no spaces, overlapping runs stand in for
    words: two Han characters, or three letters of Thai and its kin. Hiragana, which is mostly
    grammar, is passed over.

    >>> words_and_tags("RT @fan: It's a Quake! #Tokyo 2024 5G https://t.co/x 東京で大地震")
    ['#tokyo', 'quake', '5g', '東京', '大地', '地震']
    """
    found = tags_in(text)
    for part in _PARTS.finditer(fold(without_links(text))):
        word, kind = part[0], part.lastgroup
        if kind in ("han", "unspaced"):
            letters, length = _LETTERS(word), 2 if kind == "han" else 3
            found += ("".join(letters[n : n + length]) for n in range(len(letters) - length + 1))
        elif kind and not word.isdecimal():
            is_dense = kind == "loan" or _IS_HANGUL(word) or _HAS_DIGIT(word)
            found += [word] if (2 if is_dense else 3) <= len(word) <= _LONGEST else []
    return found


class ColumnSplitter:
    """Does what `find` does for one text, for a column of them.

    No topic spans a space, so Arrow cuts the texts at spaces, and `find` sees each distinct piece
    only once. If only pieces that match the pattern `needs` can hold a topic, it sees only those.
    """

    def __init__(self, find: Callable[[str], list[str]], needs: str | None = None) -> None:
        self._find, self._needs = find, needs
        self._known: dict[str, list[str]] = {}

    def __call__(self, texts: pa.Array) -> Mentions:
        wanted = np.arange(len(texts))
        if self._needs:
            wanted = np.flatnonzero(pc.match_substring_regex(texts, self._needs).fill_null(False))
        split = pc.ascii_split_whitespace(texts.take(wanted) if self._needs else texts)
        pieces = split.flatten().dictionary_encode()
        if len(self._known) > _MAX_REMEMBERED:
            self._known.clear()
        distinct = pieces.dictionary
        is_useful = ~np.asarray(pc.match_substring_regex(distinct, _WHOLE_LINK), bool)
        if self._needs:
            is_useful &= np.asarray(pc.match_substring_regex(distinct, self._needs), bool)
        (useful,) = np.nonzero(is_useful)
        known, asked = self._known, distinct.take(useful).to_numpy(False)
        known.update((piece, self._find(piece)) for piece in asked if piece not in known)
        lists = pa.array([known[piece] for piece in asked], pa.list_(pa.string()))
        starts, counts = np.zeros((2, len(distinct)), np.int64)
        starts[useful] = lists.offsets.to_numpy()[:-1]
        counts[useful] = lists.value_lengths().to_numpy()
        topics, numbers = lists.flatten().dictionary_encode(), pieces.indices.to_numpy()
        return Mentions(
            np.repeat(wanted[split.value_parent_indices().to_numpy()], counts[numbers]),
            topics.indices.to_numpy().astype(np.int64)[spans(starts[numbers], counts[numbers])],
            topics.dictionary,
        )


def spellings_of(entry: str) -> list[set[str]]:
    """List the sets of topics, any one of which spells an entry.

    >>> [sorted(each) for each in spellings_of("Happy Birthday")]
    [['birthday', 'happy'], ['#happybirthday'], ['happy birthday']]
    """
    folded = fold(entry)
    as_tag = "#" + "".join(filter(str.isalnum, folded))
    spellings = [set(words_and_tags(entry)), {as_tag}, {folded}]
    return list(filter(None, spellings[:1] if folded.startswith(("#", "$")) else spellings))
