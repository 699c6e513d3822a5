"""Each notice as it was told, which no later post changes: its headline, authors and examples."""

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
from lsm_spark.stories.profiles import from_cell
from lsm_spark.stories.sentences import LONGEST

_SHOWN = (
    "name",
    "topic",
    "topics",
    "chance",
    "strength",
    "count",
    "expected",
    "authors",
    "examples",
)
STORY_COLUMNS = ("story", "time", *_SHOWN)
NOTICE_COLUMNS = ("story", "time", "kind", "headline", "group", *_SHOWN)

_FOR_CARDS = ("log_ratio", "usual", "values", "came_true")
_TEXTS_READ = 200  # of a notice, the latest
_EXAMPLE = pa.struct({"text": pa.string(), "link": pa.string()})
_DESCRIBED = pa.schema(
    {"notice": pa.string(), "name": pa.string(), "headline": pa.string(), "authors": pa.int64()}
    | {"examples": pa.list_(_EXAMPLE)}
)


def notices_of(told: DataFrame, posts: DataFrame, detector: Detector[StoryFit]) -> DataFrame:
    """Take the moments as they were `told`, and the `posts` of `count_voices`.

    Returns the `NOTICE_COLUMNS` and some more figures, of rituals too. With no text to go by, the
    topics stand for the name and the headline.
    """
    usual, wanted = detector.about.usual, detector.settings.stories.examples

    def describe(notices: Groups) -> Iterator[Row]:
        for notice, rows in notices:
            name, headline, examples = _from_texts(rows, usual, wanted)
            yield notice, name, headline, len(set(rows["author"])), examples

    keyed = told.where(F.col("step").isin("opened", "joined", "routine")).withColumn(
        "notice", F.concat_ws(" ", "story", "bucket")
    )
    leads, last = keyed.where(F.col("kind").isNotNull()), F.col("bucket")
    buckets = F.explode(F.sequence(last - SHORT + 1, last)).alias("bucket")
    mark, group = mark_of(F.col("topic")).alias("mark"), F.col("group").alias("own_group")
    windows = leads.select("notice", "topic", "words", group, buckets, mark)
    own = (
        posts.withColumn("bucket", bucket_of("bucket_start", detector.settings.rates))
        .join(small(windows), "bucket", "inner")
        .where(F.contains("topics", "mark") & F.col("group").eqNullSafe(F.col("own_group")))
        .select("notice", "bucket", "topic", "words", "author", "opening", "text", "link")
    )
    order = F.struct(F.col("kind").isNull(), (-F.col("strength")).alias("order"), "topic")
    topics = keyed.groupBy("notice").agg(
        F.array_sort(F.collect_list(order))["topic"].alias("topics")
    )
    whole = leads.join(topics, "notice", "inner").join(
        map_groups(own, "notice", "bucket", describe, _DESCRIBED), "notice", "left"
    )
    name = F.coalesce("name", F.array_join(F.slice("topics", 1, 4), ", "))
    filled = {
        "name": name,
        "headline": F.coalesce("headline", F.substring(name, 1, LONGEST)),
        "count": F.col("recent").cast("long"),
        "authors": F.greatest("authors", F.lit(1)),
        "examples": F.coalesce("examples", F.array()),
    }
    return whole.withColumns(filled).select(*NOTICE_COLUMNS, *_FOR_CARDS)


def _from_texts(
    rows: dict[str, np.ndarray], usual: Mapping[str, float], wanted: int
) -> tuple[str | None, str | None, list[dict[str, str | None]]]:
    """Give a name, a headline and examples, from one post of each author and each text key."""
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
    read, topic = StoryTexts(texts, from_cell(rows["words"][0]), usual), rows["topic"][0]
    name, (headline, source) = read.name(topic), read.headline(topic)
    chosen = read.examples(source, name or "", wanted)
    return name, headline, [{"text": texts[n], "link": web_link(links[n])} for n in chosen]
