"""Run the paper's synthetic experiment."""

from argparse import Namespace

import pandas as pd

from lsm_spark.jobs.job import Job
from lsm_spark.paper.experiment import panels_of, run_trial
from lsm_spark.paper.figure import draw_synthetic
from lsm_spark.report.drawing import as_png
from lsm_spark.runtime.resources import resource_scope
from lsm_spark.settings.schema import Settings


def main(job: Job, _: Namespace) -> Settings:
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
