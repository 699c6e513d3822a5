"""Saving a pyspark.ml model beside its target and then swapping, so that it is whole or absent."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from lsm_spark.errors import InputError
from lsm_spark.store.folders import Folder
from lsm_spark.store.journal import Journal


@dataclass
class Replacement:
    """The `folder` to write into, and the `facts` for its manifest."""

    folder: Folder
    facts: dict[str, Any] = field(default_factory=dict)


@contextmanager
def replacing(target: Folder, overwrite: bool) -> Iterator[Replacement]:
    """The target stays as it is until the block ends, so what is written may come from there."""
    system, journal = target.system, _journal(target)
    recover(target)
    if target.exists() and not overwrite:
        raise InputError(f"{target.path} exists. Use write().overwrite().save(path) to replace it.")
    if target.exists() and (
        not system.is_folder(target.path) or target.foreign_files(system.tree(target.path))
    ):
        raise InputError(f"{target.path} holds what lsm-spark did not write. Save elsewhere.")

    name = target.path.rpartition("/")[2]
    journal.close()
    yield (new := Replacement(journal.new / name))
    new.folder.seal(new.facts)
    journal.commit([name], [name] if target.exists() else [], [name])


def recover(target: Folder) -> None:
    """Put back a model whose replacement was interrupted. Format 2 kept it in a folder beside."""
    try:
        target.facts()
    except InputError:  # an object store moves a folder file by file, so a part may be there
        _journal(target).undo()
    if not target.exists() and target.system.exists(old := f"{target.path}.lsm-spark-old"):
        target.system.move(old, target.path)


def _journal(target: Folder) -> Journal:
    staging = replace(target, path=f"{target.path}.lsm-spark-staging")
    return Journal(replace(target, path=target.path.rpartition("/")[0]), staging)
