"""An output folder, as one job holds it."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from lsm_spark.errors import InputError
from lsm_spark.runtime.executors import check_shared
from lsm_spark.runtime.filesystem import FOLDER, LocalFiles, is_hidden
from lsm_spark.runtime.resources import is_local
from lsm_spark.store.folders import MANIFEST, Folder, inside
from lsm_spark.store.journal import Journal
from lsm_spark.store.lock import Confirm, locked
from lsm_spark.store.parquet import save_small_table, save_table, write_table
from lsm_spark.store.partitions import DAYS, PARTS

STAGING = "_staging"


class Output:
    """What a job stages becomes visible all at once, when it publishes.

    `written` counts the rows of each staged table. `confirm` raises if the job no longer holds the
    folder.
    """

    def __init__(self, root: Folder, confirm: Confirm = lambda: None) -> None:
        self.root = root
        self._system = root.system
        self._confirm = confirm
        self.published: list[str] = []
        self.written: dict[str, int] = {}
        self._begin()

    def stage(self, name: str, **notes: Any) -> Folder:
        """Take a name in the output, with notes for its manifest. Returns where to write it."""
        # Publishing checks every name. Others' files are likeliest at the top, so fail early there.
        if name not in self._notes and "/" not in name:
            self._refuse_foreign(name)
        self._notes[name] = self._notes.get(name, {}) | notes
        return self._new / name

    @property
    def staged_tables(self) -> dict[str, int]:
        """The rows of each table that waits to be published."""
        return {
            name: rows
            for name, rows in self.written.items()
            if name in self._notes or name.partition("/")[0] in self._notes
        }

    def stage_removal(self, name: str) -> None:
        """Have what an earlier job left under a name go."""
        self.stage(name)

    def save_table(self, name: str, table: DataFrame, **notes: Any) -> int:
        """Stage a table, and count its rows."""
        rows = self.written[name] = save_table(table, self.stage(name))
        self.stage(name, rows=rows, **notes)
        return rows

    def write_table(self, name: str, table: DataFrame, **notes: Any) -> DataFrame:
        """Stage a table, and return it as read from there."""
        stored, self.written[name] = write_table(table, self.stage(name))
        self.stage(name, rows=self.written[name], **notes)
        return stored

    def write_small_table(self, folder: str, name: str, table: pd.DataFrame) -> None:
        """Stage a table from the driver as `folder`/`name`, or as `folder` if it has no name."""
        location, rows = self.stage(folder), pa.Table.from_pandas(table, preserve_index=False)
        save_small_table(rows, location / name if name else location)
        self.written[f"{folder}/{name}".rstrip("/")] = len(table)

    def leave_mark(self) -> str:
        """Write an empty file that goes with the staging folder, and give its path."""
        self._system.write(path := (self._new / "_mark").path, b"")
        return path

    def write_file(self, name: str, content: bytes) -> None:
        """Stage a file. It must say "lsm-spark" near its top, which marks it as the product's."""
        self._system.write(self.stage(name).path, content)

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        self.stage(name)
        self._new.write_json(name, content)

    def discard(self) -> None:
        """Drop all that is staged."""
        self.recover()
        self._begin()

    def publish(self, summary_name: str, summary: dict[str, Any]) -> None:
        """Swap in all that was staged. A name with no content removes the earlier one."""
        self.write_json(summary_name, summary)
        replaced = [name for name in self._notes if self._refuse_foreign(name)]
        staged, files = [], self._system.tree(self._new.path)
        for name, notes in self._notes.items():
            if own := inside(files, name):
                (self._new / name).seal(notes, own)
            if own or name in files:
                staged.append(name)
        self._confirm()
        self._journal.commit(list(self._notes), replaced, staged)
        self.published = [*dict.fromkeys(self.published + [n.split("/")[0] for n in staged])]
        self._begin()

    def publish_alone(self, name: str, content: dict[str, Any]) -> None:
        """Swap in one JSON file now, whatever else is staged."""
        Output(self.root, self._confirm).publish(name, content)

    def recover(self) -> None:
        """Undo what any job left unfinished, this one included."""
        self._confirm()
        staging = self.root / STAGING
        runs = self._system.names(staging.path)
        own = [run for run in runs if re.fullmatch("[0-9a-f]{32}", run)]
        for run in own:
            Journal(self.root, staging / run).close()
        if runs == own:
            self._system.delete(staging.path)

    def _begin(self) -> None:
        # A folder of its own, since the tasks of a killed job may still be writing to theirs.
        self._journal = Journal(self.root, self.root / STAGING / uuid.uuid4().hex)
        self._new = self._journal.new
        self._notes: dict[str, dict[str, Any]] = {}

    def _refuse_foreign(self, name: str) -> bool:
        """Raise if a name holds what others wrote. Returns whether it holds anything."""
        folder = self.root / name
        if (size := self._system.size(folder.path)) is None:
            return False
        if size == FOLDER:
            files = self._system.tree(folder.path)
            for kind in (DAYS, PARTS):
                if any(each.startswith(kind.prefix) for each in files):
                    raise InputError(
                        f"{folder.path} holds {kind.description}. Choose another --out."
                    )
            foreign = [
                f"{folder.path}/{each}"
                for each in folder.foreign_files(files)
                if not (MANIFEST in files and is_hidden(each.rpartition("/")[2]))
            ]
        else:
            foreign = [] if b"lsm-spark" in self._system.read(folder.path, 1024) else [folder.path]
        if foreign:
            raise InputError(
                f"{foreign[0]} was not written by lsm-spark, and this job would replace it. "
                "Move it away, or choose another --out."
            )
        return True


@contextmanager
def open_output(spark: SparkSession, path: str) -> Iterator[Output]:
    """Hold an output folder for one job. What is not published by the end is dropped."""
    root = Folder.at(spark, path)
    if root.system.size(root.path) not in (None, FOLDER):
        raise InputError(f"{path} is a file. Give --out a folder.")
    with locked(root) as confirm:
        output = Output(root, confirm)
        output.recover()
        try:
            if isinstance(root.system, LocalFiles) and not is_local(spark):
                check_shared(spark, output.leave_mark(), root.path)
            yield output
        finally:
            output.recover()
