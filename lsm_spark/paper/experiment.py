"""The paper's synthetic experiment: error against T, and against the size of the training set."""

import math
from argparse import Namespace
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats
from lsm_spark.core.latent import LatentSources, smooth_noise
from lsm_spark.core.voting.decisions import TIE
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.jobs.job import Job
from lsm_spark.paper.figure import draw_synthetic
from lsm_spark.report.drawing import as_png
from lsm_spark.runtime.resources import resource_scope
from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import vote
from lsm_spark.stages.latent import generate_series

# As γ grows the vote becomes the nearest neighbour's, so one pass over the distances serves both.
_AS_NEAREST = 1e12


def synthetic(job: Job, _: Namespace) -> Settings:
    """The job `synthetic`."""
    job.note(on.SYNTHETIC)
    settings = job.choices.settings
    plan, errors = settings.synthetic, []
    job.note_kernel()
    for trial in range(plan.trials):
        with job.timed("trials", f"trial {trial + 1} of {plan.trials}"), resource_scope():
            errors.append(run_trial(job.spark, settings, trial).assign(trial=trial))

    trials = pd.concat(errors)
    panels = panels_of(trials, settings)
    for name, table in {"trials": trials, **panels}.items():
        job.output.write_small_table("synthetic", name, table)
    job.output.write_file("synthetic.png", as_png(draw_synthetic(panels, plan)))

    job.summary.results["data"] = "The series are generated."
    for window, rows in panels["error_by_window"].groupby("window"):
        job.summary.results[f"error_at_T={window}"] = dict(
            zip(rows["rule"], rows["mean"], strict=True)
        )
    return settings


def run_trial(spark: SparkSession, settings: Settings, trial: int) -> pd.DataFrame:
    """Draw new sources, training and test series; return (window, beta, series, rule, error)."""
    plan, model = settings.synthetic, settings.sources
    seed = settings.references.seed << 20 | trial
    windows, betas = sorted({*plan.windows, plan.window}), sorted({*plan.betas, plan.beta})
    sizes = [math.ceil(beta * model.count * math.log(model.count)) for beta in betas]

    # A series runs from Δmax before its first step to Δmax after its last: room for every shift.
    sources = make_sources(settings, windows[-1] + 2 * model.max_shift, seed)
    which, series = sources.sample(sizes[-1] + np.arange(plan.tests), seed)
    tests, is_trend = series[:, model.max_shift :], sources.labels[which] == 1
    training = generate_series(spark, sources, sizes[-1], seed)

    rows = []
    for window, votes in zip(
        windows, _votes(tests, training, windows, sizes, settings), strict=True
    ):
        oracle = sources.oracle(tests[:, :window], start=model.max_shift)
        nested = np.logaddexp.accumulate(votes, axis=2)
        for step, (beta, size) in enumerate(zip(betas, sizes, strict=True)):
            trend, other = nested[:, :, step, 1].T, nested[:, :, step, 0].T
            calls = [*(trend >= other - TIE), oracle >= -TIE]
            for rule, called in zip(("vote", "nearest", "oracle"), calls, strict=True):
                rows.append((window, beta, size, rule, np.mean(called != is_trend)))
    return pd.DataFrame(rows, columns=["window", "beta", "series", "rule", "error"])


def make_sources(settings: Settings, length: int, seed: int) -> LatentSources:
    """Make the sources that the settings describe, for series of `length`."""
    model, theory = settings.sources, settings.theory()
    deviation = model.amplitude if model.amplitude_is == "deviation" else math.sqrt(model.amplitude)
    values = smooth_noise(model.count, length + model.max_shift, deviation, model.smoothing, seed)
    labels = np.where(np.arange(model.count) < theory.trend_sources, 1, -1)
    probabilities = np.array(model.probabilities or [1.0] * model.count)
    return LatentSources(values, labels, probabilities, model.max_shift, model.sigma, model.noise)


def panels_of(trials: pd.DataFrame, settings: Settings) -> dict[str, pd.DataFrame]:
    """Take the figure's two panels: the mean and standard deviation of error over the trials."""
    plan = settings.synthetic
    errors = trials.groupby(["window", "beta", "series", "rule"], as_index=False)["error"]
    table = errors.agg(mean="mean", deviation="std")
    return {
        "error_by_window": table[table["window"].isin(plan.windows) & (table["beta"] == plan.beta)],
        "error_by_beta": table[table["beta"].isin(plan.betas) & (table["window"] == plan.window)],
    }


def _votes(
    tests: Floats, training: DataFrame, windows: list[int], sizes: list[int], settings: Settings
) -> Iterator[Floats]:
    """Yield each window's votes[query, rule, step, class].

    The training sets are nested. Each step from one size to the next votes under labels of its own.
    """
    each_window = F.posexplode(F.array(*map(F.lit, windows))).alias("voter_id", "window")
    step = sum(((F.col("id") >= size).cast("long") for size in sizes), F.lit(0))
    references = training.select("*", each_window).select(
        "voter_id",
        "id",
        (2 * step + (F.col("label") == 1).cast("long")).alias("label"),
        F.slice("values", 1, F.col("window") + 2 * settings.sources.max_shift).alias("values"),
    )
    table = pd.DataFrame({"query": range(len(tests)), "values": tests.tolist()})
    queries = (
        training.sparkSession.createDataFrame(table, "query long, values array<double>")
        .select("*", each_window)
        .withColumns({"values": F.slice("values", 1, F.col("window")), "length": F.col("window")})
    )
    gammas = settings.theory().suggested_gamma, _AS_NEAREST / settings.sources.sigma**2
    param_sets = [VoteParams(2 * len(sizes), gammas, kernel=settings.engine.kernel)] * len(windows)
    votes = (
        vote(queries, PreparedReferences.of(references, settings.engine), param_sets)
        .drop("nearest")
        .toPandas()
    )
    for _, same in votes.sort_values("query").groupby("length"):
        yield np.reshape(same["log_votes"].tolist(), (len(tests), 2, len(sizes), 2))
