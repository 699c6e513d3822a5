"""The detector of stories as a pyspark.ml Estimator and Model."""

import warnings
from dataclasses import replace
from typing import Any, Self

from pyspark.ml import Estimator
from pyspark.ml.param import TypeConverters as To
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import DataFrame

from lsm_spark.counting.batch import Files, count_files
from lsm_spark.counting.strays import without_strays
from lsm_spark.counting.vocabulary import TAGS_ONLY, Vocabulary
from lsm_spark.detection.models import load_model, save_model
from lsm_spark.errors import InputError
from lsm_spark.jobs.ml_params import NamedParams, SavedModel, column_type, param, with_accessors
from lsm_spark.runtime.resources import cached, resource_scope
from lsm_spark.settings.durations import HOUR
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder
from lsm_spark.store.parquet import held_by_driver
from lsm_spark.stories.detector import StoryDetector as Fitted
from lsm_spark.stories.fit import DEFAULTS, METHOD, common_words, learn_stories
from lsm_spark.stories.story_log import StoryActivity

_COLUMNS = ("time", "text", "author", "id", "link")
_SETTINGS = {f"{role}Col": f"input.{role}_column" for role in _COLUMNS} | {
    "perDay": "stories.per_day",
    "examples": "stories.examples",
    "mute": "stories.mute",
    "follow": "stories.follow",
    "byCol": "stories.by",
    "bucket": "rates.bucket",
}


@with_accessors
class _StoryParams(NamedParams):
    timeCol = param("timeCol", "a post's time; by default a column of a usual name", To.toString)
    textCol = param("textCol", "a post's text; by default a column of a usual name", To.toString)
    authorCol = param("authorCol", "a post's author, so that each counts once", To.toString)
    idCol = param("idCol", "a post's id, by which duplicates are found", To.toString)
    linkCol = param("linkCol", "a post's address on the web", To.toString)
    perDay = param("perDay", "about how many stories a day brings (default: 3)", To.toFloat)
    examples = param("examples", "how many posts a story shows (default: 3)", To.toInt)
    mute = param("mute", "words and phrases that are to make no story", To.toListString)
    follow = param("follow", "words and phrases that get a lower threshold", To.toListString)
    byCol = param("byCol", "a column each of whose values gets its own stories", To.toString)
    bucket = param("bucket", 'such as "15m"; by default chosen from the posts', To.toString)

    def _given(self) -> dict[str, Any]:
        return {key: self.getOrDefault(name) for name, key in _SETTINGS.items() if self.isSet(name)}

    def _count(
        self, posts: DataFrame, choices: Choices, vocabulary: Vocabulary, chooses_bucket: bool
    ) -> tuple[StoryActivity, Choices]:
        if posts.isStreaming:
            raise InputError("These posts are a stream. Give it to lsm_spark.streaming.watch.")
        for name in filter(self.isSet, (f"{role}Col" for role in _COLUMNS)):
            column_type(posts, self.getOrDefault(name), name)
        files = Files("posts", ["the DataFrame"], frame=posts)
        counted = count_files(posts.sparkSession, files, choices, vocabulary, chooses_bucket)
        activity, strays = without_strays(counted.activity)
        for warning in (*counted.scan.warnings, *strays):
            warnings.warn(warning, stacklevel=4)
        cached(activity.table)
        return StoryActivity.of(activity, counted.choices.settings.stories), counted.choices


