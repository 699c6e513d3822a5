"""`why`, for trends: whether a topic alerted, or what stopped it."""

import math
from collections.abc import Iterator

import pandas as pd

from lsm_spark.detection.headlines import when
from lsm_spark.detection.why import Case, stored_rates
from lsm_spark.read.topics.extraction import fold
from lsm_spark.read.topics.words import spellings_of
from lsm_spark.settings.durations import duration_in_words
from lsm_spark.store.lookup import Lookup


def rates_of(word: str, results: Lookup) -> pd.DataFrame:
    tags = (topic for own in spellings_of(word) for topic in own if topic[0] == "#")
    return stored_rates(results, {fold(word), *tags})


def why_uncounted(_: str) -> str:
    return "It was never counted. In posts, only tags and known phrases are: see --topics."


def explain_case(case: Case) -> Iterator[str]:
    rates, vote = case.settings.rates, case.settings.vote
    inside = case.counts.loc[case.buckets[0] : case.buckets[1] - 1]
    peak = int(inside.index[int(inside.argmax())])
    past = min(rates.usual_span, peak - case.counts.index[0])
    usual = case.counts.loc[peak - past : peak - 1].sum() / max(past, 1)
    time, reach = (peak + 1) * rates.seconds, case.settings.horizon() * rates.seconds
    yield (
        f"{case.topic!r} peaked at {when(time)} UTC, with {case.counts[peak]:,.0f} in "
        f"{duration_in_words(rates.seconds)}, where {usual:,.1f} were usual."
    )
    own = "topic", "=", case.topic
    alerts = case.results.rows("alerts", ["time"], own)["time"].sort_values()
    scores = case.results.rows("scores", ["time", "log_ratio"], own).sort_values("time")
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
