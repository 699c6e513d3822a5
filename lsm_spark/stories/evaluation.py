"""Measuring the stories of a log's later part, beside those of surprise alone."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.detection.metrics import VOTE, measure_traces, wilson
from lsm_spark.detection.traces import Traces
from lsm_spark.report.rendering import render
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stories.detector import StoryDetector
from lsm_spark.stories.moments import USUAL_DAYS
from lsm_spark.stories.scoring import moments_in, tell, unvoted

SURPRISE = "surprise"
FEW = 20  # stories. Fewer get no percentage.

_CHANCES = (0, 0.2, 0.4, 0.6, 1)
_STORIES_LISTED = 30
_FETCHED = [
    "group",
    "topic",
    "bucket",
    "came_true",
    "before",
    "after",
    "chance",
    "strength",
    "threshold",
    "opens",
]


class StoryFindings(NamedTuple):
    """`figures` has a row a detector, and `calibration` one for each range of chances.

    `stories` are the vote's. `metrics`, `roc` and `outcomes` take each burst of a topic as a case.
    """

    figures: pd.DataFrame
    calibration: pd.DataFrame
    stories: pd.DataFrame
    metrics: pd.DataFrame
    roc: pd.DataFrame
    outcomes: pd.DataFrame
    verdict: str


def measure_stories(
    moments: DataFrame, told: DataFrame, log: Coverage, first: int, detector: StoryDetector
) -> StoryFindings:
    """Measure the stories from bucket `first` on, up to the last story whose day is over."""
    settings = detector.settings
    day, bucket = settings.rates.period, F.col("bucket")
    needed = moments.where(bucket >= first - (USUAL_DAYS + 2) * day)  # by the threshold
    alone = moments_in(tell(unvoted(needed), detector, log, None))
    is_judged = bucket.between(first, log.last - day) & F.col("came_true").isNotNull()
    tables = {
        name: each.where(is_judged).select(_FETCHED).toPandas()
        for name, each in {VOTE: told, SURPRISE: alone}.items()
    }
    stories = {name: table[table["opens"].astype(bool)] for name, table in tables.items()}
    days = max(log.last - day + 1 - first, 0) / day
    figures = pd.DataFrame(
        [{"detector": name, **_figures(own, days)} for name, own in stories.items()]
    )
    ranges = stories[VOTE].groupby(
        pd.cut(stories[VOTE]["chance"].astype(float), _CHANCES), observed=True
    )
    calibration = pd.DataFrame(
        [{"chance": own["chance"].mean(), **_came_true(own)} for _, own in ranges],
        columns=["chance", *_came_true(stories[VOTE])],
    )
    voted, surprising = figures.to_dict("records")
    verdict = _verdict(voted, surprising, days, bool(stories[VOTE]["chance"].notna().any()))
    return StoryFindings(figures, calibration, stories[VOTE], *_by_case(tables, settings), verdict)


def render_report(findings: StoryFindings, settings: Settings, data: dict[str, Any]) -> bytes:
    """Make the page of an evaluation of stories."""
    latest = findings.stories.sort_values("bucket", ascending=False).head(_STORIES_LISTED)
    return render(
        "stories/report-stories.html.j2",
        settings=settings.flat(),
        data=data,
        verdict=findings.verdict,
        figures=findings.figures.to_dict("records"),
        calibration=findings.calibration.to_dict("records"),
        latest=latest.assign(
            time=(latest["bucket"] + 1) * settings.rates.seconds,
            chance=latest["chance"].astype(float),
        ).to_dict("records"),
        few=FEW,
    )


def _came_true(stories: pd.DataFrame) -> dict[str, float]:
    count, true = len(stories), int(stories["came_true"].sum())
    share, low, high = (true / count, *wilson(true, count)) if count >= FEW else [math.nan] * 3
    return {
        "stories": count,
        "true": true,
        "came_true": share,
        "came_true_low": low,
        "came_true_high": high,
    }


def _figures(stories: pd.DataFrame, days: float) -> dict[str, float]:
    """`ahead` is the median share of a story's two days of voices that followed its first alert."""
    ahead = stories["after"] / (stories["before"] + stories["after"])
    return {
        "stories_per_day": len(stories) / days if days else math.nan,
        **_came_true(stories),
        "ahead": ahead.median() if len(stories) >= FEW else math.nan,
    }


def _verdict(vote: dict[Any, Any], alone: dict[Any, Any], days: float, was_voted: bool) -> str:
    if not days:
        return "The log is too short to measure its stories: each needs a day to show its outcome."
    span = "last day" if round(days) <= 1 else f"later {days:,.0f} days"
    said = f"The {span} had {vote['stories']:,} stories, "
    said += f"{vote['stories_per_day']:.1f} a day."
    if vote["stories"] < FEW:
        return f"{said} {vote['true']} kept growing. That is too few to give a percentage."
    said += f" {vote['came_true']:.0%} kept growing, and typically {vote['ahead']:.0%} of a "
    said += "story's volume was still ahead at its first alert."
    if not was_voted or alone["stories"] < FEW:
        return said
    is_noise = alone["came_true_low"] <= vote["came_true"] <= alone["came_true_high"]
    noise = ", which is within the noise" if is_noise else ""
    rate = f"{alone['stories_per_day']:.1f} a day"
    return f"{said} With surprise alone, at {rate}, {alone['came_true']:.0%} did{noise}."


def _by_case(
    tables: dict[str, pd.DataFrame], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A case is a topic's first day of moments, and its onset the first that came true."""
    day, width = settings.rates.period, settings.rates.seconds
    tables = {
        name: table.sort_values(["group", "topic", "bucket"], ignore_index=True)
        for name, table in tables.items()
    }
    moments = tables[VOTE]
    begins = ~(moments.groupby(["group", "topic"], dropna=False)["bucket"].diff() <= day)
    case = begins.cumsum()
    first = moments["bucket"].groupby(case).transform("first")
    is_inside = moments["bucket"] < first + day
    onset = ((moments["bucket"] + 1.0) * width).where(moments["came_true"].astype(bool) & is_inside)
    cases = (
        pd.DataFrame({"topic": moments["topic"], "onset": onset, "first": first})
        .groupby(case)
        .first()
    )
    cases = cases.assign(
        label=np.where(cases["onset"].notna(), TREND, NON_TREND), last=cases["first"] + day - 1
    )
    sizes = cases["label"].value_counts()
    drawn = cases.sample(frac=1, random_state=0).groupby("label").head(settings.evaluate.max_cases)
    if drawn.empty:  # a stand-in gives the empty tables their columns
        drawn = pd.DataFrame(
            {"topic": [""], "onset": math.nan, "first": 0, "label": NON_TREND, "last": 0}, [-1]
        )

    def traces_of(table: pd.DataFrame) -> Traces:
        scores, rows = np.full((len(drawn), day), -np.inf), drawn.index.get_indexer(pd.Index(case))
        kept = (rows >= 0) & is_inside.to_numpy(bool)
        ratios = (table["strength"].clip(lower=1e-4) / table["threshold"]).to_numpy(float)
        scores[rows[kept], (table["bucket"] - first).to_numpy(int)[kept]] = np.log(ratios[kept])
        return Traces(drawn, scores, width)

    traces = {name: traces_of(table) for name, table in tables.items()}
    ratio = sizes.get(NON_TREND, 0) / sizes.get(TREND, math.nan)
    metrics, roc, _ = measure_traces(traces, dict.fromkeys(traces, (0.0, 1)), ratio, settings)
    results = metrics, roc, traces[VOTE].outcomes(0.0)
    return results if len(cases) else (metrics[:0], roc[:0], results[2][:0])
