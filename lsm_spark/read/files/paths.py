"""What a file's path says: a time, a topic, or the values of a partitioned table's columns."""

import re
from datetime import date
from urllib.parse import unquote

from lsm_spark.read.files.times.zones import AMBIGUOUS, zone_named

_UUID = re.compile(r"(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{24,}")
_CLOCK = (
    r"(?:(?:[T_ ./-]*|[ _]at[ _])(\d\d|\d(?=[:.h]\d\d\D|\W?[AaPp][Mm]))"
    r"(?:[-_:.h/]?(\d\d)(?:[-_:.m]?(\d\d)(?:\.\d+|\d{3})?)?)?"
    r"(?:[\W_]?([AaPp])[Mm](?![A-Za-z]))?"
    r"(\+\d\d[:-]?\d\d|-\d\d:\d\d|(?<=\d\d[-:]\d\d[-:]\d\d)-[01]\d[03]0"
    r"|Z|[-_ ]?[A-Z]{3,4}(?![A-Za-z]))?"
    r")?(?!\d)"
)
_DATED = re.compile(
    r"(?<!\d)((?:19|20)\d\d[-_./]?\d\d[-_./]?\d\d|\d\d[-_.]\d\d[-_.](?:19|20)\d\d)" + _CLOCK
)
_SERIAL = r"(?:part|chunk|page|batch|shard|file)[-_]?(?=\d)"
_EPOCH = re.compile(r"(?<![\da-zA-Z])1\d{9}(\d{3})?(?![\da-zA-Z])|(?<=[g-z])1\d{9}(\d{3})?(?=\.)")
_EXTENSIONS = re.compile(
    r"(?i)(\.(csv|tsv|txt|jsonl?|ndjson|parquet|xlsx?|gz|bz2|xz|zst|snappy))+$"
)


def time_in_path(path: str) -> str | None:
    """Find the last time of day in a path, or epoch seconds in its name, or else its last date.

    >>> time_in_path("logs/2024/06/03/10.json"), time_in_path("2023-01-01/trends_2024-06-03.csv")
    ('2024-06-03 10:00:00', '2024-06-03')
    """
    path = re.sub(r"(?<=/)\w+=", "", _UUID.sub("x", unquote(path)))
    name = path.rpartition("/")[2]
    in_name = _times_in(name)
    if not any(":" in time for time in in_name) and (epoch := _EPOCH.search(name)):
        return epoch[0]
    if in_name:  # a folder may say more about the same day
        return max((t for t in _times_in(path) if t.startswith(in_name[-1])), key=len, default=None)
    # A folder may give the day and the file's name the time, with a word before it.
    word = rf"/(?![^/]*{_SERIAL})[A-Za-z_-]+(?=(\d\d[-_:.h]\d\d|\d{{4}}|\d{{6}})\D[^/]*$)"
    found = _times_in(re.sub(word, "/", path))
    return found[-1] if found else None


def has_stray_number(path: str) -> bool:
    """Whether a file's name has a number beside any date, which might be an hour."""
    name = _DATED.sub("", _EXTENSIONS.sub("", path.rpartition("/")[2]))
    return bool(re.search(r"\d", re.sub(f"{_SERIAL}.*", "", name)))


def topic_in_path(path: str) -> str:
    """A file's name, less its extensions and any date. If that leaves nothing, its folder's.

    >>> topic_in_path("tea_2024-06-03.csv"), topic_in_path("tea/part-00000.csv")
    ('tea', 'tea')
    """
    parts = [_EXTENSIONS.sub("", part) for part in reversed(path.split("/"))]
    for part in parts:
        dated = _DATED.search(part)
        name = _DATED.sub("", part).strip("-_. ") if dated and _times_in(part) else part
        if name and "=" not in name and not re.match(_SERIAL, name):
            return name
    return parts[0]


def partition_in_path(path: str) -> dict[str, str]:
    """The columns that Hive and Spark keep in folders' names."""
    pairs = (re.fullmatch(r"(\w+)=(.*)", part) for part in path.split("/")[:-1])
    values = {pair[1]: unquote(pair[2]) for pair in pairs if pair}
    return {k: "" if v == "__HIVE_DEFAULT_PARTITION__" else v for k, v in values.items()}


def _times_in(text: str) -> list[str]:
    times = []
    for written, hour, minute, second, half, after in _DATED.findall(text):
        day = re.sub(r"[_./]", "-", written)
        if day[:4].isdecimal():  # or else the year is last, and the time's parser settles the rest
            try:
                day = date.fromisoformat(day.replace("-", "")).isoformat()
            except ValueError:
                continue
        hours = int(hour or 0) % 12 + 12 * (half in "Pp") if half else int(hour or 0)
        if not hour or hours > 23 or max(minute, second) > "59":
            times.append(day)
            continue
        zone = (
            after.strip("-_ ") if after[-1:].isalpha() else after[:1] + after[1:].replace("-", "")
        )
        zone = f" {zone}" if zone_named(zone) or zone in AMBIGUOUS else ""
        times.append(f"{day} {hours:02}:{minute or '00'}:{second or '00'}{zone}")
    return times
