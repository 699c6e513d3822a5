"""What a watch starts from: nothing, its own earlier output, or a nightly folder."""

from dataclasses import replace
from datetime import timedelta

from lsm_spark.counting.stored import require_same_rates
from lsm_spark.detection.nightly.day_inputs import recent_rates
from lsm_spark.detection.nightly.days import midnight
from lsm_spark.detection.stored import night_for, read_state, write_state
from lsm_spark.detection.watch.parts import add_rates, add_volume
from lsm_spark.detection.watch.position import CLOSED, Progress
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import parse_time
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder
from lsm_spark.store.output import Output
from lsm_spark.store.partitions import DAYS


def starting_point(job: Job, settings: Settings, kind: str, nightly: str | None) -> Progress:
    """Check the output folder. If it is new, stage what the `nightly` folder hands on."""
    root, remedy = job.output.root, "start a new --out folder, with --from a nightly one"
    if (progress := Progress.of(root)) is None:
        if any((root / name).exists() for name in ("rates", "scores", "state")):
            raise InputError(
                f"{root.path} holds another job's rates or scores. Give watch a folder of its own, "
                "and name a nightly one with --from."
            )
        if not nightly:
            return Progress(kind)
        stop = _take_over(job.output, Folder.at(job.spark, nightly), settings)
        return Progress(kind, reached=stop - 1, stop=stop)
    if nightly:
        job.summary.warn("--from has no effect: this watch goes on from its own state.")
    if progress.kind != kind:
        raise InputError(f"{root.path} has watched {progress.kind}. Give those, or {remedy}.")
    if progress.last is not None and not (root / CLOSED).exists():
        raise InputError(f"{(root / CLOSED).path} is gone. Restore it, or {remedy}.")
    if state := read_state(root / CLOSED):
        require_same_rates(settings, state.settings, root / CLOSED, remedy)
        if not state.is_enough_for(settings):
            raise InputError(
                f"The model looks further back than the state in {root.path}. Use the earlier "
                f"model, or {remedy}."
            )
    return progress


def _take_over(output: Output, nightly: Folder, settings: Settings) -> int:
    """Stage the last night's state as the watch's. Returns the first bucket after it."""
    if not (days := DAYS.keys(nightly / "state")):
        raise InputError(f"{nightly.path} has no scored day. Give --from the --out of `nightly`.")
    state, next_day = night_for(nightly, days[-1], settings), days[-1] + timedelta(days=1)
    stop = (
        parse_time(state.until) if state.until else midnight(next_day)
    ) // settings.rates.seconds
    write_state(output, CLOSED, replace(state, until=None, fingerprint=""))
    add_rates(output, recent_rates(nightly, next_day, settings), stop)  # for charts and `why`
    if settings.tells_stories:
        add_volume(output, state.recent, settings.rates)
    return stop
