"""What a watch starts from: nothing, its own earlier output, or a nightly folder."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from lsm_spark.counting.stored_activity import require_same_rates
from lsm_spark.detection.detector import Detector
from lsm_spark.detection.nightly.nights import earlier_rates, night_for
from lsm_spark.detection.state import write_state
from lsm_spark.detection.watch.parts import add_rates
from lsm_spark.detection.watch.position import CLOSED, OPEN, OpenManifest, Position
from lsm_spark.errors import InputError
from lsm_spark.jobs.days import midnight
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import parse_time
from lsm_spark.store.folders import Folder
from lsm_spark.store.output import Output
from lsm_spark.store.partitions import DAYS


def starting_point(
    job: Job, detector: Detector[Any], kind: str, nightly: str | None
) -> tuple[Position, Sequence[Any]]:
    """Check the output folder. If it is new, stage what the `nightly` folder hands on.

    Returns the watch's position, and what its page has shown.
    """
    root, remedy = job.output.root, "start a new --out folder, with --from a nightly one"
    if not (root / OPEN).exists():
        if any((root / name).exists() for name in ("rates", "scores", "state")):
            raise InputError(
                f"{root.path} holds another job's rates or scores. Give watch a folder of its own, "
                "and name a nightly one with --from."
            )
        if not nightly:
            return Position(kind), ()
        stop = _take_over(job.output, Folder.at(job.spark, nightly), detector)
        return Position(kind, reached=stop - 1, stop=stop), ()
    position = (root / OPEN).manifest(OpenManifest).watch
    if nightly:
        job.summary.warn("--from has no effect: this watch goes on from its own state.")
    if position.kind != kind:
        raise InputError(f"{root.path} has watched {position.kind}. Give those, or {remedy}.")
    if position.last is not None and not (root / CLOSED).exists():
        raise InputError(f"{(root / CLOSED).path} is gone. Restore it, or {remedy}.")
    if state := position.state(root, detector.layout):
        require_same_rates(detector.settings, state.rate_settings, root / CLOSED, remedy)
        if not detector.can_continue(state):
            raise InputError(
                f"The model looks further back than the state in {root.path}. Use the earlier "
                f"model, or {remedy}."
            )
    return position, state.shown if state else ()


def _take_over(output: Output, nightly: Folder, detector: Detector[Any]) -> int:
    """Stage the last night's state as the watch's. Returns the first bucket after it."""
    if not (days := DAYS.keys(nightly / "state")):
        raise InputError(f"{nightly.path} has no scored day. Give --from the --out of `nightly`.")
    state, next_day = night_for(nightly, days[-1], detector), days[-1] + timedelta(days=1)
    stop = (
        parse_time(state.until) if state.until else midnight(next_day)
    ) // detector.settings.rates.seconds
    write_state(output, CLOSED, replace(state, until=None, fingerprint=""), detector.layout)
    for rates in earlier_rates(nightly, next_day, detector):  # for charts and `why`
        add_rates(output, rates, state.recent_volume, stop, detector.settings)
    return stop
