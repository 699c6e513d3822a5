"""Work out the paper's bounds, for a training set or for given sizes."""

import math
from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Job
from lsm_spark.jobs.series_input import read_training
from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.engine.blocks import EVERY_VOTER, as_lists, shards_of
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.series_values import for_engine


def bounds(job: Job, arguments: Namespace) -> Settings:
    job.note(on.BOUNDS | on.GAP if arguments.train else on.BOUNDS)
    settings, given = job.choices.settings, job.choices.names_in("vote")
    delta = settings.bounds.delta
    series, gap, shifts = _measured(job, arguments.train) if arguments.train else _stated(settings)
    theory, theta = settings.theory(shifts), settings.vote.theta
    gamma = settings.vote.gamma if "gamma" in given else theory.suggested_gamma
    series = series or theory.series_needed(delta)

    figures = {
        "sources": theory.sources,
        "sigma": theory.sigma,
        "shifts": shifts,
        "series": series,
        "delta": delta,
        "gamma": gamma,
        "suggested_gamma": theory.suggested_gamma,
        "series_needed": theory.series_needed(delta),
        "gap_needed": theory.gap_needed(series, delta, gamma, theta),
    }
    names = ("gaussian_series_needed", "gaussian_window_needed", "gaussian_source_gap_needed")
    figures |= dict(zip(names, theory.gaussian_needs(delta), strict=True))
    if gap is not None:
        chances = {
            "vote_bound": theory.vote_bound(series, gap, gamma, theta),
            "nearest_bound": theory.nearest_bound(series, gap),
        }
        figures |= {"gap": gap, **chances}
        job.summary.warnings += [
            f"{name} is {bound:.3g}. A bound of 1 or more on a probability tells nothing."
            for name, bound in chances.items()
            if bound >= 1
        ]
    if math.isinf(figures["gap_needed"]):
        job.summary.warn("No gap is enough unless vote.gamma is above 0 and below 1/(4σ²).")
    if assumed := [n for n in ("count", "sigma") if n not in job.choices.names_in("sources")]:
        keys = " and ".join(f"sources.{name}" for name in assumed)
        job.summary.warn(f"The paper's synthetic values stand in for {keys}. Set yours.")
    job.summary.show(**figures)
    job.output.write_small_table("bounds", "", pd.DataFrame([figures]))
    return settings


def _stated(settings: Settings) -> tuple[int | None, float | None, int]:
    shift = (
        settings.sources.max_shift if settings.vote.max_shift == "all" else settings.vote.max_shift
    )
    return settings.bounds.series, settings.bounds.gap, 2 * shift + 1


def _measured(job: Job, paths: list[str]) -> tuple[int, float, int]:
    settings = job.choices.settings
    if job.choices.names_in("bounds") & {"series", "gap"}:
        raise InputError("--train measures bounds.series and bounds.gap. Leave those out.")
    if settings.vote.differences:
        raise InputError("The theorems need independent noise. Leave vote.differences out.")
    references, classes, channels, _ = read_training(job, paths, settings)
    if len(channels) > 1 or settings.vote.views != "none":
        raise InputError("The theorems are for one channel and no views. Give such series.")
    size = F.size("values")
    series, shortest, longest = references.agg(F.count("*"), F.min(size), F.max(size)).collect()[0]
    window, max_shift = settings.vote.window or shortest, settings.vote.max_shift
    if window > longest:
        raise InputError(f"vote.window is longer than every series. Set it to at most {longest}.")
    if len(classes) > 2:
        job.summary.warn("The theorems are for two classes. The gap is the least of any pair.")
    with job.timed("gap"):
        job.note_kernel()
        gap = find_gap(references, window, settings.vote_params(len(classes)), settings)
    job.summary.show(window=window)
    return series, gap, longest - window + 1 if max_shift == "all" else 2 * max_shift + 1


def find_gap(
    references: DataFrame, window: int, vote_params: VoteParams, settings: Settings
) -> float:
    """The paper's G: the least distance between allowed chunks of references of unlike classes."""
    nearest = replace(vote_params, rule="nearest", gammas=(1.0,), neighbours=0)

    def every_chunk(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for shard in shards_of(batches, max_bytes=1):
            for tile in shard[EVERY_VOTER].tiles(window, nearest.max_shift, nearest.edges, 1024):
                values = as_lists(pa.array(tile.values.ravel()), len(tile.ids))
                yield pa.record_batch({"label": tile.labels, "values": values})

    # Each pair is met once, from the side of the lesser label.
    prepared = for_engine(references)
    queries = (
        prepared.where(F.col("label") < vote_params.labels - 1)
        .mapInArrow(every_chunk, "label long, values array<double>")
        .withColumns({"voter_id": F.lit(0), "window": F.lit(window)})
    )
    votes = vote(
        queries,
        PreparedReferences.of(prepared.where(F.col("label") > 0), settings.engine),
        [nearest],
    )
    greater = F.filter("log_votes", lambda _, n: n % vote_params.labels > F.col("label"))
    return abs(float(votes.agg(F.max(F.array_max(greater))).collect()[0][0]))
