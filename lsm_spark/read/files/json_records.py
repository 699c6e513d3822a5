"""JSON as lines, or as documents: one array, or values spread over many lines."""

import codecs
import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

import msgspec

from lsm_spark.read.files.containers.decoding import MAX_RECORD_BYTES, lines_of, text_of
from lsm_spark.read.files.outcomes import BrokenRecordError

TOO_LONG = f"record over {MAX_RECORD_BYTES // 2**20} MB"

Skim = Callable[[bytes], Any]

_SKIM_PATIENCE = 50
_decode = msgspec.json.Decoder().decode
_NEXT_VALUE = re.compile(r"[^\s,\x1e\ufeff]")
_BETWEEN_VALUES = re.compile(r"[\s,;\[\]\x1e\ufeff]*")


def json_layout(head: bytes) -> Literal["lines", "documents", "events"] | None:
    """Tell from a file's beginning whether it is JSON, and of which layout."""
    first, line_end, rest = head.lstrip().partition(b"\n")
    is_stream = re.match(rb":|(event|id|retry):", first) or re.search(rb"(?m)^event: ?\w", rest)
    if re.match(rb"data: ?\{", first) or (is_stream and re.search(rb"(?m)^data:", rest)):
        return "events"
    if re.match(rb"\s*\[\s*[\[{\]]", head):
        is_whole = line_end and not isinstance(json_value(first, lambda _: None), BrokenRecordError)
        return "lines" if is_whole else "documents"
    if first.startswith(b"{"):
        spread = not first.rstrip(b", \r").endswith(b"}") and re.match(rb'\s+"|"', rest)
        return (
            "documents"
            if spread or (not line_end and re.search(rb"\}\s*,?\s*\{", first))
            else "lines"
        )
    return "lines" if re.search(rb'(?m)^\x1e?\{\s*"', head[: 2**16]) else None


def json_lines(
    chunks: Iterable[bytes], warn: Callable[[str], None], skim: Skim | None = None
) -> Iterator[tuple[int, Any]]:
    """Yield each line's number and its value, or the error that stands for it.

    `skim` is a quicker decoder for some lines. It is dropped once it has passed on many in a row.
    """
    patience = _SKIM_PATIENCE
    for number, line in enumerate(lines_of(chunks), start=1):
        if line is None:
            yield number, BrokenRecordError(TOO_LONG)
        elif skim and patience > 0 and (value := skim(line)):
            patience = _SKIM_PATIENCE
            yield number, value
        elif not line.isspace():
            patience -= 1
            yield number, json_value(line, warn)


def server_events(
    chunks: Iterable[bytes], warn: Callable[[str], None]
) -> Iterator[tuple[int, Any]]:
    """Yield a server-sent stream as {event, payload} objects. Comments are heartbeats."""
    event = ""
    for number, line in enumerate(lines_of(chunks), start=1):
        field, _, value = (line or b"").strip().partition(b":")
        if line is None:
            yield number, BrokenRecordError(TOO_LONG)
        elif field == b"event":
            event = text_of(value, warn).strip()
        elif field == b"data":
            yield number, {"event": event, "payload": text_of(value, warn)}
            event = ""
        elif field not in (b"", b"id", b"retry"):
            yield number, BrokenRecordError("not a line of an event stream", line[:80])


def json_value(line: bytes, warn: Callable[[str], None]) -> Any:
    """Give a line's value, or the error that stands for it."""
    try:
        try:
            return _decode(line)
        except (msgspec.DecodeError, UnicodeDecodeError):
            # Slower, but it takes what real logs hold: half an emoji, NaN, a joined file's BOM.
            return _run_together(text_of(line, warn))
    except RecursionError:
        return BrokenRecordError("JSON nested too deeply")
    except ValueError:
        return BrokenRecordError("not valid JSON", line[:80].decode(errors="replace").strip())


def _run_together(text: str) -> Any:
    """Decode a line's value or, if objects were written with no line ends, a list of them."""
    decode, end = json.JSONDecoder(strict=False).raw_decode, 0
    values: list[Any] = []
    while start := _NEXT_VALUE.search(text, end):
        try:
            value, end = decode(text, start.start())
        except ValueError:
            if not values or not isinstance(values[0], dict):
                raise
            rest = text[start.start() :]
            return [*values, BrokenRecordError("not valid JSON", rest, rest.count("}{") + 1)]
        values.append(value)
    return values[0] if len(values) == 1 else values


def json_documents(chunks: Iterable[bytes]) -> Iterator[tuple[int, Any]]:
    """Yield the top-level objects, and those in top-level arrays, one at a time.

    There is no telling where the next value begins after a broken one, so that ends the file.
    """
    decode = json.JSONDecoder(strict=False).raw_decode
    texts = codecs.iterdecode(chunks, "utf-8", errors="replace")
    buffer, position, line, depth = "", 0, 1, 0
    while True:
        between = _BETWEEN_VALUES.match(buffer, position)
        assert between is not None  # the pattern matches the empty text too
        depth += between[0].count("[") - between[0].count("]")
        line, position = line + between[0].count("\n"), between.end()
        try:
            value, end = decode(buffer, position)
        except (ValueError, RecursionError):
            rest = buffer[position:]
            more = "" if len(rest) > MAX_RECORD_BYTES else _take(texts, len(rest) + 1)
            if more:
                buffer, position = rest + more, 0
                continue
            if rest or depth > 0:
                lost = rest.count("\n") + sum(text.count("\n") for text in texts)
                reason = "broken, cut-off or oversized JSON; the rest of the file was not read"
                yield (
                    line,
                    BrokenRecordError(reason, rest[:80], records=max(lost, rest.count("}{") + 1)),
                )
            return
        yield line, value
        line, position = line + buffer.count("\n", position, end), end


def _take(texts: Iterator[str], at_least: int) -> str:
    """Read on by as much as is waiting, so that a long value is not parsed over and over."""
    taken, size = [], 0
    while size < at_least and (text := next(texts, None)) is not None:
        taken.append(text)
        size += len(text)
    return "".join(taken)
