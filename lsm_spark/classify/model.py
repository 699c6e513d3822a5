"""Where `classify` gets its model: by fitting one, by opening one, or by adding series to one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.classify.auto import distributed, fitting
from lsm_spark.classify.auto.classifier import Classifier
from lsm_spark.classify.methods import Learned, fit_method
from lsm_spark.classify.saved_model import (
    load_references,
    read_params,
    stored_views,
    write_classifier,
    write_params,
)
from lsm_spark.core.folds import UNUSABLE_GROUPS
from lsm_spark.core.voting.local import thread_pool
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.read.layouts.series_form import SeriesForm
from lsm_spark.read.training_sets import Training, class_array, classes_as
from lsm_spark.runtime.resources import cached
from lsm_spark.settings import uses as on
from lsm_spark.settings.loading import Choices, refuse_conflicts
from lsm_spark.store.folders import Folder

# Settings that a model keeps, though pyspark.ml has no param for them.
_KEPT = ("vote.weights", "vote.centres", "vote.scales", "series.length", "series.stride")
_OF_THE_FIT = ("tune.enabled", "references.limit", "references.seed")


class JobModel(NamedTuple):
    """References with their classes, what was learned from them, and the settings in force."""

    training: Training
    learned: Learned
    choices: Choices


def open_model(job: Job, path: str | None) -> JobModel:
    """Open a model's folder, or the output folder that holds it."""
    folder = Folder.at(job.spark, path) if path else job.output.root
    folder = folder / "model" if (folder / "model").exists() else folder
    stored, classes, learned = load_references(folder)
    fitted = Choices({}).inheriting({**read_params(folder), **learned.metric})
    switches = fitted.settings.flat("vote.views", "vote.method")
    fixed = switches | fitted.settings.flat(*_OF_THE_FIT)
    if learned.views or learned.classifier:
        fixed |= fitted.settings.flat("vote.shortlist", "vote.window")
    remedy = "Leave {key} out, or give --train without --model"
    refuse_conflicts(job.choices.given, fixed, folder.path, remedy)
    choices = Choices.of(None, {**job.choices.given, **switches})
    name = class_array(classes)[F.col("label")]
    references = stored.withColumns(
        {"name": name, "id": F.col("id" if "id" in stored.columns else "row")}
    )
    form = SeriesForm(labels=learned.labels, steps=learned.steps)
    training = Training(references, classes, learned.names or [""] * learned.channels, form)
    return JobModel(training, learned, choices.inheriting(fitted.inherited))


def fit_model(job: Job, training: Training, choices: Choices) -> JobModel:
    (references, classes, names, form), settings = training, choices.settings
    job.note(on.GROUPS if settings.vote.stretches else on.Uses())
    with job.timed("fit"):
        kept, learned, tuned = fit_method(references, len(classes), len(names), choices)
    if fitted := learned.classifier:
        if not (fitted.validation.groups or references.where("group is not null").isEmpty()):
            job.summary.warn(UNUSABLE_GROUPS)
        kept = cached(kept)
    if learned.views:
        job.summary.record(learned_views=stored_views(learned.views))
    if tuned:
        job.note(on.GROUPS | on.SERIES_SAMPLE)
        choices = Choices({**choices.given, **{f"vote.{n}": v for n, v in tuned.options.items()}})
        job.summary.show(tuned=tuned.options | {"leave_one_out_error": tuned.error_rate})
    learned = learned._replace(names=names, steps=form.steps, labels=form.labels)
    return JobModel(training._replace(references=kept), learned, choices)


def extend_model(job: Job, old: JobModel, new: Training) -> JobModel:
    """Add series to a model. `new` has the old classes among its own."""
    kind, classifier = new.references.schema["name"].dataType, old.learned.classifier
    places = {name: place for place, name in enumerate(new.classes)}
    labels = [places[name] for name in classes_as(old.training.classes, kind)]
    label = class_array(labels)[F.col("label")]
    known = _renumbered(old.training.references, classifier).withColumn("label", label)
    known = known.withColumn("name", class_array(new.classes, kind)[F.col("label")])
    both = _together(known.withColumn("group", F.lit(None).cast("string")), new.references)
    if not classifier:
        return fit_model(job, new._replace(references=both), old.choices)

    job.note(on.GROUPS if classifier.kept else on.Uses())
    added = distributed.OnSpark.of(
        new.references, len(new.channels), old.choices.settings.vote.window
    )
    with job.timed("fit"), thread_pool() as pool:
        fitted = fitting.extend(
            classifier.renumbered(), np.array(labels), added, len(new.classes), pool
        )
    training = new._replace(references=cached(distributed.exemplars(both, fitted)))
    return JobModel(training, old.learned._replace(classifier=fitted), old.choices)


def stage_model(job: Job, model: JobModel) -> None:
    (references, classes, *_), learned, choices = model
    if not learned.classifier:
        learned.voter(choices.settings, len(classes))  # which checks the settings
    if (job.output.root / "model" / "model.json").exists():
        raise InputError(f"{job.output.root.path} holds a detector's model. Choose another --out.")
    chosen = {**choices.inherited, **choices.given}
    learned = learned._replace(metric={key: chosen[key] for key in _KEPT if key in chosen})
    with job.timed("save"):
        write_params(chosen, folder := job.output.stage("model"))
        job.output.stage("model", **write_classifier(references, classes, learned, folder))


def _renumbered(references: DataFrame, classifier: Classifier | None) -> DataFrame:
    """Give old references negative rows, which no new one has."""
    if not classifier:
        return references.withColumn("row", F.xxhash64("row").bitwiseOR(F.lit(-(2**62))))
    rows = pd.DataFrame(
        {"row": classifier.sources.rows, "new": classifier.renumbered().sources.rows}
    )
    numbers = references.sparkSession.createDataFrame(rows, "row long, new long")
    return references.join(numbers, "row", "inner").withColumn("row", F.col("new"))


def _together(old: DataFrame, new: DataFrame) -> DataFrame:
    """Put two tables of references under one another. Ids of two types become text."""
    is_alike = old.schema["id"].dataType == new.schema["id"].dataType
    name = F.col("id") if is_alike else F.col("id").cast("string").alias("id")
    columns = name, "row", "label", "name", "values", "group"
    return old.select(*columns).unionByName(new.select(*columns))
