"""The detector of stories: a vote gives each burst its chance, and the strongest become stories."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import cast

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.counting.activity import Activity
from lsm_spark.counting.voices import TAG
from lsm_spark.detection.detector import Detector, NewsPage, StepInput, StepResult
from lsm_spark.detection.headlines import Headline
from lsm_spark.detection.state import Reach, State, StateLayout
from lsm_spark.errors import InputError
from lsm_spark.jobs.summary import Summary
from lsm_spark.runtime.resources import cached
from lsm_spark.settings import uses as on
from lsm_spark.settings.durations import DAY
from lsm_spark.stages.buckets import bucket_of, start_of
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.scores import prepare_references
from lsm_spark.stages.signals import Rates
from lsm_spark.store.schemas import VOICES
from lsm_spark.stories import scoring
from lsm_spark.stories.bursts import moments_of
from lsm_spark.stories.cards import Card, follow_cards
from lsm_spark.stories.chances import StoryFit
from lsm_spark.stories.entries import unmatched_warnings
from lsm_spark.stories.moments import BASELINE_DAYS, BLIND_BUCKETS, LONG, USUAL_DAYS
from lsm_spark.stories.notices import NOTICE_COLUMNS, STORY_COLUMNS, notices_of
from lsm_spark.stories.page import render_stories
from lsm_spark.stories.rituals import of_families_in
from lsm_spark.stories.story_log import StoryActivity
from lsm_spark.stories.volumes import group_and_topic, volumes_of


@dataclass(frozen=True)
class StoryDetector(Detector[StoryFit]):
    """Its state holds the latest posts, the teller's memory, and the stories' cards.

    Beside the stored tables, a step gives `moments`, with all that was found of each, and
    `openings`: the stories with their headlines and outcomes.
    """

    news, noun = "stories", "story"
    uses = on.STORIES | on.STORY_MODEL
    learns = StoryFit
    layout = StateLayout("posts", VOICES, "cards.json", list[Card])
    blind_buckets = BLIND_BUCKETS
    chart_seconds = (USUAL_DAYS - 1) * DAY

    @cached_property
    def prepared(self) -> PreparedReferences:
        epochs, count = self.about.epochs, self.about.reference_count
        is_over = (F.unix_seconds("end") + DAY <= start for start in epochs[:-1])
        last_voter = sum((each.cast("int") for each in is_over), F.lit(0))
        numbered = self.references.withColumn("detector_id", last_voter)
        voters = max(len(epochs), 1)
        prepared = prepare_references(
            numbered, [self.settings] * voters, count, self.about.channels
        )
        return replace(prepared, is_nested=True)

    @property
    def reach(self) -> Reach:
        return Reach(self.settings.rates.period + LONG)

    def can_continue(self, state: State) -> bool:
        return state.pending is not None

    def warm_up(self, first: int, since: int) -> list[str]:
        said, baseline = super().warm_up(first, since), BASELINE_DAYS * self.settings.rates.period
        if not self.about.epochs:
            said.append(
                "Surprise alone decides: the model's log had too few bursts to learn chances from."
            )
        elif since < first + baseline:
            said.append(f"Surprise alone decides {self._until(first, baseline)} of baseline.")
        return said

    def render(self, page: NewsPage, summary: Summary) -> tuple[list[Headline], dict[str, bytes]]:
        return render_stories(self, page, summary)

    def step(
        self, activity: Activity, state: State | None = None, final: bool = True
    ) -> StepResult:
        return super().step(StoryActivity.of(activity, self.settings.stories), state, final)

    def _score(self, step: StepInput, final: bool) -> StepResult:
        activity, rates, since, earlier, later = step
        if not (activity.posts or activity.volume.empty):
            raise InputError(
                "The model tells stories, which need posts. Give --posts, or train on counts."
            )
        settings, stories = self.settings, self.settings.stories
        log = rates.log
        volume = later.recent_volume
        volumes = volumes_of(rates, volume, stories)
        if earlier:
            posts = reduce(DataFrame.union, filter(None, [activity.posts, earlier.pending]))
            due = Rates(of_families_in(activity.table, rates.table), log, settings.rates)
            moments = cached(moments_of(due, posts, volumes, since, stories))
        else:
            moments = StoryActivity.of(activity, stories).moments
            posts = cast(DataFrame, activity.posts)
        memory, cards = (earlier.memory, earlier.shown) if earlier else (None, ())
        told = scoring.tell(scoring.with_chances(self, moments, log), self, log, memory)
        alerts = cached(scoring.explained_alerts(told, self))
        described = cached(notices_of(scoring.moments_in(told), posts, self))
        is_recent = bucket_of("bucket_start", settings.rates).between(log.last - LONG, log.last)
        state = replace(
            later,
            recent_volume=volume.loc[log.last - (USUAL_DAYS + 1) * settings.rates.period :],
            recent_rates=self._within_reach(later.recent_rates, log),
            pending=posts.where(is_recent),
            memory=None if final else scoring.memory_after(told, memory),
            shown=follow_cards(cards, described, alerts, rates, volumes, since, settings),
        )
        opened = described.where("kind = 'story'")
        tables = {
            "scores": scoring.scored_moments(told),
            "alerts": alerts,
            "stories": opened.select(*STORY_COLUMNS, "group"),
            "openings": opened.select(*STORY_COLUMNS, "came_true", "headline", "group"),
        }
        tables = {name: own if stories.by else own.drop("group") for name, own in tables.items()}
        tables["notices"] = described.where("kind != 'routine'").select(*NOTICE_COLUMNS)
        tables["moments"] = scoring.moments_in(told)
        topic = group_and_topic(stories)[1]
        warnings = unmatched_warnings("stories.mute", stories.mute, topic, rates.table)
        warnings += unmatched_warnings("stories.follow", stories.follow, topic, rates.table)
        return StepResult(tables, state, since, warnings)

    def _within_reach(self, rates: DataFrame, log: Coverage) -> DataFrame:
        """Keep 29 days. Beyond the reach, words matter by the day and tags by the hour."""
        bucket, day = bucket_of("bucket_start", self.settings.rates), self.settings.rates.period
        topic = group_and_topic(self.settings.stories)[1]
        unit = F.when(topic == "", 1).when(topic.rlike(TAG), day // 24).otherwise(day)
        first, fresh = (log.last // day - USUAL_DAYS - 1), (log.last - self.reach.lookback) // day
        start = start_of(F.floor(bucket / unit) * unit, self.settings.rates).alias("bucket_start")
        old = rates.where((bucket >= first * day) & (bucket < fresh * day))
        merged = old.groupBy("topic", start).agg(F.sum("count").alias("count"))
        return merged.union(rates.where(bucket >= fresh * day).select(merged.columns))
