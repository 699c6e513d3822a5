"""Every name that a release made public is still at its path, with its arguments."""

import inspect
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

import lsm_spark
from scripts.api_page import PUBLIC

RELEASED = {
    "lsm_spark.InputError": None,
    "lsm_spark.choices.load_settings": "config overrides",
    "lsm_spark.cli.main": "argv",
    "lsm_spark.core.shift_distances": "queries references kernel",
    "lsm_spark.core.sliding_distances": "series references window kernel",
    "lsm_spark.core.latent.LatentSources": "values labels probabilities max_shift sigma noise",
    "lsm_spark.in_memory.InMemoryClassifier": (
        "rule gamma max_shift edges differences window theta k normalise tune views"
    ),
    "lsm_spark.ml.LatentSourceClassificationModel": "references classes",
    "lsm_spark.ml.LatentSourceClassifier": "params",
    "lsm_spark.ml.StoryDetector": "params",
    "lsm_spark.ml.StoryDetectorModel": None,
    "lsm_spark.streaming.watch": (
        "stream kind model out on_alerts on_warning overrides topics start_from once"
    ),
    "lsm_spark.stages.alerts.explain_alerts": "alerts signals references settings",
    "lsm_spark.stages.alerts.find_alerts": "scores settings",
    "lsm_spark.stages.latent.generate_series": "spark sources count seed partitions",
    "lsm_spark.stages.onsets.Labels": "onsets barred",
    "lsm_spark.stages.references.select_references": "rates labels settings log",
    "lsm_spark.stages.scores.score_signals": "signals references settings",
    "lsm_spark.stages.signals.make_signals": "rates settings log skip_silence",
}


@pytest.mark.parametrize(("path", "arguments"), RELEASED.items(), ids=list(RELEASED))
def test_a_released_name_keeps_its_path_and_arguments(path, arguments):
    module, _, name = path.rpartition(".")
    public = getattr(import_module(module), name)
    assert callable(public)
    if arguments:
        released, now = arguments.split(), list(inspect.signature(public).parameters)
        assert now[: len(released)] == released


def test_the_api_page_has_just_these_names():
    assert {f"lsm_spark.{path}" for path in " ".join(PUBLIC.values()).split()} == set(RELEASED)


def test_modules_of_one_name_do_one_job_for_several_packages():
    names = Counter(path.stem for path in Path(lsm_spark.__file__).parent.rglob("*.py"))
    roles = {
        "__init__",
        "detector",
        "estimator",
        "generated",
        "jobs",
        "latent",
        "main",
        "page",
        "why",
    }
    assert {name for name, count in names.items() if count > 1} == roles
