"""Reading files of posts or counts, and counting all that they hold or one period of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from lsm_spark.counting.activity import Activity
from lsm_spark.counting.bucket_width import bucket_for, bucket_for_voices
from lsm_spark.counting.distinct import Records
from lsm_spark.counting.steps import Step, check_bucket, step_of
from lsm_spark.counting.vocabulary import TAGS_ONLY, Vocabulary
from lsm_spark.errors import InputError, NothingThereError
from lsm_spark.read.counts import count_reader, totals_by_time
from lsm_spark.read.files.accounting import Scan
from lsm_spark.read.files.scan import read_table, scan
from lsm_spark.read.posts import post_reader
from lsm_spark.read.topics.discovery import add_mentions, discover
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.durations import DAY, format_time
from lsm_spark.settings.loading import Choices

_LEAST_TAGGED = 0.05  # of the posts. With fewer, tags alone would miss what they are about.


class Files(NamedTuple):
    """Raw activity. `period` is a half-open range of epoch seconds, at the edges of buckets.

    If posts come as a `frame`, its one path is only what messages call it. Counts that began
    before the period and end in it may be `carried` from an earlier job.
    """

    kind: Literal["posts", "counts"]
    paths: Sequence[str]
    period: tuple[int, int] | None = None
    frame: DataFrame | None = None
    carried: DataFrame | None = None


class Counted(NamedTuple):
    """`volume` is that of `Records`, in the period. `outside` counts the records beyond it.

    `carried` counts the rows taken from an earlier job, and `unfinished` are those for the next.
    """

    activity: Activity
    choices: Choices
    scan: Scan
    volume: pd.DataFrame
    outside: int
    step: Step | None
    warnings: list[str]
    carried: int
    unfinished: DataFrame | None


def count_files(
    spark: SparkSession,
    files: Files,
    choices: Choices,
    vocabulary: Vocabulary,
    chooses_bucket: bool,
) -> Counted:
    """Read and count files. Phrases are discovered if asked for and the vocabulary has none."""
    if files.kind == "posts":
        found, records, choices = _read_posts(spark, files, choices, vocabulary, chooses_bucket)
    else:
        found, records, choices = _read_counts(spark, files, choices, chooses_bucket)
        vocabulary = TAGS_ONLY
    settings = choices.settings
    warnings = []
    carried = 0
    unfinished = None
    if files.carried and files.kind == "counts":
        records, carried = records.with_carried(files.carried)
    volume = whole = records.volume(settings.rates)
    if files.period:
        (start, stop), width = files.period, settings.rates.seconds
        volume = whole.loc[start // width : stop // width - 1]
        if volume.empty:
            raise NothingThereError(
                f"{', '.join(files.paths)} has no {files.kind} from {format_time(start)} to "
                f"{format_time(stop)}. Check the path and the collector."
            )
        if stop % DAY == 0 and (whole["first"].loc[stop // width :] < stop).any():
            began, ends = F.unix_seconds("time"), F.unix_seconds("ends")
            unfinished = records.rows.where((began < stop) & (ends >= stop))

    if files.kind == "posts" and settings.topics.discover and vocabulary.discovered is None:
        posts = records.within(volume, settings.rates).rows
        discovered = {row.topic: row.posts for row in discover(posts, settings.topics).collect()}
        if len(discovered) == settings.topics.max_discovered:
            warnings.append("Discovery kept only the commonest n-grams: see topics.max_discovered.")
        records = replace(records, rows=add_mentions(posts, list(discovered)))
        vocabulary = vocabulary._replace(discovered=discovered)
    activity = records.count(volume, settings, vocabulary)
    outside = int(whole["rows"].sum() - volume["rows"].sum())
    return Counted(
        activity, choices, found, volume, outside, records.step, warnings, carried, unfinished
    )


def _read_posts(
    spark: SparkSession,
    files: Files,
    choices: Choices,
    vocabulary: Vocabulary,
    chooses_bucket: bool,
) -> tuple[Scan, Records, Choices]:
    if by_voice := choices.settings.posts.count == "voices":
        if choices.settings.topics.discover is True:
            raise InputError(
                'posts.count is "voices", which counts every word. Leave topics.discover out.'
            )
        if choices.settings.topics.discover == "auto":
            choices = choices.choosing({"topics.discover": False})
    settings = choices.settings
    needs_text = bool(settings.topics.discover) and vocabulary.discovered is None
    reader = post_reader(settings, vocabulary.phrases, needs_text)
    if files.frame:
        found = Scan.checked(read_table(files.frame, files.paths[0], reader), files.paths, reader)
    else:
        found = scan(spark, files.paths, reader)
    needed = {"author": settings.posts.count != "posts", "text": needs_text or by_voice}
    rows = found.rows.drop(*(name for name, is_needed in needed.items() if not is_needed))
    records = Records.of_posts(rows, "post_id")
    if settings.topics.discover == "auto":
        choices = choices.choosing({"topics.discover": not needs_text or _lacks_tags(records.rows)})
    if chooses_bucket and by_voice:
        choices = choices.choosing({"rates.bucket": bucket_for_voices(records.rows)})
    elif chooses_bucket:
        mentions = F.lit(1) if choices.settings.topics.discover else F.size("topics")
        bucket = bucket_for(records.rows.withColumn("count", mentions), step=1)
        choices = choices.choosing({"rates.bucket": bucket})
    return found, records, choices


def _read_counts(
    spark: SparkSession, files: Files, choices: Choices, chooses_bucket: bool
) -> tuple[Scan, Records, Choices]:
    found = scan(spark, files.paths, count_reader(choices.settings.input))
    totals = cached(totals_by_time(found))
    step = step_of(found.rows, totals, choices.settings)
    if chooses_bucket:
        choices = choices.choosing({"rates.bucket": bucket_for(totals, step.seconds)})
    check_bucket(step, choices.settings)
    return found, Records.of_counts(found.rows, totals, step, choices.settings), choices


def _lacks_tags(posts: DataFrame) -> bool:
    tagged = F.avg((F.size("topics") > 0).cast("int"))
    return bool(posts.agg(tagged).collect()[0][0] < _LEAST_TAGGED)
