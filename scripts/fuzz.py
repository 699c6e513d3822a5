"""Fuzz every reader from generated seeds, with Hypothesis: `fuzz.py [EXAMPLES] [SEED]`.

Any bytes must give rows, notes or an InputError. A traceback, or 20 seconds on one input, fails.
"""

import bz2
import csv
import faulthandler
import gzip
import io
import json
import lzma
import sys
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import openpyxl
import pandas as pd
import zstandard
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from lsm_spark import InputError
from lsm_spark.read.counts import count_reader
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.layouts.series_files import series_reader
from lsm_spark.read.onset_tables import onset_reader
from lsm_spark.read.phrases import parse_phrases
from lsm_spark.read.posts import post_reader
from lsm_spark.read.trend_lists import trend_reader
from lsm_spark.settings.loading import load_settings

NAMES = """topic time count date hour minute year month day tz ts Time_(UTC+8) time_ist rank text id
title selftext is_retweet end seconds granularity article views label value values sample_id 0 1 2
created_at onset tea user data trends name history items results tweet event payload account uri
content tags verb postedTime time_us kind commit edit_history referenced_tweets meta week zone
ampm start onset_date onset_time #tea 2024-01-13 2024-01-14 y t0 t1 t2
type replies children messages record values datapoints target metric $date $numberLong Total
post_id comments date_gmt""".split()  # noqa: SIM905
CELLS = [
    *("", "a", "#tea", "7", "0", "-1", "0.5", "1.234", "1,234", "<1", "1e999", "NaN", "NA", "t"),
    *("Total", "1.20 K", "2.024011310e+09", "24-01-13 10:00", "now 7-d", 'a \\"b\\"', '"a'),
    *("2024-01-13", "2024-01", "2024011310", "2024-10-27 02:30", "03/04/2021", "9999-12-31 23:59"),
    *("10:00", "24:00", "9 PM", "+0800", "CST", "Asia/Tokyo", "1704067230", "daily", "[1, 2]"),
    *("Mon Jan 01 00:00:30 +0000 2024", "Jan 13 2024 10:00 GMT+99", "b'\\xc3'", "9" * 400),
    *(
        "1741610308999680000",
        "update",
        "0001-01-01",
        "2024-01-13 00:00",
        "930",
        "-480",
        "PM",
        "<p>#a",
    ),
]
SEEDS = [
    "@relation x\n@attribute a real\n@attribute b real\n@attribute c {1,2}\n@data\n0.5,2,1\n",
    "@problemName x\n@classLabel true 1 2\n@data\n0.5,2,?:1\n",
    "1\t0.5\t2\n2\t3\tNaN\n",
    ",0,1,2\n0,1,0.5,2\n",
    'event: update\ndata: {"uri": "a", "account": {}, "content": "<p>#a", "created_at": 1e9}\n\n',
    'window.YTD.tweets.part0 = [{"tweet": {"full_text": "a", "created_at": "Mon Jan 01 2024"}}]',
    "20240101000000,3600,27,#tea\n",
    "topic,2024-01-13,2024-01-14\na,1,2\n",
    '{"messages": [{"id": 1, "date": {"$date": 1704067230000}, "text": ["a", {"text": "#b"}]}]}',
    '{"data": {"result": [{"metric": {"tag": "a"}, "values": [[1704067200, "4"], [1, null]]}]}}',
    "topic,time,count\na,2024-01-13,1.5k\nTotal,2024-01-13,1500\na,,1500\n",
    'post_id\ttime\ttitle\ttext\n1\t2024-01-13\tx\t"a\\n#b\n1\t2024-01-14\tx\tc\\"\n',
    "id,t,y,label\na,0,1.5,x\n",
    "topic,date,start,end,tz,count\na,2024-10-27,02:00,03:00,Europe/Paris,1\n",
    '{"date": "2024-01-13", "hour": 9, "tz": "JST", "trends": ["a", {"name": "b"}]}',
    '{"did": "a", "time_us": 1704067230000000, "kind": "commit", "commit": {"operation": "create", '
    '"collection": "app.bsky.feed.post", "rkey": "1", "record": {"text": "a", "tags": ["b"]}}}',
    '{"verb": "share", "id": "t:1", "postedTime": "2024-01-13T10:00Z", "object": {"body": "#a"}}',
    '{"data": [{"id": "1741610309000000001", "text": "a", "referenced_tweets": [{"id": "1"}]}]}',
    '{"id_str": "1", "created_at": "Mon Jan 01 00:00:30 +0000 2024", "text": "#a", "user": {}}',
    '{"created_utc": 1704067230, "body": "a", "replies": {"kind": "Listing", "data": {"children": '
    '[{"data": {"created_utc": 1704067230, "title": "b", "selftext": ""}}]}}}',
]
PATHS = ["f", "/a/2024-01-13T10-00.csv", "/date=2024-01-13/hour=7/x", "/20249999/1700000000.json"]
PATH_PARTS = ["2024-01-13", "13.01.2024", "10", "9", "PM", "JST", "tz=", "part", *"/_-+: Té٣"]

