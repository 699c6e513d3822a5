"""A job's activity: counted from its posts or counts, or opened from what earlier jobs left."""

from argparse import Namespace
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple, Self

from msgspec import Struct

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.batch import Files, count_files
from lsm_spark.counting.stored_activity import (
    UNGROUPED,
    RatesManifest,
    read_activity,
    write_activity,
)
from lsm_spark.counting.stored_labels import GivenLabels, read_labels
from lsm_spark.counting.strays import without_strays
from lsm_spark.counting.vocabulary import TAGS_ONLY, Vocabulary
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.read.phrases import read_phrases
from lsm_spark.settings import uses as on
from lsm_spark.settings.durations import format_time
from lsm_spark.settings.loading import Choices, refuse_conflicts
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder, Manifest
from lsm_spark.store.partitions import DAYS

_OUTAGES_NAMED = 5


class _Night(Struct):
    settings: dict[str, Any]


class _StateManifest(Manifest, kw_only=True):
    night: _Night


class Inputs(NamedTuple):
    """The paths that a job was given."""

    posts: Sequence[str] | None = None
    counts: Sequence[str] | None = None
    topics: str | None = None
    trends: Sequence[str] | None = None
    onsets: Sequence[str] | None = None

    @classmethod
    def of(cls, arguments: Namespace) -> Self:
        return cls(*(getattr(arguments, name) for name in cls._fields))

    @property
    def files(self) -> Files | None:
        if self.posts:
            return Files("posts", self.posts)
        return Files("counts", self.counts) if self.counts else None


def rates(job: Job, arguments: Namespace) -> Settings:
    job.note(on.RATES_ALONE)
    labels = read_labels(job.output.root)
    return whole_activity(job, Inputs.of(arguments), job.choices, labels)[1].settings


def whole_activity(
    job: Job,
    inputs: Inputs,
    choices: Choices,
    labels: GivenLabels | None,
    known: Vocabulary = TAGS_ONLY,
    makes_labels: bool = False,
) -> tuple[Activity, Choices]:
    """Count the raw input, with the `known` phrases, or else open the rates that earlier jobs left.

    A job that `makes_labels` chooses from the log what the user left open.
    """
    if files := inputs.files:
        with job.timed("rates"):
            vocabulary, choices = vocabulary_for(job, inputs, choices, labels, known, makes_labels)
            chooses_bucket = makes_labels and "rates.bucket" not in choices.given
            activity, choices = write_counted(job, files, choices, vocabulary, chooses_bucket)
    else:
        activity, choices = _stored(job, choices)
    job.summary.record(total_count=int(activity.volume.sum()))
    if job.name != "rates":
        activity, warnings = without_strays(activity)
        job.summary.warn(*warnings)
    report_outages(job, activity.rates.log.outages, choices.settings)
    return activity, choices


def vocabulary_for(
    job: Job,
    inputs: Inputs,
    choices: Choices,
    labels: GivenLabels | None,
    known: Vocabulary,
    makes_labels: bool = False,
) -> tuple[Vocabulary, Choices]:
    """Add --topics and the trends' names to the `known` phrases, and settle `topics.discover`."""
    if not inputs.posts:
        return known, choices
    trends = labels.names() if labels else []
    is_open = (
        choices.settings.topics.discover == "auto" and choices.settings.posts.count != "voices"
    )
    if is_open and (inputs.topics or not makes_labels):
        wanted = known.discovered is not None or (bool(trends) and not inputs.topics)
        choices = choices.choosing({"topics.discover": wanted})
    job.note(on.PHRASES if inputs.topics else on.Uses())
    listed = read_phrases(job.spark, inputs.topics, choices.settings.input, job.summary.warn)
    return known.naming([*listed, *trends]), choices


def write_counted(
    job: Job,
    files: Files,
    choices: Choices,
    vocabulary: Vocabulary,
    chooses_bucket: bool = False,
    day: date | None = None,
) -> tuple[Activity, Choices]:
    """Count files, account for every record, and stage the activity, whole or as a `day`."""
    counted = count_files(job.spark, files, choices, vocabulary, chooses_bucket)
    volume, total = counted.volume, int(counted.volume["count"].sum())
    figures = job.account(
        files.kind, counted.scan, DAYS.name(f"rejected/{files.kind}", day) if day else ""
    )
    figures["counted"] = int(volume["rows"].sum()) - counted.carried
    if day and counted.unfinished:
        job.output.save_table(DAYS.name("unfinished", day), counted.unfinished)
    elif day and counted.step:
        job.output.stage_removal(DAYS.name("unfinished", day))
    if counted.outside:
        figures["skipped"] |= {"outside the time scored": counted.outside}
    job.summary.warn(*counted.warnings)
    if counted.activity.vocabulary.discovered is not vocabulary.discovered:
        job.note(on.DISCOVERY)
    job.summary.show(
        first_time=format_time(volume["first"].min()), last_time=format_time(volume["last"].max())
    )
    if counted.step:
        job.summary.understood["counts"] += f"; {counted.step}"
        job.summary.show(total_count=total)
    else:
        figures["duplicate"] = counted.scan.used - total - counted.outside
        job.summary.show(posts=total)
    return write_activity(
        job.output, counted.activity, counted.choices.settings, day
    ), counted.choices


def report_outages(job: Job, outages: Sequence[tuple[int, int]], settings: Settings) -> None:
    width = settings.rates.seconds
    if spans := [[format_time(n * width) for n in (a, b + 1)] for a, b in outages]:
        job.summary.record(outages=[{"from": start, "until": stop} for start, stop in spans])
        named = ", ".join(" to ".join(span) for span in spans[:_OUTAGES_NAMED])
        job.summary.warn(
            f"The whole log falls silent {len(spans)} time(s), taken for collector outages and not "
            f"scored: {named}{' …' if len(spans) > _OUTAGES_NAMED else ''}"
        )


def stored_rate_settings(root: Folder) -> tuple[dict[str, Any], Folder]:
    """The settings of the rates that earlier jobs left, and the folder that has their latest."""
    days = DAYS.keys(root / "rates")
    folder = root / (DAYS.name("rates", days[-1]) if days else "rates")
    if not folder.is_sealed():
        raise InputError(
            f"No job has left rates in {folder.path}. Give --posts or --counts, or run `rates`."
        )
    if days and (state := root / DAYS.name("state", days[-1])).exists():  # which has the span too
        return state.manifest(_StateManifest).night.settings, folder
    return folder.manifest(RatesManifest).settings, folder


def _stored(job: Job, choices: Choices) -> tuple[Activity, Choices]:
    root, remedy = job.output.root, "or give the raw input again"
    stored, folder = stored_rate_settings(root)
    stored = UNGROUPED | stored
    refuse_conflicts(choices.inherited, stored, folder.path, f"Use a model that agrees, {remedy}")
    refuse_conflicts(choices.given, stored, folder.path, f"Leave {{key}} out, {remedy}")
    choices = choices.inheriting(stored)
    job.note(on.STORED_RATES)
    return read_activity(root, DAYS.keys(root / "rates"), choices.settings), choices
