"""Choosing a detector, and the baselines' settings, from the training and validation parts."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.detection.baselines import Baseline, Boosting
from lsm_spark.core.detection.channels import ChannelRecipe
from lsm_spark.evaluation.history import History
from lsm_spark.evaluation.holdout import TunedBaseline
from lsm_spark.evaluation.metrics import operating_rates
from lsm_spark.evaluation.reliability import reliability
from lsm_spark.evaluation.scoring import CaseScorer
from lsm_spark.evaluation.traces import Traces
from lsm_spark.runtime.resources import resource_scope
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stages.scores import Detector, prepare_references
from lsm_spark.tuning import candidates
from lsm_spark.tuning.drawn import draw_references
from lsm_spark.tuning.learned import learn_detectors, references_of
from lsm_spark.tuning.moments import Moments, draw_moments
from lsm_spark.tuning.sweep import rate_candidates, require_scores, sweep_detectors
from lsm_spark.tuning.validation import TuningCases

_MAX_LOG_THETA = 690.0


@dataclass(frozen=True)
class Selection:
    """The detector's `settings` and `references`, and what was learnt on the way.

    `thresholds` are those of `operating_rates`. `sweep` has a row for each setting that was tried.
    """

    settings: Settings
    references: DataFrame
    thresholds: list[float]
    baselines: list[TunedBaseline]
    sweep: pd.DataFrame | None
    facts: dict[str, Any]


class _Found(NamedTuple):
    """A detector with no threshold yet. `learned_from` is its sample, if it learned from one.

    It has then seen the validation trends, and `unseen` are the scores from before it did.
    """

    detector: Detector
    sweep: pd.DataFrame | None = None
    learned_from: tuple[Settings, Moments] | None = None
    unseen: Traces | None = None


def select(
    history: History,
    validation: int,
    settings: Settings,
    fixed: Collection[str],
    with_baselines: bool,
    say: Callable[[str], None],
) -> Selection:
    """`history` must end with the validation part, which begins at bucket `validation`.

    The settings that are `fixed` stay. With no `tune.enabled`, only θ is chosen.
    """
    learns = settings.tune.enabled and candidates.allows_channels(settings, fixed)
    # A topic's own past is its best evidence, so learning holds back only topics that have none.
    parts = TuningCases.of(
        history, validation, settings, not learns or settings.rates.span == "topic"
    )
    found = _learn(parts, settings, fixed, say) if learns else _draw(parts, settings, fixed, say)

    say("setting the threshold")
    chosen = found.detector.settings
    plain = candidates.baseline_candidates(parts.scales) if with_baselines else []
    boosting = _boosting(parts, settings, found) if with_baselines else []
    scorer = CaseScorer.of(history, parts.validation_cases, [chosen, *plain, *boosting])
    traces = _traces(scorer, chosen, found.detector.prepared)
    confirmed, target = traces.confirmed(chosen.vote.consecutive), settings.evaluate.target_fpr
    thresholds = [confirmed.threshold_for(fpr) for fpr in operating_rates(target).values()]
    if "vote.theta" not in fixed:
        theta = math.exp(min(max(confirmed.threshold_for(target), -_MAX_LOG_THETA), _MAX_LOG_THETA))
        chosen = chosen.changed({"vote.theta": theta})

    facts = {"validation": _validation_facts(found.unseen or traces, chosen, fixed)}
    baselines = _tune_baselines(scorer, [*plain, *boosting], settings) if with_baselines else []
    return Selection(chosen, found.detector.references, thresholds, baselines, found.sweep, facts)


def _traces(scorer: CaseScorer, settings: Settings, prepared: PreparedReferences) -> Traces:
    scores = require_scores(scorer.vote_scores([settings], prepared).toPandas())
    return Traces.of(scorer.cases, scores, settings.rates.seconds)


def _validation_facts(traces: Traces, settings: Settings, fixed: Collection[str]) -> dict[str, Any]:
    vote, trends = settings.vote, int(traces.is_trend.sum())
    confirmed, own = traces.confirmed(vote.consecutive), math.log(vote.theta)
    threshold = (
        own if "vote.theta" in fixed else confirmed.threshold_for(settings.evaluate.target_fpr)
    )
    levels = reliability(traces, threshold, vote.consecutive)
    return {
        "trends": trends,
        "non_trends": len(traces.cases) - trends,
        "early_tpr": int((confirmed.leads(threshold) >= 0).sum()) / max(trends, 1),
        "reliability": [{"log_ratio": own + level.pop("excess"), **level} for level in levels],
    }


def _learn(
    parts: TuningCases, settings: Settings, fixed: Collection[str], say: Callable[[str], None]
) -> _Found:
    """Learn candidates on the training part, and the best of them again with the later trends."""
    spark = parts.history.rates.sparkSession
    starts = candidates.channel_candidates(settings, parts.scales, fixed)
    say(f"learning the weights of {len(starts[0].channel_names())} channel(s)")
    samples = draw_moments(parts, starts)
    has_choice = "vote.weights" not in fixed and len(starts[0].channel_names()) > 1
    # The single channel comes first, so that it wins a tie.
    forms = [(n, single) for single in (True, False)[not has_choice :] for n in range(len(starts))]
    early = [each.where(~each.table["is_late"]) for each in samples]
    tried = learn_detectors([(early[n], starts[n], single) for n, single in forms], fixed)
    with resource_scope():
        detectors = [each.settings for each in tried]
        scorer = CaseScorer.of(parts.history, parts.validation_cases, detectors)
        prepared = prepare_references(references_of(spark, tried), detectors)
        best, sweep = sweep_detectors(scorer, detectors, prepared, fixed, tries_gammas=False)
        winner = references_of(spark, [tried[sweep["group"].iloc[0]]])
        unseen = _traces(scorer, best, prepare_references(winner, [best]))
    sweep["channels"] = ["best one" if forms[group][1] else "all" for group in sweep["group"]]

    n, single = forms[sweep["group"].iloc[0]]
    start = starts[n].changed({"vote.consecutive": best.vote.consecutive})
    final = learn_detectors([(samples[n], start, single)], fixed)[0].without_unused_channels(fixed)
    detector = Detector(references_of(spark, [final]).drop("group"), final.settings)
    return _Found(detector, sweep, (starts[n], samples[n]), unseen)


def _draw(
    parts: TuningCases, settings: Settings, fixed: Collection[str], say: Callable[[str], None]
) -> _Found:
    """Draw references for the detector as it is set or, in tuning, for the best single signal."""
    if not settings.tune.enabled:
        return _Found(Detector(draw_references(parts, [settings]).drop("group"), settings))
    detectors = candidates.signal_candidates(settings, parts.scales, fixed)
    say(f"trying {len(detectors)} signals and shapes of reference")
    references = draw_references(parts, detectors)
    with resource_scope():
        scorer = CaseScorer.of(parts.history, parts.validation_cases, detectors)
        prepared = prepare_references(references, detectors)
        best, sweep = sweep_detectors(scorer, detectors, prepared, fixed, "vote.gamma" not in fixed)
    own = references.where(F.col("group") == int(sweep["group"].iloc[0])).drop("group")
    return _Found(Detector(own, best), sweep)


def _boosting(parts: TuningCases, settings: Settings, found: _Found) -> list[Boosting]:
    """Fit boosting to the vote's own sample or, if it has none, to one of the usual channels."""
    if found.learned_from:
        start, moments = found.learned_from
    else:
        usual = Settings(rates=settings.rates).changed(
            {"references.seed": settings.references.seed}
        )
        start = candidates.channel_candidates(usual, parts.scales, ())[-1]
        (moments,) = draw_moments(parts, [start])
    trends, others = moments.of_class(TREND), moments.of_class(NON_TREND)
    if trends.table.empty or others.table.empty:
        return []
    recipe, weights = start.recipe(), trends.table["weight"].to_numpy()
    assert isinstance(recipe, ChannelRecipe)
    return [Boosting.fit(recipe, trends.values[:, -1], others.values[:, -1], weights)]


def _tune_baselines(
    scorer: CaseScorer, baselines: list[Baseline | Boosting], settings: Settings
) -> list[TunedBaseline]:
    scores = scorer.baseline_scores(baselines)
    rated = rate_candidates(scores, scorer.cases, candidates.CONSECUTIVE, settings)
    names = [baselines[group].name for group in rated["group"]]
    best = rated.assign(name=names).drop_duplicates("name").sort_values("group")
    return [
        TunedBaseline(baselines[row["group"]], row["consecutive"], row["threshold"])
        for row in best.to_dict("records")
    ]
