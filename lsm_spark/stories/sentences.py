"""Cutting a post into the passages that could stand alone as a headline."""

from collections.abc import Iterator

import regex

from lsm_spark.read.topics.extraction import without_links

LONGEST = 140  # characters

_FEW_WORDS = 5
_BREAK = regex.compile(r"[\0\n\r]")
_SENTENCE_END = regex.compile(
    r"(?<=[.!?…][\"”’')]?)(?<!\b(?:\p{Lu}\p{Ll}{0,2}|\p{L}\.\p{L}|vs?)\.)\s+(?!\p{Ll})|(?<=[。！？])"
)
_ADDRESSED = regex.compile(r"^(?:\s*(?:RT\b|\.?@\w++(?::|(?! \p{Ll}|['’]))))*[^\w#@$\"“‘«'(¿¡]*")
_TRAILING = regex.compile(r"(?r)(?:[^\w.!?…。！？\"”’»')%]|\b(?:via|by) @\w+)*$")
_LAST_TAGS = regex.compile(r"(?r)(?:\s+[#@]\w+)+$")
_CUT_OFF = regex.compile(r"(?r)\s*\S*(?:…|\.\.\.)$")
_PAUSE = regex.compile(r"(?r)[,;:，、]\s?|\s[-–—]+\s|[–—]")


def passages_of(text: str) -> Iterator[str]:
    """List a text's sentences, and its pairs of sentences, as they are written.

    Links and whom it answers are left out. A long sentence is cut at a pause, or else at a space.

    >>> list(passages_of("RT @fan: Gov. Lee has quit! More soon. https://t.co/x"))
    ['Gov. Lee has quit!', 'Gov. Lee has quit! More soon.', 'More soon.']
    """
    for line in _BREAK.split(without_links(text)):
        sentences = [each for each in _SENTENCE_END.split(" ".join(line.split())) if each]
        for number, sentence in enumerate(sentences):
            yield from _tidied(sentence)
            pair = " ".join(sentences[number : number + 2])
            is_whole = pair[-1] in ".!" or sentence.count(" ") < _FEW_WORDS
            if pair != sentence and is_whole and len(pair) <= LONGEST and pair in line:
                yield from _tidied(pair)


def shortened(text: str, length: int) -> str:
    """Cut a text to a `length`, but never inside a word if it has several.

    >>> shortened("The harbour bridge is closed", 20)
    'The harbour bridge…'
    """
    if len(text) <= length:
        return text
    return (text[:length].rpartition(" ")[0] or text[: length - 1]).rstrip(",;:-–— ") + "…"


def _tidied(sentence: str) -> Iterator[str]:
    bare = _CUT_OFF.sub("…", _TRAILING.sub("", _ADDRESSED.sub("", sentence), 1), 1)
    if len(bare) > LONGEST and (pause := _PAUSE.search(bare, LONGEST // 2, LONGEST - 1)):
        bare = bare[: pause.start()] + "…"
    if len(bare := shortened(bare, LONGEST)) > 1:
        yield bare
        if len(tags := _LAST_TAGS.findall(bare)) and len(tags[0].split()) > 1:
            yield bare.removesuffix(tags[0])
