"""`why`, for stories: which story a word was in, or which step stopped it."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.counting.voices import AFTER_GROUP, bytes_of, stored_topic
from lsm_spark.detection.headlines import when, with_noun
from lsm_spark.detection.why import Case, stored_rates
from lsm_spark.read.topics.extraction import TopicFinder, fold, searchable
from lsm_spark.read.topics.words import spellings_of, words_and_tags
from lsm_spark.settings.durations import DAY, duration_in_words
from lsm_spark.store.lookup import Filter, Lookup
from lsm_spark.stories import moments
from lsm_spark.stories.bursts import PER_BUCKET
from lsm_spark.stories.telling import OPENING_SURPRISE

_BUCKETS_READ = 2000
_OF_A_MOMENT = ["time", "chance", "variety", "strength", "threshold", "step", "story"]
_FAILED = (
    "the log had too little past to compare with",
    f"a burst needs at least {moments.LEAST_COUNT} voices",
    f"a burst needs {moments.LEAST_LIFT} times the expected voices",
    f"its surprise was {{surprise:.1f}}, and a burst needs {moments.LEAST_SURPRISE}",
)


def rates_of(word: str, results: Lookup) -> pd.DataFrame:
    """A phrase has no rates of its own, so they are counted from the posts that have all of it."""
    phrase, groups = fold(word), [None]
    if results.settings.stories.by:
        groups = sorted(set(results.rows("scores", ["group"])["group"]))
    words = words_and_tags(word)
    tags = {topic for own in spellings_of(word) for topic in own if topic[0] == "#"}
    found = []
    for group in groups:
        rates = stored_rates(results, (stored_topic(group, t) for t in {phrase, *words, *tags}))
        is_whole = rates["topic"].isin([stored_topic(group, t) for t in {phrase, *tags}])
        found.append(rates[is_whole] if " " in phrase else rates)
        if " " in phrase and words and stored_topic(group, phrase) not in set(rates["topic"]):
            own = rates[rates["topic"].isin([stored_topic(group, each) for each in words])]
            found.append(_phrase_rates(phrase, group, own, results))
    return pd.concat([each for each in found if len(each)] or [stored_rates(results, [phrase])])


def _phrase_rates(
    phrase: str, group: str | None, rates: pd.DataFrame, results: Lookup
) -> pd.DataFrame:
    """Read the posts of the buckets in which the `rates` have all its words, the most often."""
    words = set(words_and_tags(phrase))
    together = rates.groupby("bucket_start")["count"].agg(["size", "min"])
    starts = together["min"][together["size"] == len(words)].nlargest(_BUCKETS_READ).index
    if starts.empty:
        return rates[:0]
    columns, times = ["bucket_start", "author", "opening", "topics", "text"], [*map(_stamp, starts)]
    posts = results.rows("voices", columns, ("bucket_start", "in", times), *_in_group(group))
    marks, finder = [*map(bytes_of, words)], TopicFinder([phrase])
    has_phrase = [
        all(mark in topics for mark in marks)
        and (not text or bool(finder.phrases_in(searchable(text))))
        for topics, text in zip(posts["topics"], posts["text"], strict=True)
    ]
    by_bucket = posts.loc[has_phrase].groupby("bucket_start")[["author", "opening"]]
    voices = by_bucket.nunique().min(axis=1).rename("count").reset_index()
    return voices.assign(topic=stored_topic(group, phrase))


def _in_group(group: str | None) -> list[Filter]:
    return [] if group is None else [("group", "=", group)]


def why_uncounted(word: str) -> str:
    if not words_and_tags(word):
        return "Numbers, mentions and words under three letters count only if --topics names them."
    return "No post that was counted has it."


def explain_case(case: Case) -> Iterator[str]:
    rates, buckets = case.settings.rates, case.counts.index.to_numpy(np.int64)
    group, topic = None, case.topic
    if case.settings.stories.by:
        group, topic = case.topic.split(AFTER_GROUP, 1)
        volume = stored_rates(case.results, [stored_topic(group, "")])
    else:
        volume = case.results.rows("volume", ["bucket_start", "count"])
    volume = volume.sort_values("bucket_start")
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
    if (posts := _posts(case.results, group, topic, time - span, time)) >= 2 * voices:
        yield f"  There were {posts:,} posts, but a busy author or a copied text counts once."

    # A phrase is told by its words, while it bursts itself.
    parts = [topic, *words_and_tags(topic)] if " " in topic else [topic]
    reach = span if " " in topic else DAY // 2
    scores = case.results.rows("scores", _OF_A_MOMENT, ("topic", "in", parts), *_in_group(group))
    near = scores[scores["time"].between(time - reach, time + reach)]
    if len(near) and (len(parts) == 1 or levels.passes[:, peak].all()):
        yield f"  {_fate(case, near.sort_values('time'))}"
    elif not levels.passes[:, peak].all():
        reason = _FAILED[levels.passes[:, peak].argmin()].format(surprise=levels.surprise[peak])
        yield f"  No alert. It stopped at the search for bursts: {reason}."
    elif len(case.results.rows("scores", ["topic"], ("time", "=", _stamp(time)))):
        yield f"  No alert. It stopped at the ranking: {PER_BUCKET} topics surprised more."
    else:
        yield "  No alert. That time was not scored in this folder."
    others = scores.drop(near.index)
    times = sorted(others["time"][others["step"].isin(["opened", "joined"])])
    if times and len(parts) == 1:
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
    if (scores["step"] == "routine").any():
        return "No alert. It is routine: it also came at that time in earlier days or weeks."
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


def _posts(results: Lookup, group: str | None, topic: str, start: int, stop: int) -> int:
    """Count the topic's posts between two seconds, where they are stored."""
    times = ("bucket_start", ">=", _stamp(start)), ("bucket_start", "<", _stamp(stop))
    mark = bytes_of(topic)
    return sum(
        mark in own
        for own in results.rows("voices", ["topics"], *times, *_in_group(group))["topics"]
    )


def _stamp(second: int) -> datetime:
    return datetime.fromtimestamp(second, UTC)
