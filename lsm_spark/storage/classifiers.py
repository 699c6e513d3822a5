"""A saved pyspark.ml model: Spark's `metadata/`, and `references/` with their classes."""

from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from lsm_spark.core.views.votes import Views
from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import for_reading
from lsm_spark.storage.folders import Folder
from lsm_spark.storage.parquet import save_table
from lsm_spark.storage.replacing import recover

_SCHEMA = "row long, label long, values array<double>"


class Learned(NamedTuple):
    """What a model holds beside its references and classes. Format 1 has the defaults."""

    channels: int = 1
    views: Views | None = None


def write_classifier(
    references: DataFrame, classes: list[Any], learned: Learned, folder: Folder
) -> dict[str, Any]:
    """Write the references. Returns the facts for the folder's manifest."""
    save_table(references.select("row", "label", "values"), folder / "references")
    views = learned.views and learned.views.as_json()
    return {"classes": classes, "channels": learned.channels, "views": views}


def load_references(folder: Folder) -> tuple[DataFrame, list[Any], Learned]:
    recover(folder)
    facts = folder.facts() if folder.is_sealed() else {}
    if "classes" not in facts:
        raise InputError(f"There is no saved classifier in {folder.path}. Check the path.")
    # Files are named anew by each save, so Spark's cache cannot take one model for another.
    names = [name for name in facts["files"] if name.startswith("references/part-")]
    paths = [for_reading((folder / name).path) for name in names]
    views = Views.from_json(facts["views"]) if facts.get("views") else None
    learned = Learned(facts.get("channels", 1), views)
    return folder.spark.read.schema(_SCHEMA).parquet(*paths), facts["classes"], learned
