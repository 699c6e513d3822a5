"""Running a detector over the next stretch of a log. Every job that scores comes through here.

Stretch after stretch, it gives what one call on the whole log would. For `nightly` a stretch is a
day, and for `watch` the buckets that have just closed.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from pyspark.sql import DataFrame

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.core.signals.outages import HISTORY
from lsm_spark.counting.activity import Activity, without_ignored
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.state import State, needs_of, rates_to_carry, with_history
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import cached
from lsm_spark.stages.alerts import (
    alerts_in,
    episodes_in,
    follow_episodes,
    with_nearest,
    with_windows,
)
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.scores import score_strips, scores_in
from lsm_spark.stages.signals import Rates, make_signals
from lsm_spark.stories import scoring as stories
from lsm_spark.stories.bursts import moments_of
from lsm_spark.stories.cards import follow_cards
from lsm_spark.stories.first_alerts import openings_of
from lsm_spark.stories.moments import LONG, USUAL_DAYS
from lsm_spark.stories.muting import unmatched
from lsm_spark.trends.one_pass import in_one_pass


class Advanced(NamedTuple):
    """The results from bucket `since` on. An alert also has the `values` of its window.

    A detector of stories also gives those, all that it was `told` of each moment, and `warnings`.
    """

    scores: DataFrame
    alerts: DataFrame
    state: State
    since: int
    stories: DataFrame | None = None
    told: DataFrame | None = None
    warnings: Sequence[str] = ()

    @property
    def log(self) -> Coverage:
        return self.state.log


def advance(
    detector: Detector, activity: Activity, state: State | None = None, final: bool = True
) -> Advanced:
    """Score `activity`, which follows `state`. If it is `final`, no bucket waits for later ones."""
    settings, table = detector.settings, activity.table
    if settings.tells_stories and not (activity.posts or activity.volume.empty):
        raise InputError(
            "The model tells stories, which need posts. Give --posts, or train a model on counts."
        )
    if state is None:
        rates = (
            activity.rates
            if final
            else Rates(table, activity.coverage(final=False), settings.rates)
        )
        since, recent = rates.log.first, None
    else:
        activity = replace(activity, shows_outages=activity.shows_outages or state.shows_outages)
        since = state.log.last + 1
        recent = state.recent
        carried = without_ignored(state.carried, settings)
        due = with_history(table, carried, settings, since)
        rates = Rates(due, activity.coverage(state.log, recent, final), settings.rates)
        table = table.unionByName(carried)
    left = State(
        log=rates.log,
        recent=activity.busy(recent),
        shows_outages=activity.shows_outages,
        carried=rates_to_carry(table, settings, rates.log),
        settings=settings.for_rates() | {"rates.span": settings.rates.span},
        **needs_of(settings),
    )
    if settings.tells_stories:
        return _tell_stories(detector, activity, rates, state, left, since, final)

    run = in_one_pass if detector.prepared.broadcast_rows else _in_stages
    strips, alerts, episodes = run(detector, rates, state.episodes if state else None)
    can_see = bucket_of("time", settings.rates) > rates.log.first + detector.blind_buckets
    left = replace(left, episodes=episodes, recent=left.recent.tail(HISTORY + 1))
    return Advanced(scores_in(strips, settings), alerts.where(can_see), left, since)


def _tell_stories(
    detector: Detector,
    activity: Activity,
    rates: Rates,
    state: State | None,
    left: State,
    since: int,
    final: bool,
) -> Advanced:
    settings, log, memory = detector.settings, rates.log, state.memory if state else None
    posts = reduce(DataFrame.union, filter(None, [activity.posts, state.posts if state else None]))
    moments = cached(moments_of(rates, posts, left.recent, since)) if state else activity.moments
    told = stories.tell(stories.with_chances(detector, moments, log), detector, log, memory)
    alerts = cached(stories.alerts_in(told, detector))
    opened = cached(openings_of(stories.raised_in(told), posts, detector))
    earlier = state.cards if state else ()
    is_recent = bucket_of("bucket_start", settings.rates).between(log.last - LONG, log.last)
    left = replace(
        left,
        recent=left.recent.loc[log.last - (USUAL_DAYS + 1) * settings.rates.period :],
        posts=posts.where(is_recent),
        memory=None if final else stories.memory_in(told) or memory,
        cards=follow_cards(earlier, opened, alerts, rates, left.recent, since, settings),
    )
    return Advanced(
        stories.scores_in(told),
        alerts,
        left,
        since,
        opened,
        stories.moments_in(told),
        unmatched(settings.stories.mute, rates.table),
    )


def _in_stages(
    detector: Detector, rates: Rates, episodes: DataFrame | None
) -> tuple[DataFrame, DataFrame, DataFrame]:
    """Do as `in_one_pass` with references that stay partitioned, so the signals go to them."""
    settings, prepared = detector.settings, detector.prepared
    signals = cached(make_signals(rates.table, settings, rates.log, skip_silence=True))
    strips = cached(score_strips(signals, prepared, settings))
    followed = cached(follow_episodes(strips, settings, episodes))
    windows = with_windows(alerts_in(followed, settings), signals, settings)
    return strips, cached(with_nearest(windows, prepared, settings)), episodes_in(followed)
