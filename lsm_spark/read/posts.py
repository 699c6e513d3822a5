"""Logs of posts. Tags and phrases are found as a file is read, so that text need not go on."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from lsm_spark.read.files.columns import plain
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.nesting import flattened
from lsm_spark.read.files.outcomes import Notice, Page, Record
from lsm_spark.read.files.reader import TIME, Reader, Row
from lsm_spark.read.files.records import records_of
from lsm_spark.read.files.values import is_missing
from lsm_spark.read.formats import POST_FORMATS, table, twitter_v1
from lsm_spark.read.formats.post import Post, unwrapped
from lsm_spark.read.formats.table_batches import TableBatches
from lsm_spark.read.topics.extraction import TopicFinder, searchable, tags_in
from lsm_spark.read.topics.words import ColumnSplitter
from lsm_spark.read.unicode import storable
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.sections import PostsSettings

_TOPICS = pa.list_(pa.string())
_SCHEMA = pa.schema(
    {
        "post_id": pa.string(),
        "time": TIME,
        "topics": _TOPICS,
        "author": pa.string(),
        "text": pa.string(),
    }
)


def post_reader(settings: Settings, phrases: Iterable[str] = (), keep_text: bool = False) -> Reader:
    """Read (post_id, time, topics, author, text), duplicates included.

    `author` is null unless authors or voices are counted. For voices, `text` is as it was written,
    `topics` has the phrases alone, and `link` follows, and then any `group` of `stories.by`.
    Otherwise `text` is searchable, or null.
    """
    finder, chosen, options = TopicFinder(phrases), settings.input.format, settings.posts
    names_columns = {settings.input.time_column, settings.input.text_column} != {"auto"}
    formats = [each for each in POST_FORMATS.items() if chosen in ("auto", each[0])]
    by_author, by_voice = options.count != "posts", options.count == "voices"
    is_filtered, tags = options.languages or not options.reposts, ColumnSplitter(tags_in, "[#＃$]")

    by = settings.stories.by if by_voice else ""

    def describe(text: str) -> tuple[list[str], str | None]:
        if by_voice:
            phrases = finder.phrases_in(searchable(text)) if finder.has_phrases else []
            return sorted(phrases), storable(text)
        return finder(text), searchable(text) if keep_text else None

    def describe_column(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
        if finder.has_phrases or (keep_text and not by_voice):
            rows = [describe(text) for text in texts.to_pylist()]
            return pa.array([row[0] for row in rows], _TOPICS), pa.array(
                [row[1] for row in rows], pa.string()
            )
        if by_voice:
            return pa.array([[]], _TOPICS).take(np.zeros(len(texts), int)), texts
        return tags(texts).as_lists(len(texts)), pa.nulls(len(texts), pa.string())

    def parse(record: Record, context: FileContext) -> Row | Page | Notice | None:
        is_table = names_columns and chosen == "auto" and context.columns.find(record)
        for name, parse_format in [("table", table.parse)] if is_table else formats:  # noqa: B007
            if post := parse_format(record, context):
                break
        if not isinstance(post, Post):
            return post or unwrapped(record)
        context.understood.setdefault("format", f"format {name}")
        if is_filtered and (reason := _left_out(post, options)):
            return Notice(f"left out: {reason}")
        if by_author and post.author is None:
            context.warnings.add("posts that name no author each count as one")
        topics, text = describe(post.text)
        row = post.id, post.time, topics, post.author if by_author else None, text
        if not by_voice:
            return row
        link = storable(post.link) if isinstance(post.link, str) else None
        return (*row, link, _group_of(post, record, by, context)) if by else (*row, link)

    skim = twitter_v1.skim if chosen in ("auto", "twitter_v1") and not by else None
    in_columns = partial(
        TableBatches, describe=describe_column, with_authors=by_author, with_links=by_voice
    )
    records, batch_parser = (
        partial(records_of, skim=skim),
        None if is_filtered or by else in_columns,
    )
    schema = _SCHEMA.append(pa.field("link", pa.string())) if by_voice else _SCHEMA
    columns = table.COLUMNS
    if by:
        schema, names = schema.append(pa.field("group", pa.string())), [by, by.partition(".")[0]]
        columns = replace(columns, optional={**columns.optional, "by": [*map(plain, names)]})
    return Reader(schema, columns, parse, settings.input, records, batch_parser=batch_parser)


def _group_of(post: Post, record: Record, by: str, context: FileContext) -> str:
    """Give a post's value in the column `by`. "language" is known in every format."""
    fields = flattened(record) if "." in by or by not in record else record
    value = next((each for name, each in fields.items() if plain(name) == plain(by)), None)
    if value is None and plain(by) == "language":
        value = post.language
    if isinstance(value, dict | list) or is_missing(value):
        context.warnings.add(f"posts with no value for stories.by, {by!r}, are told as unknown")
        return "unknown"
    return " ".join(storable(str(value)).replace(":", " ").split())[:100]


def _left_out(post: Post, options: PostsSettings) -> str | None:
    if post.is_repost and not options.reposts:
        return "repost"
    if not options.languages:
        return None
    if not post.language:
        return "no language given"
    tag = f"{post.language}-".lower()
    return None if any(tag.startswith(f"{n.lower()}-") for n in options.languages) else "language"
