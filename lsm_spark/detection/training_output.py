"""What the jobs that make a detector share: saving it, and storing its evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from msgspec import structs

from lsm_spark.counting.activity import Activity
from lsm_spark.detection.detector import UsualDay
from lsm_spark.detection.models import Kind, save_model
from lsm_spark.jobs.job import Job
from lsm_spark.settings.durations import DAY, format_time
from lsm_spark.settings.loading import Choices

FIGURES = ["early_tpr", "tpr", "fpr", "mean_lead_hours"]  # that every evaluation's summary has


@dataclass(frozen=True)
class TrainingLog:
    """Activity with a number of `onsets`. `own_labels` describes any of the log's own."""

    activity: Activity
    choices: Choices
    onsets: int
    own_labels: str | None

    def described(self, parts: dict[str, int], notices: Sequence[str]) -> dict[str, Any]:
        """Describe the log for a report. `parts` name the first buckets of its later parts."""
        log, width = self.activity.rates.log, self.activity.settings.seconds
        if self.own_labels:
            chosen = ", ".join(f"{k} = {str(v).lower()}" for k, v in self.choices.chosen.items())
            notices = [
                *notices,
                self.own_labels + f" Chosen from the log: {chosen}." * bool(chosen),
            ]
        buckets = {"From": log.first, **parts, "Until": log.last + 1}
        return {
            "notices": notices,
            **{name: format_time(bucket * width) for name, bucket in buckets.items()},
            "Total count": f"{self.activity.volume.sum():,}",
            "Onsets": f"{self.onsets:,}",
            "Outages": len(log.outages),
        }


def write_model(job: Job, detector: Kind, training: TrainingLog) -> Kind:
    """Complete a detector with what scoring needs to know of its training log, and stage it."""
    activity, settings = training.activity, detector.settings
    buckets = activity.rates.log.last - activity.rates.log.first + 1
    days = buckets * settings.rates.seconds / DAY
    about = structs.replace(
        detector.about,
        usual_day=UsualDay(activity.recent_day_total(), training.onsets / days),
        training_buckets=buckets,
        labels=training.own_labels,
        given=dict(training.choices.given),
    )
    has_discovered = activity.vocabulary.discovered is not None
    if settings.topics.discover == "auto" and (has_discovered or training.own_labels):
        settings = settings.changed({"topics.discover": has_discovered})  # as it was counted
    with job.timed("train"):
        whole = replace(detector, settings=settings, vocabulary=activity.vocabulary, about=about)
        saved = save_model(whole, job.output.stage("model"))
    job.summary.show(references=structs.asdict(saved.about.references))
    job.output.written["model/references"] = saved.about.reference_count
    return saved


def write_evaluation(job: Job, outcomes: pd.DataFrame, **tables: pd.DataFrame) -> None:
    """Stage the cases' `outcomes`, and further `tables` by name."""
    # pandas can overflow on NaN as it rounds floats to times, so it is given integers.
    seconds = outcomes[["onset", "alarm"]].astype("Int64")
    times = {name: pd.to_datetime(seconds[name], unit="s", utc=True) for name in seconds.columns}
    inner = outcomes.columns.intersection(["first", "last", "row_number", "population"])
    for name, table in {**tables, "outcomes": outcomes.assign(**times).drop(columns=inner)}.items():
        job.output.write_small_table("evaluation", name, table)
