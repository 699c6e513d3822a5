"""A file's bytes become lines of UTF-8, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import zstandard

from lsm_spark.errors import InputError

MAX_RECORD_BYTES = 32 * 2**20
MAX_EMPTY_LINES = 5_000_000
CHUNK_BYTES = 2**20

_GZIP, _XZ, _BZIP2 = b"\x1f\x8b", b"\xfd7zXZ\0", re.compile(rb"BZh[1-9]")
_ZSTD = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")
_ESCAPED_AS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _Stream(io.RawIOBase):
    """Chunks as a file."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._rest = iter(chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer):
            if not self._rest:
                if (chunk := next(self._chunks, None)) is None:
                    break
                self._rest = memoryview(chunk)
            size = min(len(buffer) - filled, len(self._rest))
            buffer[filled : filled + size], self._rest = self._rest[:size], self._rest[size:]
            filled += size
        return filled


def as_file(chunks: Iterable[bytes], buffer_bytes: int = CHUNK_BYTES) -> io.BufferedReader:
    return io.BufferedReader(_Stream(chunks), buffer_bytes)


def peek(chunks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Look at about the first megabyte. Returns it, and all the chunks again."""
    rest, head = iter(chunks), bytearray()
    while len(head) < CHUNK_BYTES and (chunk := next(rest, None)) is not None:
        head += chunk
    return bytes(head), chain([bytes(head)], rest)


def is_compressed(head: bytes) -> bool:
    return head.startswith((_GZIP, _XZ, *_ZSTD)) or bool(_BZIP2.match(head))


def decompressed(
    chunks: Iterable[bytes], on_damage: Callable[[Exception], None]
) -> Iterator[bytes]:
    """Undo gzip, bzip2, xz or zstd, known by content.

    A damaged stream ends at the damage. `on_damage` gets an EOFError if it is only cut off.
    """
    head, chunks = peek(chunks)
    if not is_compressed(head):
        yield from chunks
        return
    try:
        if head.startswith(_ZSTD):
            yield from _from_zstd(as_file(chunks))
        elif head.startswith(_GZIP):
            with gzip.open(as_file(chunks)) as file:
                yield from iter(lambda: file.read1(2**16), b"")
        else:
            start = lzma.LZMADecompressor if head.startswith(_XZ) else bz2.BZ2Decompressor
            yield from _from_streams(as_file(chunks), start)
    except (PermissionError, FileNotFoundError):
        raise
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
        on_damage(error)


def _from_streams(file: io.BufferedReader, start: Callable[[], Any]) -> Iterator[bytes]:
    """Python's own readers take padding, or a later stream that is damaged, for the file's end."""
    stream, some = None, b""
    while some or (stream and not stream.needs_input) or (some := file.read(2**16)):
        if stream or (some := some.lstrip(b"\0")):
            stream = stream or start()
            yield stream.decompress(some, CHUNK_BYTES)
            some, stream = (stream.unused_data, None) if stream.eof else (b"", stream)
    if stream:
        raise EOFError("the last stream has no end")


def _from_zstd(file: io.BufferedReader) -> Iterator[bytes]:
    """The library's stream reader would take a cut-off file for a whole one."""
    decompressor, frame = zstandard.ZstdDecompressor(max_window_size=2**31), None  # --long=31
    while some := file.read(1024):  # which can grow to 32 MB at most
        while some:
            frame = frame or decompressor.decompressobj()
            yield frame.decompress(some)
            some, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise EOFError("the last frame has no end")


def as_utf8(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """Transcode by the byte-order mark or by `encoding`. Bytes with neither pass as they are."""
    head, chunks = peek(chunks)
    if head.startswith(codecs.BOM_UTF8):
        chunks = chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks)
    elif (known := _marked_encoding(head) or encoding) != "auto":
        chunks = _transcoded(chunks, known)
    if b"\r" in head and b"\n" not in head:  # old Macs, and Excel on newer ones
        chunks = (chunk.replace(b"\r", b"\n") for chunk in chunks)
    return chunks


def _transcoded(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding, errors="replace"):
            yield text.encode(errors="replace")
    except UnicodeError as error:
        raise InputError(f"this is not {encoding} ({error}). Correct input.encoding.") from None


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){4}", head) else None


def lines_of(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    """Split chunks, or a file, into lines with their ends. None is a line over the limit."""
    read = (chunks if isinstance(chunks, io.BufferedReader) else as_file(chunks)).readline
    blank = 0  # the empty lines so far, less ten for each other line
    while line := read(MAX_RECORD_BYTES):
        blank += -10 if line.strip(b" \t\r\n,;|") else 1
        if blank > MAX_EMPTY_LINES:
            raise InputError(f"it has over {MAX_EMPTY_LINES:,} empty lines. Take them out.")
        if len(line) < MAX_RECORD_BYTES:
            yield line
            continue
        while line and not line.endswith(b"\n"):
            line = read(CHUNK_BYTES)
        yield None


def text_of(line: bytes, warn: Callable[[str], None]) -> str:
    """Decode a line as UTF-8, and the bytes that are not UTF-8 as Windows-1252."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        warn("text that is not UTF-8 was read as Windows-1252; set input.encoding if it is not")
        return line.decode(errors="surrogateescape").translate(_ESCAPED_AS_1252)
