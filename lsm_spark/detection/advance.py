"""Running a detector over the next stretch of a log. Every job that scores comes through here.

Stretch after stretch, it gives what one call on the whole log would. For `nightly` a stretch is a
day, and for `watch` the buckets that have just closed.
"""

from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.detection.coverage import Coverage
from lsm_spark.core.detection.outages import HISTORY
from lsm_spark.counting.activity import Activity, without_ignored
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.one_pass import in_one_pass
from lsm_spark.detection.state import State, needs_of, rates_to_carry, with_history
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


class Advanced(NamedTuple):
    """The results from bucket `since` on. An alert also has the `values` of its window."""

    scores: DataFrame
    alerts: DataFrame
    state: State
    since: int

    @property
    def log(self) -> Coverage:
        return self.state.log


def advance(
    detector: Detector, activity: Activity, state: State | None = None, final: bool = True
) -> Advanced:
    """Score `activity`, which follows `state`. If it is `final`, no bucket waits for later ones."""
    settings, table = detector.settings, activity.table
    if state is None:
        rates = (
            activity.rates
            if final
            else Rates(table, activity.coverage(final=False), settings.rates)
        )
        since, episodes, recent = rates.log.first, None, None
    else:
        activity = replace(activity, shows_outages=activity.shows_outages or state.shows_outages)
        since, episodes, recent = state.log.last + 1, state.episodes, state.recent
        carried = without_ignored(state.carried, settings)
        due = with_history(table, carried, settings, since)
        rates = Rates(due, activity.coverage(state.log, recent, final), settings.rates)
        table = table.unionByName(carried)

    run = in_one_pass if detector.prepared.broadcast_rows else _in_stages
    strips, alerts, episodes = run(detector, rates, episodes)
    can_see = bucket_of("time", settings.rates) > rates.log.first + detector.blind_buckets
    left = State(
        log=rates.log,
        recent=activity.busy(recent).tail(HISTORY + 1),
        shows_outages=activity.shows_outages,
        episodes=episodes,
        carried=rates_to_carry(table, settings, rates.log),
        settings=settings.for_rates() | {"rates.span": settings.rates.span},
        **needs_of(settings),
    )
    scores, alerts = (
        each.withColumn("model", F.lit(detector.name))
        for each in (scores_in(strips, settings), alerts.where(can_see))
    )
    return Advanced(scores, alerts, left, since)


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
