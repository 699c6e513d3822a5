"""Swapping staged files into an output folder, all at once or not at all.

A job writes under `_staging/RUN/new`. To publish, it lists its names in a journal, moves all their
earlier holders to `old`, and only then moves the new ones in. So old and new never stand side by
side. The summary is the first to leave and the last to arrive. Deleting the journal is the commit:
whoever finds one puts the old ones back.
"""

from msgspec import Struct

from lsm_spark.store.folders import MANIFEST, Folder, inside


class _Names(Struct):
    names: list[str]


class Journal:
    def __init__(self, root: Folder, staging: Folder) -> None:
        self._root = root
        self._staging = staging
        self._system = root.system
        self.new, self._old = staging / "new", staging / "old"
        self._names, self._cleared = staging / "journal.json", staging / "cleared"

    def commit(self, names: list[str], replaced: list[str], staged: list[str]) -> None:
        """Of `names`, those `replaced` are in the root now, and those `staged` in `new`."""
        self._staging.write_json("journal.json", {"names": names})
        for name in reversed(replaced):
            self._system.move((self._root / name).path, (self._old / name).path)
        self._system.write(self._cleared.path, b"")
        for name in staged:
            self._system.move((self.new / name).path, (self._root / name).path)
        self._system.delete(self._names.path)
        self._clear()

    def close(self) -> None:
        """Undo an unfinished commit, and clear the staging folder. Safe to interrupt."""
        self.undo()
        self._clear()

    def undo(self) -> None:
        """Put back what an unfinished commit replaced."""
        # Until something has moved, the journal may be half written, and there is nothing to undo.
        if self._names.exists() and (self._old.exists() or self._cleared.exists()):
            names = self._staging.read_json("journal.json", _Names).names
            if self._cleared.exists():
                for name in reversed(names):
                    self._move(self._root / name, self.new / name)
                self._system.delete(self._cleared.path)
            for name in names:
                self._move(self._old / name, self._root / name)
            self._system.delete(self._names.path)

    def _clear(self) -> None:
        """Hidden files that others left in a replaced folder go to its successor."""
        files = self._system.tree(self._old.path)
        for folder in {name.rpartition(f"/{MANIFEST}")[0] for name in files} - {""}:
            for name in (self._old / folder).foreign_files(inside(files, folder)):
                self._move(self._old / folder / name, self._root / folder / name)
        self._system.delete(self._staging.path)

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
