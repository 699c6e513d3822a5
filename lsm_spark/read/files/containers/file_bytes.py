"""Where a task finds the bytes of a file, of a piece of one, or of an archive's member."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from lsm_spark.read.files.containers.decoding import CHUNK_BYTES


@dataclass(frozen=True)
class Source:
    """A file, or the JSON lines or row groups of one that begin in the byte range `piece`.

    A file that is not local has an `opener`, and a catalog table comes as batches of `rows`.
    What was unpacked is a `stream`, which can be read once. `content` is then its beginning, and
    `damage` fills up if it turns out to be cut off or damaged.
    """

    path: str
    piece: tuple[int, int] | None = None
    content: bytes | None = None
    rows: pa.RecordBatch | None = None
    stream: Iterator[bytes] | None = None
    damage: list[Exception] = field(default_factory=list)
    opener: Callable[[], BinaryIO] | None = None

    def open(self) -> BinaryIO:
        if self.content is not None:
            return io.BytesIO(self.content)
        return self.opener() if self.opener else Path(self.path).open("rb")

    def chunks(self) -> Iterator[bytes]:
        if self.stream:
            yield from self.stream
            return
        with self.open() as file:
            yield from iter(lambda: file.read(CHUNK_BYTES), b"")
