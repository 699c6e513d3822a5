"""Ordinary exports, with invented content. Each is read right, or refused with its cause."""

import bz2
import io
import json
import lzma
import tarfile
from datetime import datetime
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lsm_spark import InputError
from lsm_spark.read.counts import count_reader
from lsm_spark.read.files.scan import find_files
from lsm_spark.read.onset_tables import onset_reader
from lsm_spark.read.posts import post_reader
from lsm_spark.read.trend_lists import trend_reader
from lsm_spark.settings.loading import load_settings
from tests.helpers import json_lines, read

T, H = 1_709_280_000, 3600  # 2024-03-01T08:00Z
A, B = "2024-03-01T08:00:00Z", "2024-03-01T09:00:00Z"
KITE, WIND = "#kite is up", "so much #wind"
POSTS, COUNTS = [(T, ["#kite"]), (T + H, ["#wind"])], [("kite", T, 4), ("kite", T + H, 1500)]
FIRST, SECOND = f"topic,time,count\nkite,{A},4\n".encode(), f"kite,{B},1500\n".encode()


def tar(*members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, data in members:
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return content.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), content := io.BytesIO())
    return content.getvalue()


def workbook(rows, hidden=()):
    book = openpyxl.Workbook()
    for sheet, own in ((book.active, rows), (book.create_sheet(), hidden)):
        for row in own:
            sheet.append(row)
    book.worksheets[1].sheet_state = "veryHidden"
    book.save(content := io.BytesIO())
    return content.getvalue()


def flipped(content, position):
    return content[:position] + bytes([content[position] ^ 255]) + content[position + 1 :]


def outcome(kind, content, **settings):
    given = load_settings(overrides={f"input.{key}": value for key, value in settings.items()})
    reader = post_reader(given) if kind == "posts" else count_reader(given.input)
    rows, notes = read(reader, json.dumps(content) if isinstance(content, dict | list) else content)
    faults = " ".join(f"{n.reason} {n.detail}" for key in ("fatal", "rejected") for n in notes[key])

    def seconds(time):
        return time if isinstance(time, int) else int(time.timestamp())

    if kind == "counts":
        return [(row[0], seconds(row[1]), row[2]) for row in rows], faults
    once = {row[0] or n: (seconds(row[1]), row[2]) for n, row in enumerate(rows)}
    return [post for post in once.values() if post[1]], faults


