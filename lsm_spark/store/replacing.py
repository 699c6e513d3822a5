"""Saving a pyspark.ml model beside its target and then swapping, so that it is whole or absent."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lsm_spark.errors import InputError
from lsm_spark.store.folders import Folder
from lsm_spark.store.journal import Journal


def replace_folder(
    target: Folder, overwrite: bool, write: Callable[[Folder], dict[str, Any]]
) -> None:
    """`write` fills a new folder, and returns its manifest's notes. It may read from the target."""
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
    (journal.new / name).seal(write(journal.new / name))
    journal.commit([name], [name] if target.exists() else [], [name])


def recover(target: Folder) -> None:
    """Put back a model whose replacement was interrupted. Format 2 kept it in a folder beside."""
    try:
        target.verified()
    except InputError:  # an object store moves a folder file by file, so a part may be there
        _journal(target).undo()
    if not target.exists() and target.system.exists(old := f"{target.path}.lsm-spark-old"):
        target.system.move(old, target.path)


def _journal(target: Folder) -> Journal:
    return Journal(target.parent, replace(target, path=f"{target.path}.lsm-spark-staging"))
