"""Scoring a further stretch of a log from the state that the stretch before it left.

Stretch after stretch, this gives what one `score` over the whole log would. For `nightly` a
stretch is a day, and for `watch` the buckets that have just closed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from lsm_spark.core.detection.coverage import Coverage
from lsm_spark.core.detection.outages import HISTORY, find_outages, last_certain
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.alerts import alerts_in, episodes_in, explain_with, follow_episodes
from lsm_spark.stages.nightly_state import needs_totals, rates_to_carry, with_history
from lsm_spark.stages.scores import Detector, score_with, scores_in
from lsm_spark.stages.signals import make_signals, maker_for_scoring
from lsm_spark.storage.folders import Folder
from lsm_spark.storage.models import Model
from lsm_spark.storage.nightly import State
from lsm_spark.storage.parquet import save_table
from lsm_spark.storage.rates import rate_facts, read_rates
from lsm_spark.storage.tables import EPISODES, RATES
from lsm_spark.workflows.common.activity import (
    outage_posts,
    rate_settings,
    report_outages,
    without_ignored,
)
from lsm_spark.workflows.common.counting import Counted
from lsm_spark.workflows.common.job import Job


class Earlier(NamedTuple):
    """A stored state. `all_rates` opens the whole log up to it, for a model that needs more."""

    state: State
    folder: Folder
    all_rates: Callable[[], DataFrame]


class Names(NamedTuple):
    """Where in the output a stretch's results go."""

    scores: str
    alerts: str
    state: str


class Increment(NamedTuple):
    """A stretch's results, from bucket `since` on. The caller stores the facts of `state`."""

    state: State
    log: Coverage
    since: int
    signals: DataFrame
    alerts: DataFrame


def score_increment(
    job: Job, model: Model, detector: Detector, new: Counted, earlier: Earlier | None, names: Names
) -> Increment:
    """Stage the scores and alerts of the `new` rates, and the tables of the state after them."""
    settings, previous = job.settings, earlier.state if earlier else None
    shows_outages = new.shows_outages or bool(previous and previous.shows_outages)
    log, busy = extended_coverage(previous, new.volume, outage_posts(job, shows_outages))
    known = previous.outages if previous else []
    report_outages(job, [each for each in log.outages if list(each) not in known])

    with job.stage("score"):
        carried = carried_rates(job, earlier)
        since = previous.last + 1 if previous else log.first
        due = with_history(new.rates, carried, settings, since)
        signals = cached(make_signals(due, settings, log, skip_silence=True))
        strips = cached(score_with(detector, signals))
        job.save_table(names.scores, model.with_name(scores_in(strips, settings)))
    with job.stage("alerts"):
        episodes = (earlier.folder / "episodes").table(EPISODES) if earlier else None
        followed = cached(follow_episodes(strips, settings, episodes))
        alerts = explain_with(detector, alerts_in(followed, settings), signals)
        alerts = job.write_table(names.alerts, model.with_name(alerts))
    with job.stage("state"):
        rates = new.rates.unionByName(carried)
        folder = job.output.claim(names.state, **rate_facts(rates))
        save_table(episodes_in(followed), folder / "episodes")
        save_table(rates_to_carry(rates, settings, log), folder / "carried")

    state = State(
        settings=rate_settings(job) | {"rates.span": settings.rates.span},
        first=log.first,
        last=log.last,
        outages=[list(each) for each in log.outages],
        recent=busy.tail(HISTORY + 1).reset_index().to_numpy(int).tolist(),
        shows_outages=shows_outages,
        **needs_of(settings),
    )
    return Increment(state, log, since, signals, alerts)


def extended_coverage(
    previous: State | None, volume: pd.Series, expected_posts: int | None
) -> tuple[Coverage, pd.Series]:
    """Extend the log's coverage by a stretch. Returns it, and the totals of its busy buckets."""
    busy = volume[volume > 0]
    if previous:
        first, last, outages = previous.first, previous.last, [(a, b) for a, b in previous.outages]
        recent = np.array(previous.recent, np.int64).reshape(-1, 2)
        busy = pd.Series(np.append(recent[:, 1], busy), np.append(recent[:, 0], busy.index))
    elif volume.empty:
        raise InputError("The first day has no activity. Begin with a day that has some.")
    else:
        first, outages = int(volume.index[0]), []
    if not volume.empty:
        last = int(volume.index[-1])
        if expected_posts and len(busy):
            buckets, totals = busy.index.to_numpy(np.int64), busy.to_numpy(float)
            outages = find_outages(buckets, totals, expected_posts, outages, int(volume.index[0]))
            last = max(last_certain(buckets, totals, last), previous.last if previous else first)
    return Coverage(first, last, tuple(outages)), busy


def needs_of(settings: Settings) -> dict[str, Any]:
    """The `lookback` and `totals` of a state that is made for these settings."""
    lookback = maker_for_scoring(settings, Coverage(0, 0)).lookback
    return {"lookback": lookback, "totals": needs_totals(settings)}


def is_enough_for(job: Job, state: State) -> bool:
    """Whether a state carries all that the job's model looks back on."""
    needs = needs_of(job.settings)
    return bool(needs["lookback"] <= state.lookback and needs["totals"] <= state.totals)


def carried_rates(job: Job, earlier: Earlier | None) -> DataFrame:
    """Take the carried rates or, for a model that looks further back, all the stored ones."""
    if earlier is None:
        return job.spark.createDataFrame([], RATES)
    if is_enough_for(job, earlier.state):
        return without_ignored(job, read_rates([earlier.folder], "carried"))
    return without_ignored(job, earlier.all_rates())