names = st.sampled_from(NAMES).map(lambda name: name.replace("_(", " ("))
cells = st.sampled_from(CELLS) | st.text(max_size=6) | st.text("0123456789-:/ .TZ+", max_size=24)
leaves = cells | st.none() | st.booleans() | st.integers() | st.floats()
values = st.recursive(
    leaves, lambda v: st.lists(v, max_size=3) | st.dictionaries(names, v, max_size=4)
)
paths = st.sampled_from(PATHS) | st.lists(st.sampled_from(PATH_PARTS), min_size=1).map("".join)
starts = st.sampled_from(
    [[], ["topic", "time", "count"], ["date", "text"], ["date"], ["id", "value"]]
)


def as_csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, escapechar="\\", quoting=csv.QUOTE_MINIMAL).encode(
        errors="replace"
    )


def as_json(table: pd.DataFrame) -> bytes:
    return "\n".join(map(json.dumps, table.to_dict("records"))).encode()


def as_parquet(table: pd.DataFrame) -> bytes:
    return table.to_parquet()


def as_workbook(table: pd.DataFrame) -> bytes:
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [table.columns, *table.to_numpy()]:
        book.worksheets[0].append([ascii(cell)[1:-1] for cell in row])
    book.save(content)
    return content.getvalue()


def zipped(data: bytes) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("a"), data)
    return content.getvalue()


def tarred(data: bytes) -> bytes:
    member = tarfile.TarInfo("a")
    member.size = len(data)
    return member.tobuf() + data + bytes(-len(data) % 512 + 1024)


PACKERS: list[Callable[[bytes], bytes]] = [zipped, tarred, gzip.compress, bz2.compress]
PACKERS += [lzma.compress, zstandard.compress]


@st.composite
def tables(draw: st.DrawFn) -> bytes:
    header = list(dict.fromkeys(draw(starts) + draw(st.lists(names, min_size=1, max_size=4))))
    row = st.lists(cells, min_size=len(header), max_size=len(header))
    table = pd.DataFrame(draw(st.lists(row, min_size=1, max_size=4)), columns=header)
    return draw(st.sampled_from([as_csv, as_csv, as_csv, as_json, as_parquet, as_workbook]))(table)


@st.composite
def files(draw: st.DrawFn) -> bytes:
    records = st.dictionaries(names, values, max_size=6).map(json.dumps)
    texts = st.sampled_from(SEEDS) | st.lists(records, min_size=1, max_size=3).map("\n".join)
    content = draw(tables() | texts.map(str.encode))
    for step in draw(st.lists(st.sampled_from([*PACKERS, *[None] * 6]), max_size=3)):
        # Packed bytes hold the time, so their length must not shape what is drawn.
        start = draw(st.integers(0, 2**14)) % (len(content) + 1)
        gap, patch = draw(st.sampled_from([0, 1, 4, 10**6])), draw(st.binary(max_size=4))
        content = step(content) if step else content[:start] + patch + content[start + gap :]
    return content


def fuzz(content: bytes, path: str, zone: str) -> None:
    faulthandler.dump_traceback_later(20, exit=True)
    chosen = load_settings(overrides={"input.time_zone": zone, "posts.count": "authors"})
    makers = count_reader, trend_reader, onset_reader, series_reader
    for reader in [post_reader(chosen, ["a"], True), *(make(chosen.input) for make in makers)]:
        for batch in reader.batches([Source(path, content=content)]):
            batch.validate(full=True)
    with suppress(InputError):
        parse_phrases(path, content, chosen.input, lambda _: None)
    faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    examples, number = map(int, [*sys.argv[1:], *("5000", "0")[len(sys.argv) - 1 :]])
    terms: dict[str, Any] = {
        "deadline": None,
        "database": None,
        "suppress_health_check": list(HealthCheck),
    }
    inputs = given(files(), paths, st.sampled_from(["UTC", "Europe/Paris"]))
    seed(number)(settings(max_examples=examples, **terms)(inputs(fuzz)))()
    print(f"{examples:,} inputs: no traceback and no hang")
