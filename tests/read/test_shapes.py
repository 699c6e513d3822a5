"""Ordinary files in which a column or a folder is easily taken for what it is not."""

import json

import pytest

from lsm_spark.read.counts import count_reader
from lsm_spark.read.layouts.series_files import series_reader
from lsm_spark.read.onset_tables import onset_reader
from lsm_spark.read.posts import post_reader
from lsm_spark.read.trend_lists import trend_reader
from lsm_spark.settings.loading import load_settings
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read

DAY, HOUR = 1_705_104_000, 3600  # 2024-01-13
TEN = DAY + 10 * HOUR
COUNTS, TRENDS = count_reader(InputSettings()), trend_reader(InputSettings())
POSTS, SERIES = post_reader(load_settings()), series_reader(InputSettings())


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("time_utc,timezone", "2024-01-13 10:00,Asia/Tokyo"),
        ("time,utc_offset", "2024-01-13 12:00,120"),
        ("time,utc_offset", "2024-01-13 02:00,-480"),
        ("time,tz", "2024-01-13 18:00,800"),
        ("Time (local)", "2024-01-13 10:00"),
        ("Time (Tokyo)", "2024-01-13 19:00"),
        ("Time (Pacific Standard Time)", "2024-01-13 02:00"),
        ("time", "2024-01-13 02:00 pst"),
        ("time", "2024-01-13 02:00PST"),
        ("time,tz", "2024011224,-10"),
        ("date,start_time", "2024-01-13,10:00"),
        ("date,hour,AM/PM,tz", "2024-01-13,7,PM,JST"),
        ("date,time", "2024-01-13,1899-12-30 10:00:00"),
        ("timestamp,hour", "2024-01-13 00:00:00,10"),
        ("timestamp,minute,tz", "2024-01-13 15:00,30,+05:30"),
    ],
)
def test_times_over_several_columns(names, cells):
    rows, notes = read(COUNTS, f"topic,count,{names}\na,1,{cells}\n")
    assert ([row[1] for row in rows], notes["warning"]) == ([TEN], [])


def test_a_column_shows_whether_15_is_an_hour_or_minutes():
    rows, _ = read(COUNTS, "topic,count,date,time\na,1,2024-01-13,15\na,1,2024-01-13,1000\n")
    assert [row[1] for row in rows] == [DAY + 900, TEN]


def test_a_date_and_a_time_that_share_a_name():
    content = "topic,onset_date,onset_time\na,2024-01-13,10:00\n"
    assert read(onset_reader(InputSettings()), content)[0] == [("a", TEN)]


@pytest.mark.parametrize(("name", "cell"), [("zone", "3"), ("zone", "West"), ("hours", "3.5")])
def test_a_column_about_something_else_moves_no_post(name, cell):
    rows, notes = read(POSTS, f"date,{name},text\n2024-01-13,{cell},a\n")
    assert [row[1] for row in rows] == [DAY]
    assert repr(name) in notes["warning"][0].reason


def test_an_unknown_zone_in_a_later_row_gets_a_warning():
    content = "topic,count,time,tz\na,1,2024-01-13 10:00,UTC\na,1,2024-01-13 11:00,Atlantis\n"
    assert "input.zone_column" in read(COUNTS, content)[1]["warning"][0].reason


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,tz\na,1,2024-01-13 10:00,IST", "input.time_zone"),
        ("time,utc_offset\na,1,2024-01-13 10:00,330", "input.time_zone"),
        ("date,hour\na,1,2024-01-13,9.25", "time of day"),
        ("week\na,1,202405", "week"),
    ],
)
def test_a_time_with_two_readings_is_refused(content, words):
    rows, notes = read(COUNTS, f"topic,count,{content}\n")
    assert not rows
    assert words in notes["unreadable"][0].detail


@pytest.mark.parametrize(
    ("content", "period"),
    [
        ("start,end,tz\na,1,2024-01-13 19:00,2024-01-13 20:00,JST", (TEN, HOUR)),
        ("date,start,end\na,1,2024-01-13,23:00,00:00", (DAY + 23 * HOUR, HOUR)),
        ("week\na,1,2024-01-13", (DAY, 7 * 24 * HOUR)),
    ],
)
def test_periods(content, period):
    assert [row[1::2] for row in read(COUNTS, f"topic,count,{content}\n")[0]] == [period]


@pytest.mark.parametrize(
    ("path", "content"),
    [
        ("/l/list 2024-01-13 at 7.00 PM JST.csv", "name\na"),
        ("/l/2024-01-13T05-00-00-0500.csv", "name\na"),
        ("/l/2024-01-13T19:00:00.250+09:00.csv", "name\na"),
        ("/l/2023-01-01/list_13-01-2024_10-00.csv", "name\na"),
        ("/l/2024-01-13T10-00/list_2024-01-13.csv", "name\na"),
        ("/l/list_2024-01-13T10-00.csv", "date,name\n2024-01-13,a"),
        ("/l/dt=2024-01-13/1709999999.csv", "hour,name\n10,a"),
        ("list", '{"date": "2024-01-13", "hour": 10, "trends": ["a"]}'),
        ("list", '{"time": "2024-01-13 19:00", "timezone": "JST", "trends": [{"name": "a"}]}'),
    ],
)
def test_times_of_lists(path, content):
    assert [row[:2] for row in read(TRENDS, content, path)[0]] == [("a", TEN)]


