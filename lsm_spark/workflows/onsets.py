"""Find when each topic began to trend."""

from pyspark.sql import DataFrame

from lsm_spark.errors import InputError
from lsm_spark.ingest.onsets import onset_reader
from lsm_spark.ingest.scan import scan
from lsm_spark.storage.tables import ONSETS
from lsm_spark.workflows.job import Job


def main(job: Job) -> None:
    onsets_of(job)


def onsets_of(job: Job) -> DataFrame:
    """Make onsets of the job's raw labels, or else take those that an earlier job left."""
    if not job.arguments.onsets:
        folder = job.output.root / "onsets"
        if not folder.is_sealed():
            raise InputError(f"No job has left onsets in {folder.path}. Give --onsets.")
        job.results["onsets"] = folder.facts()["rows"]
        return folder.table(ONSETS)

    reader = onset_reader(job.settings.input)
    with job.stage("onsets"), scan(job.spark, job.arguments.onsets, reader) as found:
        job.account("onsets", found)
        onsets = job.keep("onsets", found.rows.distinct())
        job.results["onsets"] = job.written["onsets"]
        return onsets
