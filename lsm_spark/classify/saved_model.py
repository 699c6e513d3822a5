"""A saved classifier, for the job and pyspark.ml alike: Spark's `metadata/`, and `references/`.

The method "auto" adds the file `sources.msgpack`, and its references are the sources' exemplars.
"""

import json
import time
import uuid
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct
from pyspark.sql import DataFrame

from lsm_spark.classify.auto.model_file import packed, unpacked
from lsm_spark.classify.methods import Learned
from lsm_spark.classify.views.forms import Form
from lsm_spark.classify.views.shortlist import Shortlist
from lsm_spark.classify.views.view_votes import Views, Weighted
from lsm_spark.errors import InputError
from lsm_spark.read.layouts.series_form import LabelPlace
from lsm_spark.runtime.filesystem import for_reading
from lsm_spark.store.folders import Folder, Manifest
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


class _Form(Struct, omit_defaults=True):
    name: str
    steps: int
    scales: tuple[float, ...]
    units: list[list[float]] = []
    weights: list[list[float]] = []

    @property
    def form(self) -> Form:
        return Form(self.name, self.steps, self.scales)


class _Shortlist(Struct):
    size: int
    forms: list[_Form]
    axes: list[list[float]]


class _Views(Struct, omit_defaults=True):
    forms: list[_Form]
    biases: list[float]
    shortlist: _Shortlist | None = None

    def opened(self) -> Views:
        forms = [Weighted(f.form, np.array(f.units), np.array(f.weights)) for f in self.forms]
        own = self.shortlist
        listed = (
            Shortlist(own.size, [f.form for f in own.forms], np.array(own.axes)) if own else None
        )
        return Views(forms, np.array(self.biases), listed)


class _ClassifierManifest(Manifest, kw_only=True):
    """`ids` is the type of the references' own ids, if they have any."""

    classes: list[Any] = []
    channels: int = 1
    views: _Views | None = None
    names: list[str] | None = None
    metric: dict[str, Any] = {}
    ids: str | None = None
    steps: tuple[str, ...] = ()
    labels: LabelPlace = "column"


class _Metadata(Struct, rename="camel"):
    param_map: dict[str, Any]


def stored_views(views: Views) -> _Views:
    forms = [_Form(*form, units.tolist(), weights.tolist()) for form, units, weights in views.forms]
    own = views.shortlist
    listed = own and _Shortlist(own.size, [_Form(*form) for form in own.forms], own.axes.tolist())
    return _Views(forms, views.biases.tolist(), listed)


def write_classifier(
    references: DataFrame, classes: list[Any], learned: Learned, folder: Folder
) -> dict[str, Any]:
    """Write (row, label, values) and any `id`. Returns the notes for the folder's manifest."""
    ids = dict(references.dtypes).get("id")
    kept = references.select("row", "label", "values", *["id"] * bool(ids))
    plain = [each if isinstance(each, int | float) else str(each) for each in classes]
    notes = learned._asdict() | {"views": learned.views and stored_views(learned.views)}
    del notes["classifier"]
    if learned.classifier:
        folder.system.write((folder / _SOURCES).path, packed(learned.classifier))
    return {"classes": plain, "rows": save_table(kept, folder / "references"), "ids": ids, **notes}


def load_references(folder: Folder) -> tuple[DataFrame, list[Any], Learned]:
    recover(folder)
    if not (folder.is_sealed() and (own := folder.manifest(_ClassifierManifest)).classes):
        raise InputError(f"There is no saved classifier in {folder.path}. Check the path.")
    # Files are named anew by each save, so Spark's cache cannot take one model for another.
    names = [name for name in own.files if name.startswith("references/part-")]
    paths = [for_reading((folder / name).path) for name in names]
    fitted = (
        unpacked(folder.system.read((folder / _SOURCES).path)) if _SOURCES in own.files else None
    )
    views = own.views.opened() if own.views else None
    learned = Learned(own.channels, views, own.names, own.metric, fitted, own.steps, own.labels)
    schema = f"{_SCHEMA}, id {own.ids}" if own.ids else _SCHEMA
    return folder.spark.read.schema(schema).parquet(*paths), own.classes, learned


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
    names = (name for name in folder.manifest(Manifest).files if name.startswith("metadata/part-"))
    content = b"".join(folder.system.read((folder / name).path) for name in names)
    params = msgspec.json.decode(content, type=_Metadata).param_map
    return {key: params[name] for name, key in PARAMS.items() if name in params}
