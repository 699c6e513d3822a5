"""Unpacking compressed files, zip, tar and workbooks as streams. Nothing goes to disk."""

import io
import lzma
import posixpath
import re
import struct
import tarfile
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from typing import IO, Any, Self, cast

from lsm_spark.errors import InputError
from lsm_spark.read.files.containers.decoding import (
    CHUNK_BYTES,
    as_file,
    decompressed,
    is_compressed,
    peek,
)
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.containers.workbooks import XLS, is_workbook, sheets_of

MAX_DEPTH = 5  # layers of compression and archiving: a .tar.gz of .json.bz2 has three
MAX_EXPANSION, FREE_BYTES = 200, 64 * 2**20
MAX_HELD_BYTES = 256 * 2**20

_HEADER_BYTES = 2**20
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_BROKEN = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError, struct.error)
_BROKEN_HEADER = (NotImplementedError, RuntimeError, ValueError, OverflowError, OSError)
_OWN_TWEETS = re.compile(r"(^|/)data/tweets?(-part\d+)?\.js$")  # in Twitter's own archive


def unpack(source: Source, is_table: Callable[[bytes], bool]) -> Iterator[Source]:
    """Yield each plain file in a source, which may be the source itself. Read each before the next.

    `is_table` tells a workbook's sheets of data from its notes.
    """
    if source.piece or source.rows is not None:
        yield source
        return
    with source.open() as file:
        head, size = file.read(512), file.seek(0, io.SEEK_END)
        try:
            yield from _Unpacker(size, is_table).files_in(source, head, depth=0)
        except (InputError, PermissionError, FileNotFoundError):
            raise
        except (*_BROKEN, *_BROKEN_HEADER):
            raise InputError(
                "this archive is cut off, damaged or locked. Fetch it again, or unpack it and "
                "give the files that come out."
            ) from None


class _Unpacker:
    """Unpacks one file of `size` bytes, keeping count of how much comes out of it."""

    def __init__(self, size: int, is_table: Callable[[bytes], bool]) -> None:
        self._limit, self._is_table = max(MAX_EXPANSION * size, FREE_BYTES), is_table
        self._spent = [0] * (MAX_DEPTH + 2)  # by depth

    def files_in(self, source: Source, head: bytes, depth: int) -> Iterator[Source]:
        if depth > MAX_DEPTH:
            raise InputError(
                f"it is packed in over {MAX_DEPTH} layers. Unpack it, and give the files."
            )
        if head[257:262] == b"ustar":
            yield from self._from_tar(source, depth)
        elif is_compressed(head):
            chunks = decompressed(source.chunks(), source.damage.append)
            # One layer of compression alone is read at any ratio.
            inner = _read_ahead(self._counted(chunks, depth)) if depth else chunks
            yield from self._streamed(source.path, inner, source.damage, depth)
        elif head.startswith(_ZIP):
            yield from self._from_zip(self._held(source), depth)
        elif head.startswith(XLS):
            yield from sheets_of(self._held(source), self._is_table)
        else:
            yield self._held(source) if head.startswith(b"PAR1") else source

    def _streamed(
        self, path: str, chunks: Iterator[bytes], damage: list[Exception], depth: int
    ) -> Iterator[Source]:
        head, stream = peek(chunks)
        inner = Source(path, content=head, stream=stream, damage=damage)
        return self.files_in(inner, head, depth + 1)

    def _from_tar(self, source: Source, depth: int) -> Iterator[Source]:
        file = _Rationed(as_file(source.chunks()))
        names: set[str] = set()
        # Zeros end an archive, and another may have been joined to it.
        terms: dict[str, Any] = {"tarinfo": _StrictInfo, "ignore_zeros": True}
        with tarfile.open(fileobj=cast(IO[bytes], file), mode="r|", **terms) as archive:
            while member := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]
                file.allow(member.size)
                self._spend(512 + member.size, depth)
                if (
                    member.isfile()
                    and _is_data(member.name)
                    and (inner := archive.extractfile(member))
                ):
                    _require_new(member.name, names)
                    yield from self._streamed(
                        f"{source.path}/{member.name}", _chunks(inner), [], depth
                    )
        for _ in self._counted(_chunks(file.whole), depth):  # to the checksum
            pass
        if source.damage:
            raise EOFError(source.damage[0])

    def _from_zip(self, source: Source, depth: int) -> Iterator[Source]:
        with source.open() as file, zipfile.ZipFile(file) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
            self._spend(size := sum(each.file_size for each in members), depth)
            if is_workbook(archive):
                _require_small(size)
                yield from sheets_of(source, self._is_table, archive)
                return
            if members and all(re.fullmatch(r"[^/]*\.npy", each.filename) for each in members):
                yield source  # NumPy's .npz, whose arrays belong together
                return
            names: set[str] = set()
            tweets = [each for each in members if _OWN_TWEETS.search(each.filename)]
            for member in tweets or [each for each in members if _is_data(each.filename)]:
                _require_new(member.filename, names)
                with archive.open(member) as inner:
                    chunks = _chunks(inner)
                    yield from self._streamed(f"{source.path}/{member.filename}", chunks, [], depth)

    def _held(self, source: Source) -> Source:
        """Zip, Parquet and workbooks are read from their ends, so a stream must be held whole."""
        if not source.stream:
            return source
        content = io.BytesIO()
        for chunk in source.stream:
            _require_small(content.tell() + content.write(chunk))
        if source.damage:
            raise EOFError(source.damage[0])
        return Source(source.path, content=content.getvalue())

    def _counted(self, chunks: Iterator[bytes], depth: int) -> Iterator[bytes]:
        for chunk in chunks:
            self._spend(len(chunk), depth)
            yield chunk

    def _spend(self, size: int, depth: int) -> None:
        self._spent[depth] += size
        if self._spent[depth] > self._limit:
            raise InputError(
                f"it unpacks to over {MAX_EXPANSION} times its size. If that is as it should be, "
                "unpack it yourself, and give the files that come out."
            )


