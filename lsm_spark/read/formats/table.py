"""Any table with a time and a text: twarc-csv, snscrape, Kaggle exports and the like."""

import re
from contextlib import suppress
from typing import Any

from lsm_spark.read.files.columns import Columns
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.nesting import fitting
from lsm_spark.read.files.outcomes import BrokenRecordError, Notice, Page, Record
from lsm_spark.read.files.values import is_missing, yes_or_no
from lsm_spark.read.formats.mastodon import without_html
from lsm_spark.read.formats.post import Parsed, Post, identifier, unescaped
from lsm_spark.read.formats.table_checks import BODIES, check_posts


def _sentiment140(cells: list[str]) -> list[str] | None:
    is_one = len(cells) == 6 and re.match(r"\w{3} \w{3} \d\d [\d:]{8} \w+ \d{4}$", cells[2])
    return ["polarity", "id", "date", "query", "user", "text"] if is_one else None


_NAMES = {
    "time": "createdat tweetcreated tweetcreatedat postedat postedtime createdutc datetime "
    "timestamp timestampms created publishedat date time ts day dt",
    "text": "fulltext rawcontent text tweettext tweet content body message posttext post "
    "originaltweet selftext title",
    "id": "idstr tweetid postid statusid id ids uri",
    "author": "authorid userid author user username screenname userscreenname fromid from name",
    "language": "lang language",
    "repost": "referencedtweetsretweetedid retweetedtweet isretweet isrepost isrt retweetid "
    "retweetedstatusid retweetstatusid retweetedstatus",
    "retweet": "retweet",  # twint's flag, and elsewhere a count
    "type": "tweettype posttype referencetype type",
    "edits": "edithistorytweetids edithistorypostids",
    "title": "title",
    "link": "permalink tweeturl posturl statusurl url link",
}
COLUMNS = Columns(
    required={role: _NAMES[role].split() for role in ("time", "text")},
    optional={role: _NAMES[role].split() for role in list(_NAMES)[2:]},
    headerless=_sentiment140,
    check=check_posts,
)
NO_AUTHOR = ("NA", "NULL", "\\N", "[deleted]")
_UNDER_A_TITLE = Columns({"body": BODIES})

_WRITTEN_BREAK = re.compile(r"(?<!\b[A-Za-z]:)\\[nrt]")
# The start of UTF-8 that was misread, and of a channel, a person or a link as Slack writes it:
MISREAD, SLACK_MARKUP = "[Â-ô][\x80-¿€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]", "<(?:[#@!]|https?:)"
_MISREAD = re.compile(MISREAD)
_SLACK_MARKUP = re.compile(
    r"<(?:[#@][A-Z\d]{6,}|[#@][!&]?\d{6,}|![\w^]+|(https?://[^\s|<>]+))(?:\|[^<>]*)?>"
)
_REPLIES = ("comments", "replies", "children")
_FLOAT = re.compile(r"\d[.,]?\d*[eE]\+\d+|\d{16,}\.0")
_ENDS_IN_ZEROS = re.compile(r"\d{15}0{3,}")
_BYTES_ESCAPE = re.compile(rb"""\\(?:x([0-9a-f]{2})|([nrt\\'"]))""")


def parse(record: Record, context: FileContext) -> Parsed:
    kind = record.get("_type")
    if isinstance(kind, str) and kind.startswith("snscrape.") and not kind.endswith(".Tweet"):
        return Notice("other activity")
    if not (row := context.columns.pick(record)):
        return None
    if isinstance(replies := record.get("replies"), dict) and replies.get("kind") == "Listing":
        return Page(_thread(record))
    for name in () if context.delimiter else _REPLIES:
        if isinstance(inner := record.get(name), list) and fitting(inner, context.columns):
            return Page([record | {name: None}, *inner])
    is_auto = context.settings.text_column == "auto"
    if is_auto and "title" in row and (row["text"] is row["title"] or not row["text"]):
        row["text"] = (_UNDER_A_TITLE.pick(record) or {}).get("body") or row["text"]
    repost = row.get("repost")
    original = context.columns.pick(repost) if isinstance(repost, dict) else None
    text = _text_of(original or row, has_title=is_auto)
    text = _SLACK_MARKUP.sub(lambda link: link[1] or "", _repaired(text))
    if text.startswith("<p>"):  # as Mastodon's are
        text = without_html(text)
    if context.delimiter and "\n" not in text:  # many exporters write a line break as \n
        text = _WRITTEN_BREAK.sub("\n", text)

    time, author = context.time_of(record).seconds, row.get("author")
    if isinstance(author, dict):
        author = next(filter(None, map(author.get, ("id", "did", "username", "handle"))), None)
    return Post(
        _trusted_id(row, time, context),
        time,
        unescaped(text),
        None if author in NO_AUTHOR else identifier(author),
        None if is_missing(row.get("language")) else row["language"],
        _is_repost(row, text),
        row.get("link"),
    )


