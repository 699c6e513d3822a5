"""The detector of trends: the paper's vote on each topic's signal, and an alert an episode."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.core.signals.outages import HISTORY
from lsm_spark.detection.detector import Detector, NewsPage, StepInput, StepResult
from lsm_spark.detection.headlines import Headline
from lsm_spark.detection.state import Reach, State, StateLayout
from lsm_spark.jobs.summary import Summary
from lsm_spark.runtime.resources import cached
from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.alerts import (
    alerts_in,
    episodes_in,
    follow_episodes,
    with_nearest,
    with_windows,
)
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.scores import prepare_references, score_strips, scores_in
from lsm_spark.stages.signals import Rates, make_signals, maker_for_scoring
from lsm_spark.trends.highlights import HORIZONS_BEFORE, Highlight, pick_highlights
from lsm_spark.trends.one_pass import in_one_pass
from lsm_spark.trends.page import render_alerts
from lsm_spark.trends.reliability import TrendFit

_FAR, _FAR_FROM_ONSETS = 3, 10  # times the usual. Alerts outnumber onsets even on a good day.
_LEAST_ALERTS = 10


@dataclass(frozen=True)
class TrendDetector(Detector[TrendFit]):
    """Its state holds each topic's open episode, and the highlights of its page."""

    news, noun = "alerts", "alert"
    uses = on.TRENDS
    learns = TrendFit
    layout = StateLayout(
        "episodes",
        "topic string, run long, quiet long, alerted boolean",
        "highlights.json",
        list[Highlight],
    )

    @cached_property
    def prepared(self) -> PreparedReferences:
        return prepare_references(self.references, [self.settings], self.about.reference_count)

    @property
    def blind_buckets(self) -> int:
        """A detector that learned from a short log has seen such starts, and waits less."""
        needed = self.settings.recipe().past_needed
        if not needed or self.settings.rates.span == "topic":  # each birth is then a true one
            return 0
        needed += self.settings.trend_window() - 1
        return min(needed, (self.about.training_buckets or 6 * needed) // 6)

    @property
    def reach(self) -> Reach:
        signal, maker = self.settings.signal, maker_for_scoring(self.settings, Coverage(0, 0))
        return Reach(maker.lookback, signal.baseline == "all" and signal.recipe != "level")

    @property
    def chart_seconds(self) -> int:
        return HORIZONS_BEFORE * self.settings.horizon() * self.settings.rates.seconds

    def can_continue(self, state: State) -> bool:
        return all(needed <= held for needed, held in zip(self.reach, state.reach, strict=True))

    def drift(self, share: float, count: int, news: int) -> list[str]:
        warnings = super().drift(share, count, news)
        if not (day := self.about.usual_day):
            return warnings
        name = "onsets"
        far = _FAR_FROM_ONSETS
        usual = day.onsets * share
        if day.alerts is not None:
            name = "alerts"
            far = _FAR
            usual = day.alerts * share
        if max(news, usual) >= _LEAST_ALERTS and max(news, usual) > far * min(news, usual):
            warnings.append(
                f"The alert rate is far from training: {news:,} alerts, where that had "
                f"{usual:,.0f} {name} in as long. Look at them, and consider retraining."
            )
        return warnings

    def to_show(
        self, result: StepResult, alerts: int, first: int, rates: Callable[[int], DataFrame]
    ) -> list[Highlight]:
        horizon, width = self.settings.horizon(), self.settings.rates.seconds
        earlier = [each for each in result.state.shown if each.time > first * width]
        if not alerts and all(len(each.counts) >= each.seen + horizon for each in earlier):
            return earlier
        needed = rates(result.since - bool(alerts) * HORIZONS_BEFORE * horizon)
        return pick_highlights(
            self, result.tables["alerts"], needed, result.state.log.last, earlier
        )

    def render(self, page: NewsPage, summary: Summary) -> tuple[list[Headline], dict[str, bytes]]:
        return render_alerts(self, page, summary)

    def _score(self, step: StepInput, final: bool) -> StepResult:
        settings = self.settings
        log = step.rates.log
        earlier = step.earlier
        run = in_one_pass if self.prepared.broadcast_rows else _in_stages
        strips, alerts, episodes = run(
            settings, self.prepared, step.rates, earlier.pending if earlier else None
        )
        can_see = bucket_of("time", settings.rates) > log.first + self.blind_buckets
        state = replace(
            step.later,
            recent_volume=step.later.recent_volume.tail(HISTORY + 1),
            recent_rates=self._within_reach(step.later.recent_rates, log),
            pending=episodes,
            shown=earlier.shown if earlier else (),
        )
        tables = {"scores": scores_in(strips, settings), "alerts": alerts.where(can_see)}
        return StepResult(tables, state, step.since)

    def _within_reach(self, rates: DataFrame, log: Coverage) -> DataFrame:
        """Drop old rows or, where their total or the topic's birth matters, merge them into one."""
        bucket, (lookback, totals) = bucket_of("bucket_start", self.settings.rates), self.reach
        if self.settings.rates.span == "topic":
            is_old = bucket < F.max(bucket).over(Window.partitionBy("topic")) - lookback
        else:
            if log.outages:  # rows inside one count for nothing, so they must join no total
                spans = F.array(*(F.array(F.lit(a), F.lit(b)) for a, b in log.outages))
                rates = rates.where(~F.exists(spans, lambda span: bucket.between(span[0], span[1])))
            is_old = bucket < log.back_from_end(lookback)
            if not totals:
                return rates.where(~is_old)
        merged = F.when(~is_old, F.col("bucket_start")).alias("kept")
        sums = F.min("bucket_start").alias("bucket_start"), F.sum("count").alias("count")
        return rates.select("*", merged).groupBy("topic", "kept").agg(*sums).drop("kept")


def _in_stages(
    settings: Settings, prepared: PreparedReferences, rates: Rates, episodes: DataFrame | None
) -> tuple[DataFrame, DataFrame, DataFrame]:
    """Do as `in_one_pass` with references that stay partitioned, so the signals go to them."""
    signals = cached(make_signals(rates.table, settings, rates.log, skip_silence=True))
    strips = cached(score_strips(signals, prepared, settings))
    followed = cached(follow_episodes(strips, settings, episodes))
    windows = with_windows(alerts_in(followed, settings), signals, settings)
    return strips, cached(with_nearest(windows, prepared, settings)), episodes_in(followed)
