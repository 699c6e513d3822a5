"""digests/DAY.txt: a day's stories or alerts, as text."""

from datetime import UTC, date
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.detection.detector import Detector
from lsm_spark.detection.headlines import Headline, when, with_noun
from lsm_spark.detection.step import Taken
from lsm_spark.jobs.days import midnight
from lsm_spark.jobs.job import Job
from lsm_spark.report.text import one_line
from lsm_spark.settings.durations import DAY

_LISTED = 20


def write_digest(
    job: Job,
    detector: Detector[Any],
    taken: Taken,
    headlines: list[Headline],
    fresh: DataFrame,
    day: date,
    stop: int,
    count: int,
) -> None:
    """Tell of a day up to second `stop`, with its total `count`. `fresh` alerts are marked new."""
    news, start = detector.news, taken.result.since * detector.settings.rates.seconds
    total, share = taken.rows[news], (stop - midnight(day)) / DAY
    warnings = detector.drift(share, count, total)
    job.summary.warn(*(f"{day}: {warning}" for warning in warnings))
    if notices := taken.result.tables.get("notices"):
        fresh = fresh.join(notices, ["topic", "time"], "left_semi")
    own = [each for each in headlines if each.time > start]
    shown = fresh.where(F.col("topic").isin([each.topic for each in own]))
    new = {(topic, time) for topic, time in shown.select("topic", F.unix_seconds("time")).collect()}
    until = f" until {when(stop)[-5:]}" if share < 1 else ""
    told = taken.rows.get("notices", total)
    updates = f" and {with_noun(told - total, 'update')}" * (told > total)
    zone = detector.settings.shown_zone() if notices else UTC
    times = f" Times are {zone}." if str(zone) != "UTC" else ""
    lines = [
        f"lsm-spark digest for {day}{until} (UTC), model {detector.about.name}",
        f"{total:,} {detector.noun if total == 1 else news}{updates}, "
        f"{fresh.count():,} of them new in this run. Total count: {count:,}.{times}",
        *(f"Warning: {warning}" for warning in warnings),
        "",
    ]
    own.sort(key=lambda each: ((each.topic, each.time) not in new, -each.strength))
    for each in own[:_LISTED]:
        lines += _lines_of(each, "new" * ((each.topic, each.time) in new))
        lines += [f"      {example.link}" for example in each.examples if example.link][:1]
    lines += [f"… and {told - _LISTED:,} more in the day's table"] * (told > _LISTED)
    if settled := [each for each in headlines if start - DAY < each.time <= start and each.outcome]:
        lines += ["", "The day before:", *(line for each in settled for line in _lines_of(each))]
    job.output.write_file(f"digests/{day}.txt", ("\n".join(lines).rstrip() + "\n").encode())


def _lines_of(said: Headline, mark: str = "") -> list[str]:
    if not said.examples:
        return [f"{mark:3} {said.line}"]
    figures = f"{said.rise} {said.outcome or said.chance}".strip()
    return [f"{mark:3} {when(said.time, said.zone)}  {one_line(said.title)}", f"      {figures}"]
