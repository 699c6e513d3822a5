"""Cut references from labelled activity, and save them as a model."""

from pyspark.sql import DataFrame

from lsm_spark.evaluation.split import Split
from lsm_spark.stages.references import require_both_classes, select_references
from lsm_spark.storage.models import Model, save_model
from lsm_spark.workflows.job import Job
from lsm_spark.workflows.onsets import labelled_activity
from lsm_spark.workflows.rates import signals_of
from lsm_spark.workflows.tuning import choose_detector


def main(job: Job) -> None:
    history = labelled_activity(job)
    if job.settings.tune.enabled:
        split = Split.of(history, job.settings, with_test=False)
        keep_model(job, choose_detector(job, history, split).references)
        return
    job.settings.trend_window()
    signals = signals_of(job, history.rates, history.log)
    model = keep_model(job, select_references(signals, history.labels, job.settings))

    sizes = model.description["references"]
    unused = job.results["onsets"] - sizes["trend"]
    if unused and not job.settings.reference_limit():
        job.warnings.append(
            f"{unused:,} of {job.results['onsets']:,} onsets gave no reference: their topic has "
            "no activity, or too little known signal, before them."
        )
    if sizes["non_trend"] < round(sizes["trend"] * job.settings.references.ratio):
        job.warnings.append("There were too few non-trend stretches to reach references.ratio.")


def keep_model(job: Job, references: DataFrame) -> Model:
    with job.stage("train"):
        model = save_model(references, job.settings, job.output.claim("model"))
    sizes = job.results["references"] = model.description["references"]
    require_both_classes(sizes["trend"], sizes["non_trend"], job.settings)
    job.written["model/references"] = sum(sizes.values())
    return model