@pytest.mark.parametrize("folder", ["id=7", "zone=1", "created_at=2024-02-01", "title=#b"])
def test_a_folder_replaces_nothing_in_a_post(folder):
    rows, _ = read(POSTS, "date,text\n2024-01-13 10:00,#a\n", f"/l/{folder}/posts.csv")
    assert [row[:3] for row in rows] == [(None, TEN, ["#a"])]


def test_an_id_times_a_post_better_than_its_folder():
    post = json.dumps({"id": str((TEN * 1000 - 1_288_834_974_657) << 22), "text": "a"})
    assert read(POSTS, post, "/l/date=2024-01-13/posts.json")[0][0][1] == TEN


@pytest.mark.parametrize(
    ("path", "content", "expected"),
    [
        ("/topic=x/end=2024-02-01/f", "hashtag,date,count\na,2024-01-13,1", {"a": 1}),
        ("/2024-01-13/part-0001.csv", "topic,count\na,1", {"a": 1}),
        ("/run=3/year=2024/f", "date,a,b\n2024-01-13,1,2", {"a": 1, "b": 2}),
        ("f", "date,#trend,#value,#time\n2024-01-13,1,2,3", {"#trend": 1, "#value": 2, "#time": 3}),
        ("f", "date,weekday,🍵,a\n2024-01-13,5,1,2", {"🍵": 1, "a": 2}),
        ("f", "topic,2024-01-13,2024-01-14\na,1,", {"a": 1}),
        ("/l/figs_2024-01-13.csv", "ds,y\n2024-01-13,1", {"figs": 1}),
        ("/l/figs/part-00000.csv", "date,count\n2024-01-13,1", {"figs": 1}),
        ("f", '{"tz": "JST", "data": [{"topic": "a", "time": "2024-01-13 09:00", "n": 1}]}', {"a": 1}),
    ],
)  # fmt: skip
def test_topics_of_counts(path, content, expected):
    rows, _ = read(COUNTS, content, path)
    assert [row[:3] for row in rows] == [(topic, DAY, n) for topic, n in expected.items()]


def test_a_topic_with_two_columns_is_refused():
    assert "repeats 'a'" in read(COUNTS, "date,a,a\n2024-01-13,1,2\n")[1]["fatal"][0].detail


@pytest.mark.parametrize(
    "content",
    [
        "created_at,text\nSat Jan 13 10:00:00 +0000 2024,b'so\\n#fig'",
        f"created_utc,title,selftext,body\n{TEN},so,#fig,",
        f"created_at,title,description\n{TEN},so,#fig",
        f"created_at,content\n{TEN},<p>#<span>fig</span></p>",
        f"created_at,text,type\n{TEN},#fig,tweet\n{TEN},#plum,retweet",
        f"created_at,text,retweet_id\n{TEN},#fig,-1\nSat Jan 13 10:00:00 +0000 2024,#plum,7",
    ],
)
def test_tables_of_posts(content):
    rows, _ = read(post_reader(load_settings(overrides={"posts.reposts": False})), content)
    assert [row[1:3] for row in rows] == [(TEN, ["#fig"])]


def test_every_reply_in_a_reddit_thread_counts():
    thread = {"count": 2, "children": ["x", "y"]}
    for depth in range(9):
        replies = {"kind": "Listing", "data": {"children": [{"data": thread}]}}
        thread = {"created_utc": TEN + depth, "body": "a", "replies": replies}
    rows, notes = read(POSTS, json.dumps(thread))
    assert (sorted(row[1] - TEN for row in rows), notes["rejected"]) == (list(range(9)), [])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,time,x,label\na,4,1.5,up", ("up", 4, [1.5])),
        ("unique_id,ds,y\na,4,1.5", (None, 4, [1.5])),
        ("label,t1,t10,t2\nup,1,10,2", ("up", None, [1, 2, 10])),
        ("label,0.1,0.15,0.2\nup,1,2,3", ("up", None, [1, 2, 3])),
        ("0,1,2\n0.5,1.5,2.5", (None, None, [0.5, 1.5, 2.5])),
        ("# a comment, 1\n#up,1,2", ("#up", None, [1, 2])),
        ("@attribute a real\n@attribute class {up}\n@data\n1,?", (None, None, [1])),
    ],
)
def test_series(content, expected):
    assert [row[3:6] for row in read(SERIES, content)[0]] == [expected]


def test_points_beside_decimal_commas_are_refused():
    assert "thousands" in read(SERIES, "1;0,5;2\n2;1.300;3\n")[1]["fatal"][0].detail


@pytest.mark.parametrize("header", ["label,fold,t0,t1,t2", "label,id,time,x,z_id"])
def test_a_column_that_is_no_step_is_refused(header):
    _, notes = read(SERIES, f"{header}\n1,2,3,4,5\n")
    assert "input.value_column" in notes["fatal"][0].detail
