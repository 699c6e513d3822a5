"""The classifier and the detector of stories, as pyspark.ml Estimators and Models."""

from lsm_spark.classify.estimator import LatentSourceClassifier
from lsm_spark.classify.estimator_model import LatentSourceClassificationModel
from lsm_spark.stories.estimator import StoryDetector, StoryDetectorModel

__all__ = [
    "LatentSourceClassificationModel",
    "LatentSourceClassifier",
    "StoryDetector",
    "StoryDetectorModel",
]

for _name in __all__:  # a saved model names its class by this path, wherever that is defined
    globals()[_name].__module__ = __name__
