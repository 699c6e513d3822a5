"""A watch's stored record of the files that it has read."""

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote

import msgspec

from lsm_spark.detection.watch.position import CHECKPOINT
from lsm_spark.read.files.arrivals import Ledger, Seen, digest_of
from lsm_spark.runtime.filesystem import File
from lsm_spark.store.folders import Folder
from lsm_spark.store.output import Output

FILES = "state/files"


def write_ledger(output: Output, ledger: Ledger) -> None:
    folder = output.stage(FILES)
    folder.system.write((folder / "seen.json").path, msgspec.json.encode(ledger))


def read_ledger(root: Folder) -> Ledger | None:
    if not (folder := root / FILES).exists():
        return None
    folder.verified()
    return msgspec.json.decode(folder.system.read((folder / "seen.json").path), type=Ledger)


def ledger_of_checkpoint(
    root: Folder, batch: int, listing: Mapping[File, float], head_of: Callable[[File], bytes]
) -> tuple[Ledger, list[str]]:
    """Take over from format 2, where Spark's file source kept the record. Gives warnings too.

    That knew a file by its path and its time of writing. One that has kept its name and that time
    has only been moved.
    """
    written = dict(_read_by_spark(root / CHECKPOINT, batch))
    named = {(path.rpartition("/")[2], millis) for path, millis in written.items()}
    seen, warnings = [], []
    for file, time in listing.items():
        millis = (
            Path(file.path).stat().st_mtime_ns // 10**6 if file.is_local else round(time * 1000)
        )
        if file.path in written or (file.path.rpartition("/")[2], millis) in named:
            seen.append(Seen(*file, time, digest_of(head_of(file))))
        if written.get(file.path, millis) != millis:
            warnings.append(
                f"{file.path} has changed since an earlier release read it, and was not read again."
            )
    return Ledger().with_seen(seen, listing), warnings


def _read_by_spark(checkpoint: Folder, batch: int) -> Iterator[tuple[str, int]]:
    """List each (path, time in milliseconds) of the batches that were scored."""
    system = checkpoint.system
    offsets = system.read((checkpoint / f"offsets/{batch}").path).splitlines()[2:]
    for source, offset in enumerate(offsets):
        last = -1 if offset == b"-" else json.loads(offset)["logOffset"]
        for log in system.find((checkpoint / f"sources/{source}").path):
            for entry in map(json.loads, system.read(log.path).splitlines()[1:]):
                if entry["batchId"] <= last:
                    path = unquote(entry["path"])
                    local = f"/{path[5:].lstrip('/')}" if path.startswith("file:") else path
                    yield local, entry["timestamp"]
