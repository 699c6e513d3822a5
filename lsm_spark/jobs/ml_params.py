"""What the estimators of pyspark.ml have in common: their params, and how a model is saved."""

from abc import abstractmethod
from typing import Any, Self, TypeVar

from pyspark.ml import Model
from pyspark.ml.param import Param, Params
from pyspark.ml.util import (
    DefaultParamsReader,
    DefaultParamsWriter,
    MLReadable,
    MLReader,
    MLWritable,
    MLWriter,
)
from pyspark.sql import DataFrame

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import for_writing
from lsm_spark.runtime.resources import resource_scope
from lsm_spark.store.folders import Folder
from lsm_spark.store.replacing import recover, replace_folder


def param(name: str, doc: str, convert: Any = None) -> Param[Any]:
    return Param(Params._dummy(), name, doc, convert)


class NamedParams(Params):
    def setParams(self, **params: Any) -> Self:
        """Set params by name. None leaves one as it is."""
        for name in params:
            if not self.hasParam(name):
                known = ", ".join(each.name for each in self.params)
                raise InputError(f"There is no param {name}. Use one of {known}.")
        return self._set(**{name: value for name, value in params.items() if value is not None})


Owner = TypeVar("Owner", bound=NamedParams)


def with_accessors(owner: type[Owner]) -> type[Owner]:
    """Give each param pyspark.ml's usual setter and getter. One that is unset gives None."""

    def add(name: str) -> None:
        def setter(self: Owner, value: Any) -> Owner:
            return self.setParams(**{name: value})

        def getter(self: Owner) -> Any:
            return self.getOrDefault(name) if self.isDefined(name) else None

        for verb, method in {"set": setter, "get": getter}.items():
            setattr(owner, f"{verb}{name[0].upper()}{name[1:]}", method)

    for each in owner().params:
        add(each.name)
    return owner


class SavedModel(Model, NamedParams, MLWritable, MLReadable[Any]):
    """A model whose folder is whole or absent. Spark's `save` deletes the old one first."""

    def fitted_by(self, estimator: NamedParams) -> Self:
        """Take the estimator's params, and its uid, so that maps of its params apply here too."""
        self._resetUid(estimator.uid)
        estimator._copyValues(self)
        return self

    def write(self) -> MLWriter:
        return _Writer(self)

    @classmethod
    def read(cls) -> MLReader[Self]:
        return _Reader(cls)

    @abstractmethod
    def _write_into(self, folder: Folder) -> dict[str, Any]:
        """Write all but the params. Returns the notes for the folder's manifest."""

    def _was_saved(self, folder: Folder) -> None:
        """Called once the new folder has taken the old one's place."""

    @classmethod
    @abstractmethod
    def _open(cls, folder: Folder) -> Self: ...


class _Writer(MLWriter):
    def __init__(self, model: SavedModel) -> None:
        super().__init__()
        self._model = model

    @resource_scope()
    def save(self, path: str) -> None:
        def write(folder: Folder) -> dict[str, Any]:
            DefaultParamsWriter.saveMetadata(self._model, for_writing(folder.path), self.sc)
            return self._model._write_into(folder)

        replace_folder(target := Folder.at(self.sparkSession, path), self.shouldOverwrite, write)
        self._model._was_saved(target)


class _Reader(MLReader[Any]):
    def __init__(self, kind: type[SavedModel]) -> None:
        super().__init__()
        self._kind = kind

    def load(self, path: str) -> SavedModel:
        recover(folder := Folder.at(self.sparkSession, path))
        model = self._kind._open(folder)
        if (folder / "metadata").exists():  # which a job's detector lacks
            metadata = DefaultParamsReader.loadMetadata(path, self.sc)
            model._resetUid(metadata["uid"])
            DefaultParamsReader.getAndSetParams(model, metadata)
        return model


def column_type(dataset: DataFrame, name: str, param: str) -> Any:
    if name not in dataset.columns:
        raise InputError(f"There is no column {name}. Set {param} to one of {dataset.columns}.")
    return dataset.schema[name].dataType
