"""What a job can do, as far as settings care. Each use is a set of one name, so `|` joins them.

A setting declares the uses that it applies to, and a job notes those that it has made.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

Uses = frozenset[str]

POSTS, COUNTS, SERIES = Uses(["posts"]), Uses(["counts"]), Uses(["series"])  # as they are read
TREND_LISTS = Uses(["--trends"])
ONSET_TABLES = Uses(["--onsets"])
PHRASES = Uses(["--topics"])
LOGS = POSTS | COUNTS | TREND_LISTS | ONSET_TABLES
STORED_RATES = Uses(["stored rates"])  # which refuse other values than their own
DISCOVERY = Uses(["discovery"])  # of phrases in posts
RATES_ALONE = Uses(["rates"])  # by a job that has no detector
OWN_LIST, SURGES = Uses(["own lists"]), Uses(["surges"])  # a log's trend list; one by surge

TRENDS, TREND_FIT = Uses(["trends"]), Uses(["learning trends"])
VALIDATION, TRIALS = Uses(["evaluation by time"]), Uses(["the paper's protocol"])
STORIES, STORY_FIT = Uses(["stories"]), Uses(["learning stories"])
STORY_TEST, STORY_MODEL = Uses(["evaluating stories"]), Uses(["saved story models"])
FIXED_BY_MODEL = Uses(["checking a model"])  # which refuses another value than its own
CHECKS = STORED_RATES | FIXED_BY_MODEL
WATCH = Uses(["watch"])
MESSAGES, LIVE_MESSAGES = Uses(["--notify of stories"]), Uses(["a watch's --notify of stories"])

PLAIN_VOTE = Uses(["the plain vote"])
VIEWS = Uses(["views"])
SOURCES = Uses(["sources"])
CLASSIFY = PLAIN_VOTE | VIEWS | SOURCES
GROUPS, SERIES_SAMPLE = Uses(["validating series"]), Uses(["sampling series"])

BOUNDS = Uses(["bounds"])
GAP = Uses(["bounds --train"])
SYNTHETIC = Uses(["synthetic"])
THEORY = Uses(['the limit "theory"'])


class Needs(NamedTuple):
    """What other settings must be for a setting to have an effect: in `words`, and as a `test`."""

    words: str
    test: Callable[[Any], object]
