"""Choosing a detector, and the baselines' settings, from the training and validation parts."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.choices import flatten
from lsm_spark.config import Settings
from lsm_spark.core.baselines import Baseline
from lsm_spark.errors import InputError
from lsm_spark.evaluation.candidates import (
    CONSECUTIVE,
    SHARPNESS,
    baseline_candidates,
    vote_candidates,
)
from lsm_spark.evaluation.cases import sample_cases, topics_of
from lsm_spark.evaluation.split import History, Hold, Scales, find_cases
from lsm_spark.evaluation.sweep import Bench, rate
from lsm_spark.evaluation.traces import Traces
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.references import NON_TREND, TREND, draw_examples, require_both_classes
from lsm_spark.stages.signals import outline
from lsm_spark.stages.voters import Voters

VARIED = ("signal.recipe", "signal.smooth", "vote.window", "references.length")

_MOMENTS = "topic string, label int, last long"
_CASES_FOR_SCALE = 20
_TOPICS_TO_HOLD_BACK = 200
_MAX_LOG_THETA = 690.0


@dataclass(frozen=True)
class Rival:
    baseline: Baseline
    consecutive: int
    threshold: float


@dataclass(frozen=True)
class Choice:
    """The detector's `settings` and `references`, and what was learnt on the way.

    `thresholds` are those of `operating_rates`. `sweep` has a row for each setting that was tried.
    """

    settings: Settings
    references: DataFrame
    thresholds: list[float]
    rivals: list[Rival]
    sweep: pd.DataFrame | None
    facts: dict[str, Any]


class Search:
    """`history` must end with the validation part, which begins at bucket `validation`."""

    def __init__(
        self,
        history: History,
        validation: int,
        settings: Settings,
        fixed: Collection[str],
        say: Callable[[str], None],
        hold: Hold,
    ) -> None:
        self._history, self._settings, self._fixed, self._say = history, settings, fixed, say
        self._validation, self._training = validation, history.before(validation, settings, hold)
        self._scales = Scales.of(self._training, settings)
        self._hold, self._spark = hold, history.rates.sparkSession
        # Many topics can spare half of their non-trends for setting θ. Those cover other hours of
        # the day than the validation part does, which keeps the FPR nearer its target.
        luck = F.xxhash64(F.lit(settings.references.seed), "topic", F.lit("held back"))
        self._is_held_back = (luck % 2 == 0) & F.lit(self._scales.topics >= _TOPICS_TO_HOLD_BACK)

    def choose(self) -> Choice:
        settings, tunes = self._settings, self._settings.tune.enabled
        detectors = vote_candidates(settings, self._scales, self._fixed) if tunes else [settings]
        baselines = baseline_candidates(self._scales)
        examples, (cases, practice) = self._examples(detectors), self._cases()
        asked = topics_of(self._spark, pd.concat([cases, practice]))
        topics = examples.select("topic").union(asked)
        bench = Bench.of(self._history, topics, [*detectors, *baselines], settings)
        try:
            chosen, sweep, mined = settings, None, None
            if tunes:
                self._say(f"trying {len(detectors)} signals and shapes of reference")
                tried = self._hold(bench.references(detectors, examples))
                chosen, sweep = self._sweep(bench, detectors, bench.voters(tried), cases)
                own = tried.where(F.col("group") == int(sweep["group"].iloc[0]))
                mined = self._mine(bench, chosen, own, practice, sweep["threshold"].iloc[0])
                tried.unpersist()  # early, since it is large
            self._say("setting the threshold")
            references, best = self._settle(bench, chosen, examples, mined, cases)
            rivals = self._rivals(bench, baselines, cases)
        finally:
            bench.signals.unpersist()

        if "vote.theta" not in self._fixed:
            theta = math.exp(min(max(best["threshold"], -_MAX_LOG_THETA), _MAX_LOG_THETA))
            chosen = chosen.changed({"vote.theta": theta})
        trends = int((cases["label"] == TREND).sum())
        facts = {
            "validation": {
                "trends": trends,
                "non_trends": len(cases) - trends,
                "early_tpr": best["early_tpr"],
            },
            "false_alarms_added": bool(best["group"]),
        }
        return Choice(chosen, references, list(best["thresholds"]), rivals, sweep, facts)

    def _examples(self, detectors: list[Settings]) -> DataFrame:
        """Draw the references' moments once, where every detector can use them."""
        length = max(detector.references.length for detector in detectors)
        slowest = max(detectors, key=lambda detector: detector.recipe().memory)
        terms, training = slowest.changed({"references.length": length}), self._training
        terms.trend_window()
        stretches = outline(training.lives, terms, training.log).withColumn("group", F.lit(0))

        settled = training.log.last - self._scales.delay
        quiet = stretches.where(~self._is_held_back)
        if terms.rates.span == "topic":
            quiet = quiet.where(F.col("stop") <= settled)
        quiet = quiet.withColumn("stop", F.least("stop", F.lit(settled)))
        drawn = draw_examples(stretches, training.labels, terms, quiet)
        examples = self._hold(drawn.select("topic", "label", "last"))
        sizes = {row["label"]: row["count"] for row in examples.groupBy("label").count().collect()}
        require_both_classes(
            sizes.get(TREND, 0), sizes.get(NON_TREND, 0), terms, " in the training part"
        )
        return examples

    def _cases(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The cases to choose by, and the training part's other non-trends, to practise on."""
        settings, delay, first = self._settings, self._scales.delay, self._history.log.first
        earlier = find_cases(self._training, first, settings, delay)
        earlier = earlier.where(F.col("label") == NON_TREND)
        if settings.rates.span == "topic":  # topics whose fate was open at the cut serve too
            is_open = F.col("last") + delay >= self._validation
            is_later = bucket_of("onset", settings.rates) >= self._validation
            every = find_cases(self._history, first, settings, delay)
            later = every.where(F.coalesce(is_later, is_open))
        else:
            later = find_cases(self._history, self._validation, settings, delay)
        group = F.when(self._is_held_back, 0).otherwise(1)
        both = later.withColumn("group", F.lit(0)).union(earlier.withColumn("group", group))
        sample = sample_cases(both, settings)
        cases, practice = (sample[sample["group"] == n] for n in (0, 1))

        needed = {NON_TREND: "non-trends"} | ({TREND: "onsets"} if settings.tune.enabled else {})
        for label, name in needed.items():
            if not (cases["label"] == label).any():
                raise InputError(
                    f"The validation part has no {name} with activity. Give a longer log, move "
                    "evaluate.validation_from, shorten evaluate.horizon, or set "
                    'evaluate.protocol="paper".'
                )
        return cases, practice

    def _sweep(
        self, bench: Bench, detectors: list[Settings], voters: Voters, cases: pd.DataFrame
    ) -> tuple[Settings, pd.DataFrame]:
        gammas: list[tuple[float, ...]] = [(self._settings.vote.gamma,)] * len(detectors)
        if "vote.gamma" not in self._fixed:
            scales = bench.typical_distances(detectors, voters, _some(cases, _CASES_FOR_SCALE))
            gammas = [tuple(sharpness / scale for sharpness in SHARPNESS) for scale in scales]
        few = _some(cases, self._settings.tune.max_cases)
        scores = bench.vote_scores(detectors, voters, few, gammas)
        rated = rate(scores, few, self._consecutives(), self._settings)

        values = pd.DataFrame([flatten(detector.as_dict()) for detector in detectors])[list(VARIED)]
        sweep = rated.join(values, on="group").rename(columns={"consecutive": "vote.consecutive"})
        sweep["vote.gamma"] = [
            gammas[g][c] for g, c in zip(rated["group"], rated["column"], strict=True)
        ]
        best = sweep.iloc[0]
        terms = {
            "vote.gamma": float(best["vote.gamma"]),
            "vote.consecutive": int(best["vote.consecutive"]),
        }
        return detectors[best["group"]].changed(terms), sweep

    def _mine(
        self,
        bench: Bench,
        detector: Settings,
        references: DataFrame,
        practice: pd.DataFrame,
        threshold: float,
    ) -> DataFrame | None:
        """Find the moments at which non-trends of the training part raise false alarms."""
        if practice.empty or detector.reference_limit():
            return None
        voters = bench.voters(references.withColumn("group", F.lit(0)))
        scores = bench.vote_scores([detector], voters, practice)
        traces = Traces.of(practice, scores.toPandas(), "score0", detector.rates.seconds)
        peaks = practice.assign(last=practice["first"] + traces.scores.argmax(axis=1))
        moments = peaks[traces.peaks >= threshold][["topic", "label", "last"]]
        return None if moments.empty else self._spark.createDataFrame(moments, _MOMENTS)

    def _settle(
        self,
        bench: Bench,
        detector: Settings,
        examples: DataFrame,
        mined: DataFrame | None,
        cases: pd.DataFrame,
    ) -> tuple[DataFrame, pd.Series]:
        """Rate the detector on all the cases, and keep the mined references if they help."""
        detectors, sets = [detector], examples.withColumn("group", F.lit(0))
        if mined:
            widened = examples.union(mined).distinct().withColumn("group", F.lit(1))
            detectors, sets = [detector, detector], sets.union(widened)
        references = self._hold(bench.references(detectors, sets))
        scores = bench.vote_scores(detectors, bench.voters(references), cases)
        rated = rate(scores, cases, [detector.vote.consecutive], detector)
        if rated.empty:
            raise InputError(
                "No validation case could be scored. Shorten signal.smooth and vote.window."
            )
        best = rated.iloc[0]
        kept = references.where(F.col("group") == int(best["group"]))
        return kept.select("topic", "label", "end", "values"), best

    def _rivals(self, bench: Bench, baselines: list[Baseline], cases: pd.DataFrame) -> list[Rival]:
        rated = rate(bench.baseline_scores(baselines, cases), cases, CONSECUTIVE, self._settings)
        names = [baselines[group].name for group in rated["group"]]
        best = rated.assign(name=names).drop_duplicates("name")
        rows = best.sort_values("group").to_dict("records")
        return [
            Rival(baselines[row["group"]], row["consecutive"], row["threshold"]) for row in rows
        ]

    def _consecutives(self) -> tuple[int, ...]:
        is_fixed = "vote.consecutive" in self._fixed
        return (self._settings.vote.consecutive,) if is_fixed else CONSECUTIVE


def _some(cases: pd.DataFrame, count: int) -> pd.DataFrame:
    """Take at most so many cases of each class, at random."""
    return cases.sample(frac=1, random_state=0).groupby("label").head(count).sort_index()
