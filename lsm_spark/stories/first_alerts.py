"""Each story as it opened, which no later post changes: its name, its authors and its examples."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.voices import mark_of
from lsm_spark.detection.detector import Detector
from lsm_spark.read.formats.post import web_link
from lsm_spark.runtime.resources import small
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.stages.groups import Groups, Row, map_groups
from lsm_spark.stories.chances import StoryFit
from lsm_spark.stories.moments import SHORT
from lsm_spark.stories.naming import StoryTexts

STORY_COLUMNS = (
    *("story", "time", "name", "topic", "topics", "chance", "strength", "count", "expected"),
    *("authors", "examples"),
)

_FOR_CARDS = ("log_ratio", "usual", "values", "came_true")
_TEXTS_READ = 200  # of a story, the latest
_EXAMPLE = pa.struct({"text": pa.string(), "link": pa.string()})
_DESCRIBED = pa.schema(
    {"story": pa.string(), "name": pa.string(), "authors": pa.int64()}
    | {"examples": pa.list_(_EXAMPLE)}
)


def first_alerts_of(alerts: DataFrame, posts: DataFrame, detector: Detector[StoryFit]) -> DataFrame:
    """Take the moments that raised `alerts`, and the `posts` of `count_voices`.

    Returns the `STORY_COLUMNS`, and some more figures of the first moment. With no
    text to go by, a story is named by its topics.
    """
    usual, wanted = detector.about.usual, detector.settings.stories.examples

    def describe(stories: Groups) -> Iterator[Row]:
        for story, rows in stories:
            name, examples = _from_texts(rows, usual, wanted)
            yield story, name, len(set(rows["author"])), examples

    opened, last = alerts.where("opens"), F.col("bucket")
    buckets = F.explode(F.sequence(last - SHORT + 1, last)).alias("bucket")
    windows = opened.select("story", "topic", buckets, mark_of(F.col("topic")).alias("mark"))
    own = (
        posts.withColumn("bucket", bucket_of("bucket_start", detector.settings.rates))
        .join(small(windows), "bucket", "inner")
        .where(F.contains("topics", "mark"))
        .select("story", "bucket", "topic", "author", "opening", "text", "link")
    )
    order = F.struct(~F.col("opens"), (-F.col("strength")).alias("order"), "topic")
    topics = alerts.groupBy("story", "time").agg(
        F.array_sort(F.collect_list(order))["topic"].alias("topics")
    )
    whole = opened.join(topics, ["story", "time"], "inner").join(
        map_groups(own, "story", "bucket", describe, _DESCRIBED), "story", "left"
    )
    filled = {
        "name": F.coalesce("name", F.array_join(F.slice("topics", 1, 4), ", ")),
        "count": F.col("recent").cast("long"),
        "authors": F.greatest("authors", F.lit(1)),
        "examples": F.coalesce("examples", F.array()),
    }
    return whole.withColumns(filled).select(*STORY_COLUMNS, *_FOR_CARDS)


def _from_texts(
    rows: dict[str, np.ndarray], usual: Mapping[str, float], wanted: int
) -> tuple[str | None, list[dict[str, str | None]]]:
    """Name a story and choose its examples, from one post of each author and each text key."""
    columns = (rows[name].tolist() for name in ("bucket", "author", "opening", "text", "link"))
    posts = [(*post[:4], post[4] or "") for post in zip(*columns, strict=True) if post[3]]
    texts = list[str]()
    links = list[str]()
    seen = set[object]()
    for _, author, text_key, text, link in sorted(posts, reverse=True) if wanted else ():
        if len(texts) < _TEXTS_READ and seen.isdisjoint([author, text_key]):
            seen.update([author, text_key])
            texts.append(text)
            links.append(link)
    read = StoryTexts(texts, usual)
    name = read.name(rows["topic"][0])
    chosen = read.examples(name or "", wanted)
    return name, [{"text": texts[n], "link": web_link(links[n])} for n in chosen]
