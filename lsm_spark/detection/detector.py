"""What every detector is: one immutable value that takes a log step by step. Stored, it is a model.

Step after step, it gives what one step over the whole log would. For `nightly` a step is a day,
and for `watch` the buckets that have just closed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from msgspec import Struct
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.activity import Activity, without_ignored
from lsm_spark.counting.vocabulary import TAGS_ONLY, Vocabulary
from lsm_spark.detection.headlines import Headline
from lsm_spark.detection.state import Reach, State, StateLayout
from lsm_spark.jobs.summary import Summary
from lsm_spark.settings.durations import format_duration, format_time
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.uses import Uses
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.signals import Rates
from lsm_spark.store.folders import Folder

_FAR = 3  # times the usual


class Sizes(Struct, frozen=True):
    trend: int
    non_trend: int


class UsualDay(Struct, frozen=True, omit_defaults=True):
    """A mean day of the training log, with the `count` of its last weeks.

    Its `alerts` are known if that log was scored.
    """

    count: float
    onsets: float = 0
    alerts: float | None = None


class About(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What model.json says of a detector beside its settings. Each kind adds what it learned.

    `name` is a fingerprint of the references, and of the settings that score with them. `labels`
    describes the labels if they were the log's own, and `given` has the settings that the user set.
    """

    name: str = ""
    lsm_spark: str = ""
    references: Sizes | None = None
    usual_day: UsualDay | None = None
    training_buckets: int | None = None
    labels: str | None = None
    given: dict[str, Any] | None = None

    @property
    def reference_count(self) -> int | None:
        return self.references.trend + self.references.non_trend if self.references else None


Learned = TypeVar("Learned", bound=About)


class StepResult(NamedTuple):
    """The results from bucket `since` on, as `tables` by name, and the next `state`."""

    tables: dict[str, DataFrame]
    state: State
    since: int
    warnings: Sequence[str] = ()


class StepInput(NamedTuple):
    """A step's work: new `activity`, its `rates` behind the carried ones, and the `earlier` state.

    Scores are due from bucket `since` on. `later` is the next state, but for the detector's parts.
    """

    activity: Activity
    rates: Rates
    since: int
    earlier: State | None
    later: State


class NewsPage(NamedTuple):
    """Stories or alerts to be `shown`, of `alerts` in all, over a `period` in epoch seconds."""

    shown: Sequence[Any]
    alerts: int
    period: tuple[int, int]
    notices: Sequence[str]
    folder: Folder


@dataclass(frozen=True)
class Detector(ABC, Generic[Learned]):
    """`references` are (topic, label, end, values[, weight]), and `trends` says what became of the
    topics that lent some.

    Each kind names the table that a person is told of, as `news`, and one row's `noun`; the
    settings that it `uses`; and the type of what it has learned.
    """

    settings: Settings
    references: DataFrame
    about: Learned
    vocabulary: Vocabulary = TAGS_ONLY
    trends: DataFrame | None = None

    news: ClassVar[str]
    noun: ClassVar[str]
    uses: ClassVar[Uses]
    learns: ClassVar[type[About]]
    layout: ClassVar[StateLayout]

    def step(
        self, activity: Activity, state: State | None = None, final: bool = True
    ) -> StepResult:
        """Score `activity`, which follows `state`. If it is `final`, no bucket waits for more."""
        settings, table = self.settings, activity.table
        if state is None:
            whole = activity.rates
            rates = whole if final else Rates(table, activity.coverage(final=False), settings.rates)
            since, volume = rates.log.first, None
        else:
            activity = replace(
                activity, shows_outages=activity.shows_outages or state.shows_outages
            )
            since, volume = state.log.last + 1, state.recent_volume
            carried = without_ignored(state.recent_rates, settings)
            due = _with_history(table, carried, settings, since)
            rates = Rates(due, activity.coverage(state.log, volume, final), settings.rates)
            table = table.unionByName(carried)
        later = State(
            rates.log,
            activity.busy(volume),
            activity.shows_outages,
            table,
            settings.for_rates() | {"rates.span": settings.rates.span},
            self.reach,
        )
        return self._score(StepInput(activity, rates, since, state, later), final)

    def warm_up(self, first: int, since: int) -> list[str]:
        """Describe which buckets from `since` on lack history, in a log that began at `first`."""
        if since >= first + self.blind_buckets:
            return []
        return [f"No alerts {self._until(first, self.blind_buckets)} to compare with."]

    def drift(self, share: float, count: int, news: int) -> list[str]:
        """Warn if a `share` of a day, with its total `count` and its `news`, is unlike training."""
        ratio = count / max(usual.count * share, 1) if (usual := self.about.usual_day) else 1
        if 1 / _FAR <= ratio <= _FAR:
            return []
        return [f"Volume is {ratio:.2g} times that of training. Check the collector, or retrain."]

    def to_show(
        self, result: StepResult, alerts: int, first: int, rates: Callable[[int], DataFrame]
    ) -> Sequence[Any]:
        """List what a page that begins at bucket `first` shows, after a step with new `alerts`.

        For charts, `rates` gives all the rates from a bucket on.
        """
        return result.state.shown

    def _until(self, first: int, buckets: int) -> str:
        width = self.settings.rates.seconds
        span = format_duration(buckets * width)
        return f"until {format_time((first + buckets) * width)}, when the log has {span}"

    @property
    @abstractmethod
    def prepared(self) -> PreparedReferences:
        """The references in the engine's form, made once."""

    @property
    @abstractmethod
    def blind_buckets(self) -> int:
        """How many buckets at a log's start raise no alert, since the time before looks silent."""

    @property
    @abstractmethod
    def reach(self) -> Reach: ...

    @property
    @abstractmethod
    def chart_seconds(self) -> int:
        """How far back the page's charts and `why` need the rates."""

    @abstractmethod
    def can_continue(self, state: State) -> bool:
        """Whether a state has enough history for this detector."""

    @abstractmethod
    def render(self, page: NewsPage, summary: Summary) -> tuple[list[Headline], dict[str, bytes]]:
        """Put the news into words and into files, by name. Its first lines go to the `summary`."""

    @abstractmethod
    def _score(self, step: StepInput, final: bool) -> StepResult:
        """Score a step, and cut `step.later` down to what later steps need."""


def _with_history(new: DataFrame, carried: DataFrame, settings: Settings, since: int) -> DataFrame:
    """Join new rates to those carried, with the bucket from which each topic is due.

    With span "topic" a topic is due from its own last row, and only if it has a new one.
    """
    if settings.rates.span == "log":
        return new.unionByName(carried).withColumn("since", F.lit(since).cast("long"))
    after = bucket_of("bucket_start", settings.rates) + 1
    earlier = carried.join(new, "topic", "left_semi").withColumn("since", after)
    return new.withColumn("since", F.lit(0).cast("long")).unionByName(earlier)
