"""`why`: when a word peaked, and whether it alerted or what stopped it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from lsm_spark.core.signals.coverage import FOREVER
from lsm_spark.read.topics.extraction import fold
from lsm_spark.settings.durations import DAY, HOUR, parse_time
from lsm_spark.settings.schema import Settings
from lsm_spark.store.lookup import Lookup

_AROUND = 6 * HOUR  # on either side of --at


@dataclass(frozen=True)
class Case:
    """A topic's `counts` by bucket. Its peak is sought in a half-open range of `buckets`."""

    results: Lookup
    settings: Settings
    topic: str
    counts: pd.Series
    buckets: tuple[int, int]


class Explainer(Protocol):
    """A product's module `why`."""

    def rates_of(self, word: str, results: Lookup, /) -> pd.DataFrame:
        """Give (topic, bucket_start, count) of all that the user may mean."""

    def explain_case(self, case: Case) -> Iterator[str]: ...

    def why_uncounted(self, word: str, /) -> str: ...


def stored_rates(results: Lookup, topics: Iterable[str]) -> pd.DataFrame:
    return results.rows(
        "rates", ["topic", "bucket_start", "count"], ("topic", "in", sorted(topics))
    )


def explain(word: str, results: Lookup, at: str | None, explainer: Explainer) -> Iterator[str]:
    """Give the lines to print, for a word or a phrase and for its tag."""
    settings, (start, stop) = results.settings, _period(at)
    rates = explainer.rates_of(word, results)
    width = settings.rates.seconds
    is_inside = (rates["bucket_start"] + width > start) & (rates["bucket_start"] < stop)
    if not (found := sorted(set(rates["topic"][is_inside]), key=lambda topic: topic != fold(word))):
        reason = explainer.why_uncounted(word)
        if fold(word) in map(fold, settings.topics.ignore):
            reason = "It was not counted, since topics.ignore names it."
        elif len(rates):
            reason = f"It was counted, but not near {at}. Leave --at out to find its peak."
        yield f"{word!r} raised no alert. {reason}"
    totals = rates[is_inside].groupby("topic")["count"].sum()
    for topic in (t for t in found if t == fold(word) or totals[t] >= totals.max() / 20):
        own = rates[rates["topic"] == topic].sort_values("bucket_start")
        counts = pd.Series(own["count"].to_numpy(float), own["bucket_start"] // width)
        buckets = start // width, -(-stop // width)
        yield from explainer.explain_case(Case(results, settings, topic, counts, buckets))


def _period(at: str | None) -> tuple[int, int]:
    if at is None:
        return -FOREVER, FOREVER
    second, is_day = parse_time(at), len(at) <= len("2024-06-03")
    return (second, second + DAY) if is_day else (second - _AROUND, second + _AROUND)