def _thread(comment: Record) -> list[Record]:
    """Flatten a Reddit comment and the replies that nest in it."""
    comments = [comment]
    for each in comments:
        if replies := each.get("replies"):
            comments.extend(child["data"] for child in replies["data"]["children"])
    return [each | {"replies": None} for each in comments]


def _text_of(row: dict[str, Any], has_title: bool) -> str:
    """Reddit and forums put a title above the text, which may be empty."""
    text, title = row["text"], row.get("title") if has_title else None
    if isinstance(text, list):  # in parts, as Telegram's links and tags are
        text = "".join(part["text"] if isinstance(part, dict) else part for part in text)
    is_excerpt = isinstance(text, str) and text.startswith(str(title).rstrip(".… "))
    if isinstance(title, str) and not is_excerpt:
        return f"{_decoded(title)}\n{_decoded(text) if isinstance(text, str) else ''}"
    if text is None:
        raise BrokenRecordError("no text")
    return _decoded(text)


def _repaired(text: str) -> str:
    """Undo the reading of UTF-8 as Latin-1 or Windows-1252, as in Meta's downloads.

    >>> _repaired("#cafÃ©"), _repaired("NÃO é")
    ('#café', 'NÃO é')
    """
    for encoding in ("latin-1", "cp1252") if _MISREAD.search(text) else ():
        with suppress(UnicodeError):
            return text.encode(encoding).decode()
    return text


def _decoded(text: str) -> str:
    """Undo what Python writes for `str(text.encode())`."""
    if not (text.startswith(("b'", 'b"')) and text.endswith(text[1]) and text.isascii()):
        return text

    def byte(escape: re.Match[bytes]) -> bytes:
        letters = {b"n": b"\n", b"r": b"\r", b"t": b"\t"}
        return bytes([int(escape[1], 16)]) if escape[1] else letters.get(escape[2], escape[2])

    return _BYTES_ESCAPE.sub(byte, text[2:-1].encode()).decode(errors="replace")


def _is_repost(row: dict[str, Any], text: str) -> bool:
    """The column is a flag, or holds the original or its id. With none, the text tells."""
    if str(row.get("retweet")).lower() == "true":
        return True
    if str(row.get("type")).lower() in ("retweet", "retweeted", "repost", "reblog"):
        return True
    if "repost" not in row:
        return text.startswith("RT @")
    return not is_missing(row["repost"]) and yes_or_no(row["repost"]) is not False


def _trusted_id(row: dict[str, Any], time: int, context: FileContext) -> str | None:
    first_version = re.search(r"\d{10,}", str(row.get("edits") or ""))
    post_id = first_version[0] if first_version else (identifier(row.get("id")) or "").strip()
    if is_missing(post_id) and is_missing(row.get("id")):
        return None
    # A spreadsheet keeps 15 digits of every id. It writes no JSON strings.
    is_verbatim = isinstance(row.get("id"), str) and not context.delimiter
    is_cut = not is_verbatim and _ENDS_IN_ZEROS.fullmatch(post_id) and not context.has_unrounded_ids
    if is_cut or isinstance(row.get("id"), float) or _FLOAT.fullmatch(post_id):
        context.warnings.add("ids that look rounded were not used to find duplicates")
        return None
    # Short ids are serial numbers, which start again in another export.
    return (f"{post_id}@{time}" if len(post_id) < 10 else post_id) if post_id else None
