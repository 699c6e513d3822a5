"""A saved pyspark.ml model: Spark's `metadata/`, and `references/` with their classes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from lsm_spark.core.views.votes import Views
from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import for_reading, for_writing
from lsm_spark.storage.folders import Folder
from lsm_spark.storage.journal import Journal
from lsm_spark.storage.parquet import save_table

_SCHEMA = "row long, label long, values array<double>"


class Learned(NamedTuple):
    """What a model holds beside its references and classes. Format 1 has the defaults."""

    channels: int = 1
    views: Views | None = None


def save_classifier(
    references: DataFrame,
    classes: list[Any],
    learned: Learned,
    write_params: Callable[[str], None],
    target: Folder,
    overwrite: bool,
) -> None:
    """Write beside the target and then swap, so that the references can come from the target."""
    system, journal = target.system, _journal(target)
    _recover(target)
    if target.exists() and not overwrite:
        raise InputError(f"{target.path} exists. Use write().overwrite().save(path) to replace it.")
    if target.exists() and (
        not system.is_folder(target.path) or target.foreign_files(system.tree(target.path))
    ):
        raise InputError(f"{target.path} holds what lsm-spark did not write. Save elsewhere.")

    name = target.path.rpartition("/")[2]
    journal.close()
    new = journal.new / name
    save_table(references.select("row", "label", "values"), new / "references")
    write_params(for_writing(new.path))
    views = learned.views and learned.views.as_json()
    new.seal({"classes": classes, "channels": learned.channels, "views": views})
    journal.commit([name], [name] if target.exists() else [], [name])


def load_references(folder: Folder) -> tuple[DataFrame, list[Any], Learned]:
    _recover(folder)
    facts = folder.facts() if folder.is_sealed() else {}
    if "classes" not in facts:
        raise InputError(f"There is no saved classifier in {folder.path}. Check the path.")
    # Files are named anew by each save, so Spark's cache cannot take one model for another.
    names = [name for name in facts["files"] if name.startswith("references/part-")]
    paths = [for_reading((folder / name).path) for name in names]
    views = Views.from_json(facts["views"]) if facts.get("views") else None
    learned = Learned(facts.get("channels", 1), views)
    return folder.spark.read.schema(_SCHEMA).parquet(*paths), facts["classes"], learned


def _recover(target: Folder) -> None:
    """Put back a model whose replacement was interrupted. Format 2 kept it in a folder beside."""
    if not target.exists():
        _journal(target).undo()
    if not target.exists() and target.system.exists(old := f"{target.path}.lsm-spark-old"):
        target.system.move(old, target.path)


def _journal(target: Folder) -> Journal:
    staging = replace(target, path=f"{target.path}.lsm-spark-staging")
    return Journal(replace(target, path=target.path.rpartition("/")[0]), staging)
