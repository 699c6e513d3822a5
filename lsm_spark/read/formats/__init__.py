"""The formats of posts, a module each.

To add one, write a function that takes a record and returns a Post, a Notice, a Page of further
records, or None if the record is of another format. Then list it here and in `input.format`.
"""

from collections.abc import Callable

from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import Record
from lsm_spark.read.formats import bluesky, gnip, mastodon, table, twitter_v1, twitter_v2
from lsm_spark.read.formats.post import Parsed

# Each record is offered to the formats in this order.
POST_FORMATS: dict[str, Callable[[Record, FileContext], Parsed]] = {
    "bluesky": bluesky.parse,
    "gnip": gnip.parse,
    "mastodon": mastodon.parse,
    "twitter_v1": twitter_v1.parse,
    "twitter_v2": twitter_v2.parse,
    "table": table.parse,
}
