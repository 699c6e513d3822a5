"""Count each topic's posts per bucket."""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.coverage import Coverage
from lsm_spark.durations import seconds_in
from lsm_spark.errors import InputError
from lsm_spark.filesystem import locate
from lsm_spark.ingest.counts import count_reader
from lsm_spark.ingest.phrases import parse_phrases
from lsm_spark.ingest.posts import post_reader
from lsm_spark.ingest.scan import find_files, scan
from lsm_spark.stages.rates import count_mentions, distinct_posts, sum_counts
from lsm_spark.stages.signals import make_signals
from lsm_spark.storage.tables import RATES
from lsm_spark.workflows.job import Job, spell_time


@dataclass(frozen=True)
class Activity:
    rates: DataFrame
    log: Coverage


def main(job: Job) -> None:
    activity_of(job)


def activity_of(job: Job, bucket_is_fixed: bool = False) -> Activity:
    """Make rates of the job's raw input, or else take those that an earlier job left."""
    if job.arguments.posts:
        with job.stage("rates"):
            return _from_posts(job)
    if job.arguments.counts:
        with job.stage("rates"):
            return _from_counts(job)
    return _stored(job, bucket_is_fixed)


def signals_of(job: Job, activity: Activity) -> DataFrame:
    with job.stage("signals"):
        return job.cached(make_signals(activity.rates, job.settings, activity.log))


def _from_posts(job: Job) -> Activity:
    reader = post_reader(job.settings, _phrases(job))
    with scan(job.spark, job.arguments.posts, reader) as found:
        job.account("posts", found)
        posts = distinct_posts(found.rows).persist()
        job.cleanup.callback(posts.unpersist)
        count, first, last = _extent(posts)
        job.read["posts"] |= {"counted": count, "duplicate": found.used - count}
        job.results |= {"posts": count}
        return _keep(job, count_mentions(posts, job.settings.rates), first, last)


def _from_counts(job: Job) -> Activity:
    with scan(job.spark, job.arguments.counts, count_reader(job.settings.input)) as found:
        job.account("counts", found)
        _, first, last = _extent(found.rows)
        return _keep(job, sum_counts(found.rows, job.settings.rates), first, last)


def _phrases(job: Job) -> list[str]:
    phrases: list[str] = []
    for file in find_files(job.spark, [job.arguments.topics] if job.arguments.topics else []):
        system, name = locate(job.spark, job.arguments.topics)
        content = system.read(file.path)
        phrases += parse_phrases(name, content, job.settings.input, job.warnings.append)
    return phrases


def _extent(rows: DataFrame) -> tuple[int, int, int]:
    seconds = F.unix_seconds("time")
    count, first, last = rows.agg(F.count("*"), F.min(seconds), F.max(seconds)).collect()[0]
    return count, first, last


def _keep(job: Job, rates: DataFrame, first: int, last: int) -> Activity:
    width = job.settings.rates.seconds
    log = Coverage(first // width, last // width)
    job.results |= {"first_time": spell_time(first), "last_time": spell_time(last)}
    facts = {"bucket": job.settings.rates.bucket, "first": log.first, "last": log.last}
    return Activity(job.keep("rates", rates, **facts), log)


def _stored(job: Job, bucket_is_fixed: bool) -> Activity:
    folder = job.output.root / "rates"
    if not folder.is_sealed():
        raise InputError(
            f"No job has left rates in {folder.path}. Give --posts or --counts, or run `rates`."
        )
    facts = folder.facts()
    bucket = {"rates.bucket": facts["bucket"]}
    if not bucket_is_fixed:
        job.choices.refuse_conflicts(bucket, folder.path, "give the raw input again")
        job.settings = job.choices.settings(bucket)
    elif seconds_in(facts["bucket"]) != job.settings.rates.seconds:
        raise InputError(
            f"rates.bucket is {job.settings.rates.bucket!r} in the model, but {folder.path} was "
            f"made with {facts['bucket']!r}. Give the raw input again, or train a new model."
        )
    return Activity(folder.table(RATES), Coverage(facts["first"], facts["last"]))