SHEET = [
    ["topic", "time", "count"],
    ["kite", datetime.fromisoformat(A[:-1]), 4],
    ["kite", datetime.fromisoformat(B[:-1]), 1500],
]
RIGHT = {
    "a parent's id": ("posts", f"comment_id,status_id,created_at,body\n1,77770000001,{A},{KITE}\n2,77770000001,{B},{WIND}\n"),
    "a local time beside UTC": ("posts", f"date,date_gmt,content\n2024-03-01T03:00:00,2024-03-01T08:00:00,{KITE}\n2024-03-01T04:00:00,2024-03-01T09:00:00,{WIND}\n"),
    "a title that is an excerpt": ("posts", f"time,title,text\n{A},#ki…,{KITE}\n{B},,{WIND}\n"),
    "a thread's title": ("posts", f"time,title,text\n{A},#sport,{KITE}\n{B},#sport,{WIND}\n{B},#sport,none\n"),
    "a query's span": ("counts", f"date,keyword,count,time\n{A},kite,4,now 7-d\n{B},kite,1500,now 7-d\n"),
    "a chat's export": ("posts", {"guild": {"id": "1", "name": "x"}, "exportedAt": B, "messages": [{"id": f"1234567890{n}", "timestamp": at, "content": text, "author": {"id": "9", "name": "a"}, "reactions": [{"count": 1}]} for n, (at, text) in enumerate([(A, KITE), (B, WIND)])]}),
    "a search engine's hits": ("posts", {"took": 3, "hits": {"total": {"value": 2}, "hits": [{"_id": at, "_source": {"@timestamp": at, "message": text}} for at, text in [(A, KITE), (B, WIND)]]}}),
    "a feed of views": ("posts", {"feed": [{"post": {"uri": f"at://did/{text}", "author": {"did": "d", "createdAt": "2020-01-01T00:00:00Z"}, "record": {"text": text, "createdAt": at}}} for at, text in [(A, KITE), (B, WIND)]]}),
    "typed values": ("posts", json_lines({"_id": {"$oid": text}, "date": {"$date": {"$numberLong": f"{at}000"}}, "text": text} for at, text in [(T, KITE), (T + H, WIND)])),
    "text in parts": ("posts", {"messages": [{"date": A, "text": [{"text": "#kite"}, " is up"]}, {"date": B, "text": WIND}]}),
    "comments under a post": ("posts", {"time": A, "title": KITE, "comments": [{"time": B, "text": WIND}]}),
    "points, time last": ("counts", [{"target": "kite", "datapoints": [[4.0, T], [1500.0, T + H]]}]),
    "points, time first": ("counts", {"data": {"result": [{"metric": {"__name__": "n", "tag": "kite"}, "values": [[T, "4"], [T + H, "1500"]]}]}}),
    "a database's dump": ("posts", f'"time","text","lang"\n"{A}","a \\"big\\", red #kite","en"\n"{B}","\\"so\\" much #wind, C:\\\\","en"\n'),
    "bars and no quoting": ("posts", f'time|text|lang\n{A}|"{KITE}|en\n{B}|{WIND} 5"|en\n'),
    "written line breaks": ("posts", f"time,text\n{A},up\\r\\n#kite\n{B},look:\\n#wind\n"),
    "totals at the end": ("counts", f"topic,time,count\nkite,{A},4\nwind,{A},0\nkite,{B},1500\nGrand Total,{A},4\nGrand Total,{B},1500\n"),
    "a rollup": ("counts", f"topic,time,count\nkite,{A},4\nkite,{B},1500\nkite,,1504\n,,1504\n"),
    "a column of totals": ("counts", f"time,kite,wind,Total\n{A},4,,4\n{B},1500,,1500\n"),
    "shortened numbers": ("counts", f"topic,time,count\nkite,{A},4\nkite,{B},1.5k\n"),
    "stamps as floats": ("counts", "topic,time,count\nkite,2.024030108e+09,4\nkite,2.024030109e+09,1500\n"),
    "an at sign": ("counts", 'topic,time,count\nkite,"Mar 1, 2024 @ 08:00:00.000",4\nkite,"Mar 1, 2024 @ 09:00:00.000",1500\n'),
    "joined tars": ("counts", tar(("a.csv", FIRST)) + tar(("b.csv", b"topic,time,count\n" + SECOND))),
    "padded streams": ("counts", lzma.compress(FIRST) + bytes(8) + lzma.compress(SECOND) + bytes(4)),
    "a hidden sheet": ("counts", workbook(SHEET, SHEET)),
    "text as bytes": ("counts", parquet(topic=[b"kite"] * 2, time=[A.encode(), B.encode()], count=[Decimal(4), Decimal(1500)])),
    "decimal ids": ("posts", parquet(id=[Decimal(10**12), Decimal(10**12), Decimal(10**13)], time=[A, A, B], text=[KITE, KITE, WIND])),
}  # fmt: skip
REFUSED = {
    "input.text_column": ("posts", f"time,title,snippet\n{A},,{KITE}\n{B},,{WIND}\n", {"text_column": "snippet"}),
    "input.topic_column": ("counts", f"name,series,time,value\nn,kite,{A},4\nn,wind,{A},0\nn,kite,{B},1500\n", {"topic_column": "series"}),
    "input.time_format": ("counts", "topic,time,count\nkite,24-03-01 08:00,4\nkite,24-03-01 09:00,1500\nkite,24-03-02 08:00,0\n", {"time_format": "yy-MM-dd HH:mm"}),
    "'note.words'": ("posts", {"page": {"rows": [{"time": A, "note": {"words": KITE}}, {"time": B, "note": {"words": WIND}}]}}, {"text_column": "note.words"}),
    "'words'": ("posts", {"rows": [{"time": A, "words": KITE}, {"time": B, "words": WIND}]}, {"text_column": "rows.words"}),
    "08:00:00Z comes twice": ("counts", f"time,kite\n{A},4\n{A},5\n", None),
    "two versions of a.csv": ("counts", tar(("a.csv", FIRST), ("./a.csv", FIRST)), None),
    "damaged or locked": ("counts", flipped(tar(("a.csv", FIRST), ("b.csv", FIRST)), 1030), None),
    "cut off or damaged": ("counts", bz2.compress(FIRST) + flipped(bz2.compress(SECOND), 5), None),
    "#DIV/0!": ("counts", workbook([["time", "kite", "wind"], [A, 4, "#DIV/0!"]]), None),
}  # fmt: skip


@pytest.mark.parametrize(("kind", "content"), RIGHT.values(), ids=list(RIGHT))
def test_it_is_read_right(kind, content):
    rows, faults = outcome(kind, content)
    assert ([row for row in rows if row[-1]], faults) == (POSTS if kind == "posts" else COUNTS, "")


@pytest.mark.parametrize("words", REFUSED)
def test_it_is_refused_with_its_cause_and_the_advice_works(words):
    kind, content, remedy = REFUSED[words]
    assert words in outcome(kind, content)[1]
    if remedy:
        rows, faults = outcome(kind, content, **remedy)
        assert ([row for row in rows if row[-1]], faults) == (
            POSTS if kind == "posts" else COUNTS,
            "",
        )


def test_periods_ranks_and_onsets():
    settings = load_settings().input
    inclusive = f"topic,start,end,count\nkite,{A},2024-03-01T08:59:59Z,4\n"
    assert read(count_reader(settings), inclusive)[0][0][3] == H
    midnight = workbook([SHEET[0], ["kite", datetime.fromisoformat(A[:10]), 4], SHEET[1]])
    assert [row[3] for row in read(count_reader(settings), midnight)[0]] == [None, None]
    ranks = read(trend_reader(settings), f"time,position,topic\n{A},1,b\n{A},0,a\n")[0]
    assert [row[2] for row in ranks] == [2, 1]
    assert read(onset_reader(settings), f"Trends,Started\nkite,{A}\n")[0] == [("kite", T)]


@pytest.mark.parametrize(
    ("marker", "kind"),
    [("t/metadata/v1.metadata.json", "Iceberg"), ("t/data/d/.hoodie_partition_metadata", "Hudi")],
)
def test_a_part_of_a_table_with_a_log_is_refused_and_a_copy_is_passed_over(
    spark, tmp_path, marker, kind
):
    for name in ("t/data/d/a.parquet", "t/data/d/a.parquet._COPYING_", "t/metadata/x"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert len(find_files(spark, [str(tmp_path / "t/data/d")])) == 1
    (tmp_path / marker).touch()
    with pytest.raises(InputError, match=f"{kind}.*table:NAME"):
        find_files(spark, [str(tmp_path / "t/data/d")])
