"""Telling which files of a watched folder are new. A file is known by its size and first bytes.

So a file that is moved or renamed is not read again, and a new one under a used name is read.
"""

import hashlib
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from msgspec import Struct
from pyspark.sql import SparkSession

from lsm_spark.errors import InputError, NothingThereError
from lsm_spark.read.files.scan import find_files
from lsm_spark.read.files.versions import times_of
from lsm_spark.runtime.filesystem import FOLDER, File, locate

HEAD_BYTES = 2**16
REMEMBERED = 20_000  # files that have gone

_WHOLE = "Write each file under a name that begins with a dot, and rename it when it is whole."


class Seen(Struct, frozen=True, array_like=True):
    """A file as it was at `time`. One that had no records has no `digest` of its head."""

    path: str
    size: int
    time: float
    digest: str


class Ledger(Struct, frozen=True):
    """Every file that was seen and is still there, and the latest that have gone.

    Format 3 kept only the latest of both kinds, and had `forgotten` those up to a time.
    """

    seen: tuple[Seen, ...] = ()
    forgotten: float = 0

    def with_seen(self, more: Sequence[Seen], listing: Mapping[File, float]) -> "Ledger":
        """An earlier file of the same name stays known, since it may turn up under another."""
        latest = {(each.path, each.size, each.digest): each for each in (*self.seen, *more)}
        seen = sorted(latest.values(), key=lambda each: each.time)
        gone = [each for each in seen if listing.get(File(each.path, each.size)) != each.time]
        dropped = set(gone[:-REMEMBERED])
        return Ledger(tuple(each for each in seen if each not in dropped))


class Arrivals(NamedTuple):
    """The `new` files, which are to be read, and the `others` that changed, with `warnings`."""

    new: list[Seen]
    others: list[Seen]
    warnings: list[str]


def check_watchable(spark: SparkSession, paths: Sequence[str]) -> None:
    for path in paths:
        system, name = locate(spark, path)
        size = system.size(name)
        if size != FOLDER and not (size is None and re.search(r"[*?[{]", name)):
            raise InputError(
                f"{path} {'does not exist' if size is None else 'is a file'}. Give a folder that "
                "new files are moved into, or a glob."
            )


def listing_of(spark: SparkSession, paths: Sequence[str]) -> dict[File, float]:
    """List what a batch job would read, with its times, but for what is empty."""
    files: set[File] = set()
    for path in paths:
        with suppress(NothingThereError):
            files.update(find_files(spark, [path]))
    return times_of(spark, sorted(f for f in files if f.size))


def digest_of(head: bytes) -> str:
    return hashlib.blake2b(head[:HEAD_BYTES], digest_size=12).hexdigest()


def sort_out(
    listing: Mapping[File, float], ledger: Ledger, head_of: Callable[[File], bytes]
) -> Arrivals:
    """Compare a listing with the ledger. Only a file that has come or changed is opened."""
    unchanged = {(each.path, each.size, each.time) for each in ledger.seen}
    by_digest: dict[str, list[Seen]] = {}
    for each in ledger.seen:
        by_digest.setdefault(each.digest, []).append(each)
    found = Arrivals([], [], [])
    lengths = sorted({min(each.size, HEAD_BYTES) for each in ledger.seen})
    present = {
        each.path: each
        for each in ledger.seen
        if listing.get(File(each.path, each.size)) == each.time
    }
    for file, time in listing.items():
        if (*file, time) in unchanged:
            continue
        try:
            head = head_of(file)[: min(file.size, HEAD_BYTES)]
        except FileNotFoundError:
            continue
        seen = Seen(*file, time, digest_of(head))
        earlier = [
            e for d in _prefixes(head, lengths) | {seen.digest} for e in by_digest.get(d, [])
        ]
        (found.others if earlier or time <= ledger.forgotten else found.new).append(seen)
        if same := [
            each for each in earlier if (each.size, each.digest) == (seen.size, seen.digest)
        ]:
            originals = [
                e.path for e in same if e.path in present and present[e.path].digest == e.digest
            ]
            if originals and file.path not in {each.path for each in same}:
                found.warnings.append(f"{file.path} is a copy of {originals[0]}, and was not read.")
        elif earlier:
            found.warnings.append(
                f"{file.path} {'grew' if file.size > earlier[0].size else 'changed'} after it had "
                f"been read as {earlier[0].path}. What is new in it was not read. {_WHOLE}"
            )
        by_digest.setdefault(seen.digest, []).append(seen)
        present[file.path] = seen
    if old := [each.path for each in found.others if each.time <= ledger.forgotten]:
        found.warnings.append(
            f"{len(old):,} file(s), such as {old[0]}, are older than all that an earlier release "
            "remembered, and are taken as read. If one was not, score it with `score` or `nightly`."
        )
    return found


def _prefixes(head: bytes, lengths: Collection[int]) -> set[str]:
    """Give the digests of a head's beginnings of these sorted lengths, in one pass."""
    hasher, done, digests = hashlib.blake2b(digest_size=12), 0, set()
    for length in (each for each in lengths if each < len(head)):
        hasher.update(head[done:length])
        digests.add(hasher.hexdigest())
        done = length
    return digests
