"""An output folder that a job changes all at once, or not at all.

A job writes under `_staging/new`. To publish, it lists its names in a journal, moves all their
earlier holders to `_staging/old`, and only then moves the new ones in. So old and new never stand
side by side. The summary is the first to leave and the last to arrive. Deleting the journal is the
commit: whoever finds one puts the old ones back.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from lsm_spark.errors import InputError
from lsm_spark.filesystem import for_writing, is_hidden
from lsm_spark.storage.folders import Folder
from lsm_spark.storage.lock import locked

STAGING = "_staging"


class Output:
    def __init__(self, root: Folder) -> None:
        self.root, self._system = root, root.system
        self._staging = root / STAGING
        self._new, self._old = self._staging / "new", self._staging / "old"
        self._journal, self._cleared = self._staging / "journal.json", self._staging / "cleared"
        self._facts: dict[str, dict[str, Any]] = {}

    def claim(self, name: str, **facts: Any) -> Folder:
        """Take a name in the output, with facts for its manifest. Returns where to write it."""
        self._refuse_foreign(self.root / name)
        self._facts[name] = self._facts.get(name, {}) | facts
        return self._new / name

    def latest(self, name: str) -> Folder:
        """Where a name's newest content is."""
        return (self._new if name in self._facts else self.root) / name

    def write_file(self, name: str, content: bytes) -> None:
        """Stage a file. It must say "lsm-spark" near its top, which marks it as the product's."""
        self._system.write(self.claim(name).path, content)

    def publish(self, summary_name: str, summary: dict[str, Any]) -> None:
        for name, facts in self._facts.items():
            self._refuse_foreign(self.root / name)
            if self._system.is_folder((self._new / name).path):
                (self._new / name).seal(facts)
        self.claim(summary_name)
        self._new.write_json(summary_name, summary)

        names = list(self._facts)
        # Written aside and moved, so that a journal is never seen half written.
        self._staging.write_json("draft.json", {"names": names})
        self._system.move(f"{self._staging.path}/draft.json", self._journal.path)
        for name in reversed(names):
            self._move(self.root / name, self._old / name)
        self._system.write(self._cleared.path, b"")
        for name in names:
            self._move(self._new / name, self.root / name)
        self._system.delete(self._journal.path)

    def published(self) -> list[str]:
        return [name for name in self._facts if (self.root / name).exists()]

    def recover(self) -> None:
        """Undo an unfinished publication, and clear the staging area. Safe to interrupt."""
        if self._journal.exists():
            names = self._staging.read_json("journal.json")["names"]
            if self._cleared.exists():
                for name in reversed(names):
                    self._move(self.root / name, self._new / name)
                self._system.delete(self._cleared.path)
            for name in names:
                self._move(self._old / name, self.root / name)
            self._system.delete(self._journal.path)
        self._return_strangers()
        self._system.delete(self._staging.path)

    def _return_strangers(self) -> None:
        """Give hidden files that others left in a replaced folder to its successor."""
        manifests = self._system.tree(self._old.path) if self._old.exists() else {}
        for folder in {name.rpartition("/_manifest.json")[0] for name in manifests} - {""}:
            for name in (self._old / folder).strangers():
                self._move(self._old / folder / name, self.root / folder / name)
            self._system.delete((self._old / folder / "_manifest.json").path)

    def _move(self, source: Folder, target: Folder) -> None:
        """Move, or finish a move: an object store renames a folder one file at a time."""
        if not source.exists():
            return
        if not target.exists():
            self._system.move(source.path, target.path)
            return
        if self._system.is_folder(source.path):
            for name in self._system.names(source.path):
                self._move(source / name, target / name)
        self._system.delete(source.path)

    def _refuse_foreign(self, place: Folder) -> None:
        if not place.exists():
            return
        if self._system.is_folder(place.path):
            names = place.strangers()
            kept = [n for n in names if is_hidden(n.rpartition("/")[2]) and place.is_sealed()]
            foreign = [f"{place.path}/{name}" for name in names if name not in kept]
        else:
            foreign = [] if b"lsm-spark" in self._system.read(place.path, 1024) else [place.path]
        if foreign:
            raise InputError(
                f"{foreign[0]} was not written by lsm-spark, and this job would replace it. "
                "Move it away, or choose another --out."
            )


@contextmanager
def open_output(spark: SparkSession, path: str) -> Iterator[Output]:
    """Hold an output folder for one job. What is not published by the end is dropped."""
    root = Folder.at(spark, path)
    if root.exists() and not root.system.is_folder(root.path):
        raise InputError(f"{path} is a file. Give --out a folder.")
    output = Output(root)
    with locked(root):
        output.recover()
        try:
            yield output
        finally:
            output.recover()


def write_table(table: DataFrame, folder: Folder) -> DataFrame:
    """Write Parquet, and return the table as read from there, which cuts its lineage."""
    table.write.parquet(for_writing(folder.path))
    return folder.table(table.schema)


def write_small_table(table: pd.DataFrame, folder: Folder) -> None:
    content = io.BytesIO()
    table.to_parquet(content, index=False, coerce_timestamps="us")
    folder.system.write(f"{folder.path}/part-00000.parquet", content.getvalue())
