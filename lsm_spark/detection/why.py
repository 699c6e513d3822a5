"""`why`: when a word peaked, and whether it alerted or what stopped it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from lsm_spark.core.signals.coverage import FOREVER, Coverage
from lsm_spark.detection.headlines import so_many, when
from lsm_spark.read.topics.extraction import fold
from lsm_spark.read.topics.words import words_and_tags
from lsm_spark.settings.durations import DAY, HOUR, duration_in_words, parse_time
from lsm_spark.settings.schema import Settings
from lsm_spark.store.lookup import Lookup
from lsm_spark.stories import moments
from lsm_spark.stories.bursts import PER_BUCKET, hashes_of
from lsm_spark.stories.muting import spellings_of
from lsm_spark.stories.telling import OPENING_SURPRISE

_AROUND = 6 * HOUR  # on either side of --at
_OF_A_MOMENT = ["time", "chance", "variety", "strength", "threshold", "step", "story"]
_FAILED = (
    "the log had too little past to compare with",
    f"a burst needs at least {moments.LEAST_COUNT} voices",
    f"a burst needs {moments.LEAST_LIFT} times the expected voices",
    f"its surprise was {{surprise:.1f}}, and a burst needs {moments.LEAST_SURPRISE}",
)


def explain(word: str, out: str, at: str | None) -> Iterator[str]:
    """Give the lines to print, for the word, its tag and, of a phrase, each of its words."""
    results, (start, stop) = Lookup(out), _period(at)
    settings = results.settings()
    topics = sorted({fold(word)}.union(*spellings_of(word)))
    rates = results.rows("rates", ["topic", "bucket_start", "count"], ("topic", "in", topics))
    width = settings.rates.seconds
    is_inside = (rates["bucket_start"] + width > start) & (rates["bucket_start"] < stop)
    if not (found := sorted(set(rates["topic"][is_inside]), key=lambda topic: topic != fold(word))):
        yield f"{word!r} raised no alert. {_why_uncounted(word, settings, len(rates), at)}"
    totals = rates[is_inside].groupby("topic")["count"].sum()
    for topic in (t for t in found if t == fold(word) or totals[t] >= totals.max() / 20):
        own = rates[rates["topic"] == topic].sort_values("bucket_start")
        counts = pd.Series(own["count"].to_numpy(float), own["bucket_start"] // width)
        case = _Case(results, settings, topic, counts, (start // width, -(-stop // width)))
        yield from case.as_story() if settings.tells_stories else case.as_trend()


def _period(at: str | None) -> tuple[int, int]:
    if at is None:
        return -FOREVER, FOREVER
    second, is_day = parse_time(at), len(at) <= len("2024-06-03")
    return (second, second + DAY) if is_day else (second - _AROUND, second + _AROUND)


def _why_uncounted(word: str, settings: Settings, rows: int, at: str | None) -> str:
    if fold(word) in map(fold, settings.topics.ignore):
        return "It was not counted, since topics.ignore names it."
    if rows:
        return f"It was counted, but not near {at}. Leave --at out to find its peak."
    if not settings.tells_stories:
        return "It was never counted. In posts, only tags and known phrases are: see --topics."
    if not words_and_tags(word):
        return "Numbers, mentions and words under three letters count only if --topics names them."
    return "No post that was counted has it."


@dataclass(frozen=True)
class _Case:
    """A topic's `counts` by bucket. Its peak is sought in a half-open range of `buckets`."""

    results: Lookup
    settings: Settings
    topic: str
    counts: pd.Series
    buckets: tuple[int, int]

    def as_story(self) -> Iterator[str]:
        rates, buckets = self.settings.rates, self.counts.index.to_numpy(np.int64)
        volume = self.results.rows("volume", ["bucket_start", "count"]).sort_values("bucket_start")
        known = volume["bucket_start"].to_numpy() // rates.seconds
        own = moments.Totals(buckets, self.counts.to_numpy())
        every = moments.Totals(known, volume["count"].to_numpy(float))
        buckets = buckets[(buckets >= self.buckets[0]) & (buckets < self.buckets[1])]
        log = Coverage(int(known[0]), int(known[-1]))
        levels = moments.levels_at(buckets, buckets, own, every, log, rates.period)
        peak = np.lexsort((levels.surprise, levels.passes.cumprod(axis=0).sum(axis=0)))[-1]
        time, span = int(buckets[peak] + 1) * rates.seconds, moments.SHORT * rates.seconds
        voices, expected = levels.recent[peak], levels.expected[peak]
        yield (
            f"{self.topic!r} peaked at {when(time)} UTC, with {so_many(voices, 'voice')} in "
            f"{duration_in_words(span)}, where {expected:,.2f} were expected."
        )
        if (posts := self._posts(time - span, time)) >= 2 * voices:
            yield f"  There were {posts:,} posts, but a busy author or a copied text counts once."

        scores = self.results.rows("scores", _OF_A_MOMENT, ("topic", "=", self.topic))
        near = scores[scores["time"].between(time - DAY // 2, time + DAY // 2)]
        if len(near):
            yield f"  {self._fate(near.sort_values('time'))}"
        elif not levels.passes[:, peak].all():
            reason = _FAILED[levels.passes[:, peak].argmin()].format(surprise=levels.surprise[peak])
            yield f"  No alert. It stopped at the search for bursts: {reason}."
        elif len(self.results.rows("scores", ["topic"], ("time", "=", _stamp(time)))):
            yield f"  No alert. It stopped at the ranking: {PER_BUCKET} topics surprised more."
        else:
            yield "  No alert. That time was not scored in this folder."
        others = scores.drop(near.index)
        if times := sorted(others["time"][others["step"].isin(["opened", "joined"])]):
            alerts = so_many(len(times), "alert")
            yield f"  It had {alerts} at other times, the last at {when(times[-1])}."

    def _fate(self, scores: pd.DataFrame) -> str:
        """Say how far a topic's moments around its peak came."""
        for steps in (["opened", "joined"], ["covered"]):
            if len(own := scores[scores["step"].isin(steps)]):
                time, step, story = own[["time", "step", "story"]].iloc[0]
                names = self.results.rows("stories", ["name"], ("story", "=", story))["name"]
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

    def _posts(self, start: int, stop: int) -> int:
        """Count the topic's posts between two seconds, where they are stored."""
        times = ("bucket_start", ">=", _stamp(start)), ("bucket_start", "<", _stamp(stop))
        mark = hashes_of([self.topic]).tobytes()
        return sum(mark in own for own in self.results.rows("voices", ["topics"], *times)["topics"])

    def as_trend(self) -> Iterator[str]:
        rates, vote = self.settings.rates, self.settings.vote
        inside = self.counts.loc[self.buckets[0] : self.buckets[1] - 1]
        peak = int(inside.index[int(inside.argmax())])
        past = min(rates.usual_span, peak - self.counts.index[0])
        usual = self.counts.loc[peak - past : peak - 1].sum() / max(past, 1)
        time, reach = (peak + 1) * rates.seconds, self.settings.horizon() * rates.seconds
        yield (
            f"{self.topic!r} peaked at {when(time)} UTC, with {self.counts[peak]:,.0f} in "
            f"{duration_in_words(rates.seconds)}, where {usual:,.1f} were usual."
        )
        own = "topic", "=", self.topic
        alerts = self.results.rows("alerts", ["time"], own)["time"].sort_values()
        scores = self.results.rows("scores", ["time", "log_ratio"], own).sort_values("time")
        near = scores["log_ratio"][scores["time"].between(time - reach, time + reach)]
        is_high = near >= (threshold := math.log(vote.theta))
        if len(raised := alerts[alerts.between(time - reach, time + reach)]):
            yield f"  It alerted at {', '.join(map(when, raised))}."
        elif near.empty:
            yield "  No alert. It was not scored then: it had too little past, or an outage."
        elif not is_high.any():
            yield (
                f"  No alert. It stopped at the vote: its highest score was {near.max():.3g}, and "
                f"an alert needs {threshold:.3g}. A lower vote.theta lowers that."
            )
        elif is_high.rolling(vote.consecutive).sum().max() != vote.consecutive:
            yield "  No alert. It had too few high scores in a row for vote.consecutive."
        elif len(earlier := alerts[alerts < time]):
            yield f"  No new alert. Its scores were still high from that of {when(earlier.max())}."
        else:
            yield "  No alert. Its scores were high from the log's start, which raises none."


def _stamp(second: int) -> datetime:
    return datetime.fromtimestamp(second, UTC)
