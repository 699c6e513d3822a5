"""`why`, for stories: which story a word was in, or which step stopped it."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.counting.voices import hashes_of
from lsm_spark.detection.headlines import when, with_noun
from lsm_spark.detection.why import Case
from lsm_spark.read.topics.words import words_and_tags
from lsm_spark.settings.durations import DAY, duration_in_words
from lsm_spark.stories import moments
from lsm_spark.stories.bursts import PER_BUCKET
from lsm_spark.stories.telling import OPENING_SURPRISE

_OF_A_MOMENT = ["time", "chance", "variety", "strength", "threshold", "step", "story"]
_FAILED = (
    "the log had too little past to compare with",
    f"a burst needs at least {moments.LEAST_COUNT} voices",
    f"a burst needs {moments.LEAST_LIFT} times the expected voices",
    f"its surprise was {{surprise:.1f}}, and a burst needs {moments.LEAST_SURPRISE}",
)


def why_uncounted(word: str) -> str:
    if not words_and_tags(word):
        return "Numbers, mentions and words under three letters count only if --topics names them."
    return "No post that was counted has it."


def explain_case(case: Case) -> Iterator[str]:
    rates, buckets = case.settings.rates, case.counts.index.to_numpy(np.int64)
    volume = case.results.rows("volume", ["bucket_start", "count"]).sort_values("bucket_start")
    known = volume["bucket_start"].to_numpy() // rates.seconds
    own = moments.Totals(buckets, case.counts.to_numpy())
    every = moments.Totals(known, volume["count"].to_numpy(float))
    buckets = buckets[(buckets >= case.buckets[0]) & (buckets < case.buckets[1])]
    log = Coverage(int(known[0]), int(known[-1]))
    levels = moments.levels_at(buckets, buckets, own, every, log, rates.period)
    peak = np.lexsort((levels.surprise, levels.passes.cumprod(axis=0).sum(axis=0)))[-1]
    time, span = int(buckets[peak] + 1) * rates.seconds, moments.SHORT * rates.seconds
    voices, expected = levels.recent[peak], levels.expected[peak]
    yield (
        f"{case.topic!r} peaked at {when(time)} UTC, with {with_noun(voices, 'voice')} in "
        f"{duration_in_words(span)}, where {expected:,.2f} were expected."
    )
    if (posts := _posts(case, time - span, time)) >= 2 * voices:
        yield f"  There were {posts:,} posts, but a busy author or a copied text counts once."

    scores = case.results.rows("scores", _OF_A_MOMENT, ("topic", "=", case.topic))
    near = scores[scores["time"].between(time - DAY // 2, time + DAY // 2)]
    if len(near):
        yield f"  {_fate(case, near.sort_values('time'))}"
    elif not levels.passes[:, peak].all():
        reason = _FAILED[levels.passes[:, peak].argmin()].format(surprise=levels.surprise[peak])
        yield f"  No alert. It stopped at the search for bursts: {reason}."
    elif len(case.results.rows("scores", ["topic"], ("time", "=", _stamp(time)))):
        yield f"  No alert. It stopped at the ranking: {PER_BUCKET} topics surprised more."
    else:
        yield "  No alert. That time was not scored in this folder."
    others = scores.drop(near.index)
    if times := sorted(others["time"][others["step"].isin(["opened", "joined"])]):
        alerts = with_noun(len(times), "alert")
        yield f"  It had {alerts} at other times, the last at {when(times[-1])}."


def _fate(case: Case, scores: pd.DataFrame) -> str:
    """Say how far a topic's moments around its peak came."""
    for steps in (["opened", "joined"], ["covered"]):
        if len(own := scores[scores["step"].isin(steps)]):
            time, step, story = own[["time", "step", "story"]].iloc[0]
            names = case.results.rows("stories", ["name"], ("story", "=", story))["name"]
            named = "".join(f"“{name}” " for name in names[:1]) + f"({story})"
            if step == "covered":
                return f"No alert of its own. It was part of the story {named}, told already."
            return f"It alerted at {when(time)}, when it {step} the story {named}."
    if (scores["step"] == "muted").any():
        return "No alert. It stopped at stories.mute, which names it or the words beside it."
    best = scores.iloc[int((scores["strength"] / scores["threshold"]).argmax())]
    if best["step"] == "dull":
        return (
            "No alert. It stopped at the opening of a story, which needs surprise times "
            f"variety of {OPENING_SURPRISE}."
        )
    causes = []
    if pd.notna(best["chance"]) and best["chance"] < 0.5:
        causes.append(f"Only {best['chance']:.0%} of past bursts like it kept growing.")
    if best["variety"] < 0.7:
        causes.append("The same few kept posting.")
    return " ".join(
        [
            f"No alert. It stopped at the threshold: its strength was {best['strength']:.3g} "
            f"at {when(best['time'])}, and a story needed {best['threshold']:.3g}.",
            *causes,
            "A higher stories.per_day lowers the threshold.",
        ]
    )


def _posts(case: Case, start: int, stop: int) -> int:
    """Count the topic's posts between two seconds, where they are stored."""
    times = ("bucket_start", ">=", _stamp(start)), ("bucket_start", "<", _stamp(stop))
    mark = hashes_of([case.topic]).tobytes()
    return sum(mark in own for own in case.results.rows("voices", ["topics"], *times)["topics"])


def _stamp(second: int) -> datetime:
    return datetime.fromtimestamp(second, UTC)
