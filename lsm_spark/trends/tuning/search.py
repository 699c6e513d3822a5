"""Choosing a detector, and the baselines' settings, from the training and validation parts."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.channels import ChannelRecipe
from lsm_spark.detection.metrics import operating_rates
from lsm_spark.detection.traces import Traces
from lsm_spark.runtime.resources import cached, resource_scope
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stages.scores import prepare_references
from lsm_spark.trends.detector import TrendDetector
from lsm_spark.trends.evaluation.baselines import Baseline, Boosting
from lsm_spark.trends.evaluation.case_scores import CaseScorer
from lsm_spark.trends.evaluation.history import History
from lsm_spark.trends.evaluation.holdout import TunedBaseline
from lsm_spark.trends.reliability import TrendFit, validated
from lsm_spark.trends.tuning import candidates
from lsm_spark.trends.tuning.drawn import draw_references
from lsm_spark.trends.tuning.learned import learn_detectors, references_of, scorer_of
from lsm_spark.trends.tuning.samples import Moments, draw_moments
from lsm_spark.trends.tuning.sweep import rate_candidates, require_scores, sweep_detectors
from lsm_spark.trends.tuning.tuning_cases import TuningCases

_MAX_LOG_THETA = 690.0


class Selection(NamedTuple):
    """The detector, and what was learnt on the way.

    `thresholds` are those of `operating_rates`. `sweep` has a row for each setting that was tried.
    """

    detector: TrendDetector
    thresholds: list[float]
    baselines: list[TunedBaseline]
    sweep: pd.DataFrame | None


class _Found(NamedTuple):
    """A detector with no threshold yet. `learned_from` is its sample, if it learned from one.

    The `scorer`'s first detector scores as this one does. If this one has seen the validation
    trends, the scorer's second is what it was before.
    """

    detector: TrendDetector
    scorer: CaseScorer
    sweep: pd.DataFrame | None = None
    learned_from: tuple[Settings, Moments] | None = None


def select(
    history: History,
    validation: int,
    settings: Settings,
    fixed: Collection[str],
    with_baselines: bool,
    say: Callable[[str], None],
) -> Selection:
    """Choose a detector. `history` ends with the part that begins at bucket `validation`.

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
    cases = parts.validation_cases
    voters = len(found.scorer.detectors)
    plain = candidates.baseline_candidates(parts.scales) if with_baselines else []
    others: list[Baseline | Boosting] = [
        *plain,
        *(_boosting(parts, settings, found) if with_baselines else []),
    ]
    strips, is_vote = cached(found.scorer.scores(cases, others)), F.col("detector_id") < voters
    votes = require_scores(strips.where(is_vote).toPandas())
    traces, unseen = (
        Traces.of(cases, votes[votes["detector_id"] == n], settings.rates.seconds)
        for n in (0, voters - 1)
    )
    confirmed, target = traces.confirmed(chosen.vote.consecutive), settings.evaluate.target_fpr
    thresholds = [confirmed.threshold_for(fpr) for fpr in operating_rates(target).values()]
    if "vote.theta" not in fixed:
        theta = math.exp(min(max(confirmed.threshold_for(target), -_MAX_LOG_THETA), _MAX_LOG_THETA))
        chosen = chosen.changed({"vote.theta": theta})

    threshold = unseen.confirmed(chosen.vote.consecutive).threshold_for(target)
    threshold = math.log(chosen.vote.theta) if "vote.theta" in fixed else threshold
    about = TrendFit(validation=validated(unseen, threshold, chosen.vote))
    numbered = dict(enumerate(others, voters))
    baselines = _tune_baselines(strips.where(~is_vote), cases, numbered, settings) if others else []
    return Selection(
        replace(found.detector, settings=chosen, about=about), thresholds, baselines, found.sweep
    )


def _learn(
    parts: TuningCases, settings: Settings, fixed: Collection[str], say: Callable[[str], None]
) -> _Found:
    """Learn candidates on the training part, and the best of them again with the later trends."""
    rates = parts.history.rates
    starts = candidates.channel_candidates(settings, parts.scales, fixed)
    say(f"learning the weights of {len(starts[0].channel_names())} channel(s)")
    samples = draw_moments(parts, starts)
    has_choice = "vote.weights" not in fixed and len(starts[0].channel_names()) > 1
    # The single channel comes first, so that it wins a tie.
    forms = [(n, single) for single in (True, False)[not has_choice :] for n in range(len(starts))]
    early = [each.where(~each.table["is_late"]) for each in samples]
    tried = learn_detectors([(early[n], starts[n], single) for n, single in forms], fixed)
    with resource_scope():
        best, sweep = sweep_detectors(scorer_of(rates, tried), parts.validation_cases, fixed, False)
    sweep["channels"] = ["best one" if forms[n][1] else "all" for n in sweep["detector_id"]]

    n, single = forms[winner := sweep["detector_id"].iloc[0]]
    start = starts[n].changed({"vote.consecutive": best.vote.consecutive})
    (final,) = learn_detectors([(samples[n], start, single)], fixed)
    lean = final.without_unused_channels(fixed)
    references = references_of(rates.table.sparkSession, [lean]).drop("detector_id")
    scorer = scorer_of(rates, [final, tried[winner]])
    return _Found(
        TrendDetector(lean.settings, references, TrendFit()), scorer, sweep, (starts[n], samples[n])
    )


def _draw(
    parts: TuningCases, settings: Settings, fixed: Collection[str], say: Callable[[str], None]
) -> _Found:
    """Draw references for the detector as it is set or, in tuning, for the best single signal."""
    rates = parts.history.rates
    detectors = [settings]
    sweep = None
    if settings.tune.enabled:
        detectors = candidates.signal_candidates(settings, parts.scales, fixed)
        say(f"trying {len(detectors)} signals and shapes of reference")
    references = draw_references(parts, detectors)
    if settings.tune.enabled:
        with resource_scope():
            scorer = CaseScorer(rates, detectors, prepare_references(references, detectors))
            settings, sweep = sweep_detectors(
                scorer, parts.validation_cases, fixed, "vote.gamma" not in fixed
            )
        references = references.where(F.col("detector_id") == int(sweep["detector_id"].iloc[0]))
    detector = TrendDetector(settings, references.drop("detector_id"), TrendFit())
    return _Found(detector, CaseScorer(rates, [settings], detector.prepared), sweep)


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
    strips: DataFrame,
    cases: pd.DataFrame,
    baselines: dict[int, Baseline | Boosting],
    settings: Settings,
) -> list[TunedBaseline]:
    """Find the best of each kind of the `baselines`, which are given by `detector_id`."""
    rated = rate_candidates(strips, cases, candidates.CONSECUTIVE, settings)
    names = [baselines[number].name for number in rated["detector_id"]]
    best = rated.assign(name=names).drop_duplicates("name").sort_values("detector_id")
    return [
        TunedBaseline(baselines[row["detector_id"]], row["consecutive"], row["threshold"])
        for row in best.to_dict("records")
    ]