class StoryDetector(
    Estimator["StoryDetectorModel"],
    _StoryParams,
    DefaultParamsReadable["StoryDetector"],
    DefaultParamsWritable,
):
    """Learns from a DataFrame of posts, with no labels, which bursts of words keep growing.

    A row is a post, with a time and a text. Give it at least three days of them: with fewer,
    surprise alone decides. All params are keywords:

    - `timeCol`, `textCol`: needed only if the columns have no usual name, such as `created_at`.
    - `authorCol`, `idCol`, `linkCol`: likewise. An author counts once in a bucket, a repeated id
      is dropped, and a link is shown with an example. The posts may lack all three.
    - `perDay`: about how many stories a day brings. By default 3.
    - `examples`: how many posts a story shows. By default 3.
    - `mute`, `follow`: lists of words, phrases and wildcards that are to make no story, and
      whose stories get a lower threshold.
    - `byCol`: a column, such as the language, each of whose values gets its own stories.
    - `bucket`: the span in which posts are counted, such as "15m". By default it suits the posts.

    Copies of a text count once, so these generated posts begin with shuffled words.

    >>> from itertools import cycle, permutations
    >>> words = cycle(map(" ".join, permutations(["oh", "so", "well", "look", "now"])))
    >>> subjects = ["tea time"] * 800 + ["harbour bridge closed", "tea time"] * 50
    >>> rows = [(1717372800 + 300 * n, n, f"{next(words)}, {s}") for n, s in enumerate(subjects)]
    >>> posts = spark.createDataFrame(rows, ["time", "author", "text"])
    >>> [story.name for story in StoryDetector().fit(posts).transform(posts).collect()]
    ['harbour bridge closed']
    """

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self.setParams(**params)

    def _fit(self, dataset: DataFrame) -> "StoryDetectorModel":
        choices = Choices.of(None, self._given()).inheriting(DEFAULTS | METHOD)
        if HOUR % choices.settings.rates.seconds:
            raise InputError('bucket must divide an hour. Set it to "15m", or leave it out.')
        with resource_scope():
            activity, choices = self._count(dataset, choices, TAGS_ONLY, not self.isSet("bucket"))
            settings, stop = choices.settings, activity.rates.log.last + 1
            common = common_words(activity.table, settings)
            detector = _held(learn_stories(activity, settings, stop, common))
        return StoryDetectorModel(detector).fitted_by(self)


class StoryDetectorModel(SavedModel, _StoryParams):
    """A fitted detector. `transform` takes posts and gives a row for each story, the oldest first.

    Its columns are those of the table `stories`, a `headline`, and `came_true`, which is null until
    a day has passed. A saved model serves as the `--model` of any job, and `load` opens a job's
    model too.
    """

    def __init__(self, detector: Fitted) -> None:
        super().__init__()
        self._detector = detector

    def _transform(self, dataset: DataFrame) -> DataFrame:
        with resource_scope():
            detector = self._as_set()
            choices, vocabulary = Choices(detector.settings.flat()), detector.vocabulary
            result = detector.step(self._count(dataset, choices, vocabulary, False)[0])
            limits = detector.warm_up(result.state.log.first, result.state.log.last)
            for warning in (*limits, *result.warnings):
                warnings.warn(warning, stacklevel=3)
            return held_by_driver(result.tables["openings"]).orderBy("time", "story")

    def _as_set(self) -> Fitted:
        """The detector, with the params as they are now."""
        fitted = self._detector.settings
        settings = Choices.of(None, self._given()).inheriting(fitted.flat()).settings
        if settings.rates.seconds != fitted.rates.seconds:
            raise InputError(f'The model has the bucket "{fitted.rates.bucket}". Fit a new one.')
        return replace(self._detector, settings=settings)

    def _write_into(self, folder: Folder) -> dict[str, Any]:
        save_model(self._as_set(), folder)
        return {}

    @classmethod
    def _open(cls, folder: Folder) -> Self:
        def kind_for(settings: Settings) -> type[Fitted]:
            if settings.signal.recipe != "stories":
                raise InputError(
                    f"The model in {folder.path} tells no stories. Train one on posts alone."
                )
            return Fitted

        return cls(_held(load_model(folder, Choices({}), kind_for)))


def _held(detector: Fitted) -> Fitted:
    """Copy its tables, so that nothing that happens to the posts or a folder changes it."""
    trends = detector.trends and held_by_driver(detector.trends)
    return replace(detector, references=held_by_driver(detector.references), trends=trends)
