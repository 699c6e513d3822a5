"""A model: a stored detector. model.json has its settings and `About`, and tables the rest."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import msgspec
from msgspec import Struct, structs
from pyspark.sql import functions as F

from lsm_spark import __version__
from lsm_spark.counting.vocabulary import read_vocabulary, tables_of
from lsm_spark.detection.detector import Detector, Sizes
from lsm_spark.errors import InputError
from lsm_spark.settings import uses as on
from lsm_spark.settings.loading import Choices, refuse_conflicts
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.usage import applying
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.store.folders import MANIFEST, Folder, fingerprint_of
from lsm_spark.store.parquet import save_small_table, write_table
from lsm_spark.store.schemas import TRENDS, WEIGHTED_REFERENCES

# Beside the detector's own uses:
SCORING = (
    on.LOGS | on.PHRASES | on.DISCOVERY | on.CHECKS | on.WATCH | on.MESSAGES | on.LIVE_MESSAGES
)
_OF_THE_JOB = ("input.", "engine.", "watch.")  # A model's other settings are a job's defaults.
Kind = TypeVar("Kind", bound=Detector[Any])


class _Header(Struct):
    format_version: int
    settings: dict[str, dict[str, Any]]


def save_model(detector: Kind, folder: Folder) -> Kind:
    """Write a model. Returns the detector as stored, with its name and numbers of references."""
    settings = detector.settings
    (stored, _) = write_table(detector.references, folder / "references")
    counts = (F.count_if(F.col("label") == label) for label in (TREND, NON_TREND))
    *sizes, content = stored.agg(*counts, F.bit_xor(F.xxhash64("*"))).collect()[0]
    if settings.signal.recipe == "channels":  # by name, since a later release may know more
        settings = settings.changed({"signal.channels": settings.channel_names()})
    if (trends := detector.trends) is not None:
        lent = stored.where(F.col("label") == TREND)
        trends, _ = write_table(trends.join(lent, "topic", "left_semi"), folder / "trends")
    for name, table in tables_of(detector.vocabulary).items():
        if table is not None:
            save_small_table(table, folder / name)
    scoring = [settings.for_fingerprint(name) for name in ("rates", "signal", "vote")]
    name = detector.about.name or fingerprint_of(content, scoring)
    about = structs.replace(
        detector.about, name=name, lsm_spark=__version__, references=Sizes(*sizes)
    )
    saved = replace(detector, settings=settings, references=stored, trends=trends, about=about)
    describe_model(saved, folder)
    return saved


def describe_model(detector: Detector[Any], folder: Folder) -> None:
    about = msgspec.to_builtins(detector.about)
    folder.write_json("model.json", about | {"settings": detector.settings.as_dict()})


def load_model(
    folder: Folder, choices: Choices, kind_for: Callable[[Settings], type[Kind]]
) -> Kind:
    """Open a model's folder, or the output folder that holds it, under a user's own settings.

    `kind_for` names the detector's class, given its saved settings.
    """
    names = folder.system.names(folder.path)
    if "model.json" not in names and "model" in names:
        folder = folder / "model"
        names = folder.system.names(folder.path)
    if not {"model.json", "references"}.issubset(names):
        raise InputError(
            f"There is no model in {folder.path}. Give --model the model/ folder that `train` or "
            "`run` left."
        )
    content = folder.read_json("model.json", dict)
    header = folder.decoded("model.json", content, _Header)
    saved = folder.decoded("model.json", header.settings, Settings)
    if MANIFEST in names:  # another model's files may lie beside its own
        folder = folder.verified()
    owner, remedy = f"the model in {folder.path}", "Leave {key} out, or train a new model"
    refuse_conflicts(choices.given, applying(saved.flat(), on.FIXED_BY_MODEL), owner, remedy)
    kind = kind_for(saved)
    inherited = {
        key: value for key, value in saved.flat().items() if not key.startswith(_OF_THE_JOB)
    }
    settings = choices.applying_to(kind.uses | SCORING).inheriting(inherited).settings
    settings.trend_window()
    is_beside = header.format_version < 3 and saved.topics.discover
    home = folder.parent if is_beside else folder
    vocabulary = read_vocabulary(home, with_discovered=settings.topics.discover is not False)
    trends = (folder / "trends").table(TRENDS) if (folder / "trends").exists() else None
    references = (folder / "references").table(WEIGHTED_REFERENCES)
    about = folder.decoded("model.json", content, kind.learns)
    return kind(settings, references, about, vocabulary, trends)