class _StrictInfo(tarfile.TarInfo):
    """tarfile passes over a damaged header, or takes it for the end."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ in ("InvalidHeaderError", "TruncatedHeaderError"):
                raise ValueError(error) from None
            raise


def _require_new(name: str, names: set[str]) -> None:
    if (name := posixpath.normpath(name)) in names:
        raise InputError(f"it holds two versions of {name}. Unpack it, and give the files.")
    names.add(name)


class _Rationed:
    """A tar file, of which a member and `_HEADER_BYTES` more may be read at a time.

    tarfile reads a long name or an extended header whole, whatever size it claims.
    """

    def __init__(self, whole: IO[bytes]) -> None:
        self.whole, self._left = whole, _HEADER_BYTES

    def allow(self, size: int) -> None:
        self._left = size + _HEADER_BYTES if size >= 0 else 0

    def read(self, size: int) -> bytes:
        self._left -= size
        if self._left < 0:
            raise ValueError("a header has an impossible size")
        return self.whole.read(size)


def _read_ahead(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Unpacking is far quicker than parsing, so find a small file's excess before parsing any."""
    first, size = deque[bytes](), 0
    while size <= FREE_BYTES and (chunk := next(chunks, None)) is not None:
        first.append(chunk)
        size += len(chunk)
    while first:
        yield first.popleft()
    yield from chunks


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    try:
        yield from iter(lambda: file.read(CHUNK_BYTES), b"")
    except (InputError, PermissionError, FileNotFoundError):
        raise
    except (*_BROKEN, OSError) as error:
        raise InputError(f"this archive is cut off or damaged ({error}). Fetch it again.") from None


def _is_data(name: str) -> bool:
    """Pass over what is hidden in a folder too, but never a table whose log says what counts."""
    parts = [part for part in name.split("/") if part not in ("", ".", "..")]
    if log := {"_spark_metadata", "_delta_log", ".hoodie"}.intersection(parts):
        raise InputError(f"it holds a table with a {log.pop()}. Unpack it, and give the folder.")
    return not any(part.startswith((".", "_")) for part in parts)


def _require_small(size: int) -> None:
    if size > MAX_HELD_BYTES:
        raise InputError(
            f"a workbook, or a zip or Parquet file inside another, may unpack to "
            f"{MAX_HELD_BYTES // 2**20} MB at most. Unpack it, or save it as CSV."
        )
