"""Opening a model as the kind of detector that it was saved as."""

from typing import Any

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.models import load_model
from lsm_spark.jobs.job import Job
from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder
from lsm_spark.stories.detector import StoryDetector
from lsm_spark.trends.detector import TrendDetector


def kind_for(settings: Settings) -> type[TrendDetector] | type[StoryDetector]:
    return StoryDetector if settings.signal.recipe == "stories" else TrendDetector


def open_detector(job: Job, path: str | None) -> Detector[Any]:
    """Load the model at `path`, or else the one in the job's output folder."""
    folder = Folder.at(job.spark, path) if path else job.output.root / "model"
    detector: Detector[Any] = load_model(folder, job.choices, kind_for)
    job.note(detector.uses | on.FIXED_BY_MODEL)
    job.note_kernel()
    return detector
