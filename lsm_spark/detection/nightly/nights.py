"""The states that earlier nights left, checked for a detector to go on from."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from msgspec import Struct
from pyspark.sql import DataFrame

from lsm_spark.counting.stored_activity import read_activity, read_rates, require_same_rates
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.state import State, read_state
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.store.folders import MANIFEST, Folder
from lsm_spark.store.output import Output
from lsm_spark.store.partitions import DAYS

_KEPT = timedelta(weeks=1)


class _Scores(Struct):
    fingerprint: str = ""


def night_for(root: Folder, day: date, detector: Detector[Any]) -> State:
    """Open the state that a scored day left, with all the stored rates if a model needs more."""
    state = read_state(root / DAYS.name("state", day), detector.layout)
    remedy = "start a new --out folder"
    assert state
    require_same_rates(detector.settings, state.rate_settings, root / "state", remedy)
    if not detector.can_continue(state):
        days = [each for each in DAYS.keys(root / "rates") if each <= day]
        every = read_rates(DAYS.folders(root / "rates", days))
        state = replace(state, recent_rates=every, reach=detector.reach)
    if not detector.can_continue(state):
        raise InputError(
            f"{root.path} was not scored for {detector.news}. Start a new --out folder."
        )
    return state


def night_before(job: Job, day: date, detector: Detector[Any]) -> State | None:
    """Open the state that a day starts from. The first has none."""
    root = job.output.root
    kept = DAYS.keys(root / "state")
    earlier, stored = ([d for d in days if d < day] for days in (kept, DAYS.keys(root / "rates")))
    lost = [each for each in stored if not earlier or each > earlier[-1]]
    if lost and not (kept and kept[-1] >= day):
        raise InputError(
            f"The state that {lost[-1]} left in {root.path} is gone, and {day} builds on it. "
            f"Restore it, or run --date {lost[0]}..{lost[-1]} with no input to make it again."
        )
    if not (earlier or lost):
        return None
    if (missing := (lost or earlier)[-1] + timedelta(days=1)) < day:
        raise InputError(
            f"{missing} has not been scored in {root.path}, and {day} builds on it. "
            f"Run --date {missing}..{day}."
        )
    if lost:
        job.summary.warn(
            f"The state of {lost[-1]} is no longer kept. It was made again by this model, from the "
            f"stored rates since {stored[0]}."
        )
        state = detector.step(read_activity(root, stored, detector.settings), final=False).state
        return replace(state, fingerprint=fingerprint_on(root, lost[-1]))
    night = night_for(root, earlier[-1], detector)
    if night.until:
        raise InputError(
            f"{earlier[-1]} was scored only until {night.until}. Finish it first, with "
            f"--date {earlier[-1]} and no --until."
        )
    return night


def fingerprint_on(root: Folder, day: date) -> str:
    """Give the fingerprint of a day's state, which its scores keep after the state has gone."""
    scores = root / DAYS.name("scores", day)
    return scores.read_json(MANIFEST, _Scores).fingerprint if scores.is_sealed() else ""


def remove_old_states(output: Output, day: date) -> None:
    """Keep the latest week's states, and that of the `day` in hand."""
    days = DAYS.keys(output.root / "state")
    for each in days:
        if each != day and each <= max(day, days[-1]) - _KEPT:
            output.stage_removal(DAYS.name("state", each))


def earlier_rates(root: Folder, day: date, detector: Detector[Any]) -> list[DataFrame]:
    """Open the stored rates of the days before, as far back as a chart or `why` goes, if any."""
    first = day - timedelta(days=2, seconds=detector.chart_seconds)
    days = [each for each in DAYS.keys(root / "rates") if first < each < day]
    return [read_rates(DAYS.folders(root / "rates", days))] if days else []
