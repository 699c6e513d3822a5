"""A saved classifier, for the job and pyspark.ml alike: Spark's `metadata/`, and `references/`.

The method "auto" adds the file `sources.msgpack`, and its references are the sources' exemplars.
"""

import json
import time
import uuid
from collections.abc import Mapping
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from lsm_spark.classify.auto.classifier import Classifier
from lsm_spark.classify.auto.model_file import packed, unpacked
from lsm_spark.classify.views.votes import Views, ViewVote
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import for_reading
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder
from lsm_spark.store.parquet import save_table
from lsm_spark.store.replacing import recover

PARAMS = {
    name: f"vote.{name.replace('Shift', '_shift')}"
    for name in (
        *("rule", "gamma", "maxShift", "edges", "differences", "window", "theta", "k", "normalise"),
        *("explain", "views", "shortlist", "method"),
    )
}  # of pyspark.ml, each with its setting

_CLASS = "lsm_spark.ml.LatentSourceClassificationModel"
_SOURCES = "sources.msgpack"
_SCHEMA = "row long, label long, values array<double>"


class Learned(NamedTuple):
    """What a model holds beside its references and classes. Format 1 has the defaults.

    The job also keeps the channels' `names`, and as `metric` the settings that have no param.
    """

    channels: int = 1
    views: Views | None = None
    names: list[str] | None = None
    metric: Mapping[str, Any] = {}
    classifier: Classifier | None = None

    def check_method(self, settings: Settings) -> None:
        if (settings.vote.method == "auto") != (self.classifier is not None):
            raise InputError("A model keeps the method that it was fitted with. Fit another.")

    def voter(self, settings: Settings, labels: int) -> VoteParams | ViewVote:
        if settings.vote.views == "none":
            return settings.vote_params(labels, channels=self.channels)
        if self.views is None:
            raise InputError("This model was fitted without views. Ask for them when you fit it.")
        return settings.view_vote(self.views)


def write_classifier(
    references: DataFrame, classes: list[Any], learned: Learned, folder: Folder
) -> dict[str, Any]:
    """Write (row, label, values) and any `id`. Returns the facts for the folder's manifest."""
    ids = (
        {"ids": references.schema["id"].dataType.simpleString()}
        if "id" in references.columns
        else {}
    )
    rows = save_table(
        references.select("row", "label", "values", *["id"] * bool(ids)), folder / "references"
    )
    plain = [each if isinstance(each, int | float) else str(each) for each in classes]
    views = learned.views and learned.views.as_json()
    facts = {"classes": plain, "rows": rows, **learned._asdict(), "views": views, **ids}
    if classifier := facts.pop("classifier"):
        folder.system.write((folder / _SOURCES).path, packed(classifier))
    return facts


def load_references(folder: Folder) -> tuple[DataFrame, list[Any], Learned]:
    recover(folder)
    facts = folder.facts() if folder.is_sealed() else {}
    if "classes" not in facts:
        raise InputError(f"There is no saved classifier in {folder.path}. Check the path.")
    # Files are named anew by each save, so Spark's cache cannot take one model for another.
    names = [name for name in facts["files"] if name.startswith("references/part-")]
    paths = [for_reading((folder / name).path) for name in names]
    views = Views.from_json(facts["views"]) if facts.get("views") else None
    learned = Learned(facts.get("channels", 1), views, facts.get("names"), facts.get("metric", {}))
    if _SOURCES in facts["files"]:
        learned = learned._replace(
            classifier=unpacked(folder.system.read((folder / _SOURCES).path))
        )
    schema = f"{_SCHEMA}, id {facts['ids']}" if "ids" in facts else _SCHEMA
    return folder.spark.read.schema(schema).parquet(*paths), facts["classes"], learned


def write_params(given: Mapping[str, Any], folder: Folder) -> None:
    """Write settings, by "section.key", as the params of a pyspark.ml model."""
    metadata = {
        "class": _CLASS,
        "timestamp": round(time.time() * 1000),
        "sparkVersion": folder.spark.version,
        "uid": f"{_CLASS.rpartition('.')[2]}_{uuid.uuid4().hex[:12]}",
        "paramMap": {name: given[key] for name, key in PARAMS.items() if key in given},
        "defaultParamMap": {},
    }
    folder.system.write((folder / "metadata/part-00000").path, f"{json.dumps(metadata)}\n".encode())


def read_params(folder: Folder) -> dict[str, Any]:
    """Undo `write_params`, or what pyspark.ml wrote."""
    names = (name for name in folder.facts()["files"] if name.startswith("metadata/part-"))
    params = json.loads(b"".join(folder.system.read((folder / n).path) for n in names))["paramMap"]
    return {key: params[name] for name, key in PARAMS.items() if name in params}
