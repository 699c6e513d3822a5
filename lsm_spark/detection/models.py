"""A model: a stored detector. model.json has its settings and facts, and tables the rest."""

from dataclasses import replace

from pyspark.sql import functions as F

from lsm_spark import __version__
from lsm_spark.counting.vocabularies import read_vocabulary, tables_of
from lsm_spark.detection.detector import Detector
from lsm_spark.errors import InputError
from lsm_spark.settings.loading import Choices, flatten, refuse_conflicts
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.store.folders import MANIFEST, Folder, fingerprint_of
from lsm_spark.store.parquet import save_small_table, write_table
from lsm_spark.store.schemas import TRENDS, WEIGHTED_REFERENCES

# The references were shaped by these, so scoring cannot change them.
_FIXED = ("posts.", "rates.bucket", "signal.", "references.")
# These are a scoring job's defaults. How to read files and where to compute are its own affair.
_INHERITED = (*_FIXED, "topics.", "rates.", "vote.", "stories.", "evaluate.horizon")


def save_model(detector: Detector, folder: Folder) -> Detector:
    """Returns the detector as stored, with its name and its numbers of references in its facts."""
    settings = detector.settings
    (stored, _) = write_table(detector.references, folder / "references")
    counts = (F.count_if(F.col("label") == label) for label in (TREND, NON_TREND))
    positives, negatives, content = stored.agg(*counts, F.bit_xor(F.xxhash64("*"))).collect()[0]
    if settings.signal.recipe == "channels":  # by name, since a later release may know more
        settings = settings.changed({"signal.channels": settings.channel_names()})
    if (trends := detector.trends) is not None:
        lent = stored.where(F.col("label") == TREND)
        trends, _ = write_table(trends.join(lent, "topic", "left_semi"), folder / "trends")
    for name, table in tables_of(detector.vocabulary).items():
        if table is not None:
            save_small_table(table, folder / name)
    scoring = [settings.for_fingerprint(name) for name in ("rates", "signal", "vote")]
    facts = {
        "name": fingerprint_of(content, scoring),
        "lsm_spark": __version__,
        "references": {"trend": positives, "non_trend": negatives},
        **detector.facts,
    }
    saved = replace(detector, settings=settings, references=stored, trends=trends, facts=facts)
    describe_model(saved, folder)
    return saved


def describe_model(detector: Detector, folder: Folder) -> None:
    folder.write_json("model.json", {**detector.facts, "settings": detector.settings.as_dict()})


def load_model(folder: Folder, choices: Choices) -> Detector:
    """Open a model's folder, or the output folder that holds it, under a user's own settings."""
    names = folder.system.names(folder.path)
    if "model.json" not in names and "model" in names:
        folder = folder / "model"
        names = folder.system.names(folder.path)
    if not {"model.json", "references"}.issubset(names):
        raise InputError(
            f"There is no model in {folder.path}. Give --model the model/ folder that `train` or "
            "`run` left."
        )
    facts = folder.read_json("model.json")
    saved = flatten(facts["settings"])
    if unknown := saved.keys() - Settings().flat().keys():
        raise folder.damaged("model.json", f"has the unknown setting {min(unknown)}")
    del facts["settings"]
    if MANIFEST in names:  # another model's files may lie beside its own
        folder = folder.opened()[1]
    fixed = {key: value for key, value in saved.items() if key.startswith(_FIXED)}
    owner, remedy = f"the model in {folder.path}", "Leave {key} out, or train a new model"
    refuse_conflicts(choices.given, fixed, owner, remedy)
    settings = choices.inheriting(
        {k: v for k, v in saved.items() if k.startswith(_INHERITED)}
    ).settings
    settings.trend_window()

    is_beside = facts["format_version"] < 3 and saved["topics.discover"]
    home = (
        replace(folder, path=folder.path.rpartition("/")[0], listed=None) if is_beside else folder
    )
    vocabulary = read_vocabulary(home, with_discovered=settings.topics.discover is not False)
    trends = (folder / "trends").table(TRENDS) if (folder / "trends").exists() else None
    references = (folder / "references").table(WEIGHTED_REFERENCES)
    return Detector(settings, references, vocabulary, trends, facts)
