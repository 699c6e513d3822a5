import io
from datetime import UTC, datetime, timedelta, timezone

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_spark.read.counts import count_reader
from lsm_spark.read.onset_tables import onset_reader
from lsm_spark.read.posts import post_reader
from lsm_spark.read.trend_lists import trend_reader
from lsm_spark.settings.loading import load_settings
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read

TIME = 1_705_140_000  # 2024-01-13T10:00Z
COUNTS, TRENDS = count_reader(InputSettings()), trend_reader(InputSettings())
READERS = {
    "topic,count": (COUNTS, "a,1"),
    "trend,rank": (TRENDS, "a,1"),
    "topic": (onset_reader(InputSettings()), "a"),
    "text": (post_reader(load_settings()), "a"),
}
LAYOUTS = {
    "time": ["%Y-%m-%d %H:%M", "%Y%m%d%H", "%Y%m%d%H%M", "%Y-%m-%d-%H", "%Y_%m_%d_%H-%M-%S", "%Y/%m/%d %H:%M", "%b %d %Y %I:%M %p"],
    "Date,Time": ["%Y-%m-%d,%H:%M", "%d.%m.%Y,%H:%M:%S", "%Y%m%d,%H%M", "%Y-%m-%d,%I:%M %p", "%Y-%m-%d 00:00:00,%H:%M", "%Y-%m-%d,%H:00-%H:59"],
    "date,hour": ["%Y-%m-%d,%H", "%Y-%m-%d,%-H", "%Y-%m-%d,%-H.0", "%Y-%m-%d,%-I %p"],
    "Hour,Day": ["%H,%Y-%m-%d"],
    "date,ts": ["%Y-%m-%d,%Y-%m-%d %H:%M:%S"],
    "year,month,day,hour,minute": ["%Y,%-m,%-d,%-H,%-M"],
}  # fmt: skip
ZONES = {"UTC+8": 8, "+0530": 5.5, "GMT-3": -3, "-08:00": -8, "Asia/Tokyo": 9, "PST": -8}


@settings(max_examples=400)
@given(
    hours=st.integers(0, 200_000),
    layout=st.sampled_from([(names, form) for names in LAYOUTS for form in LAYOUTS[names]]),
    zone=st.sampled_from(list(ZONES)),
    place=st.sampled_from(["nowhere", "column", "header"]),
    kind=st.sampled_from(list(READERS)),
)
def test_a_time_is_read_from_any_columns_in_any_zone(hours, layout, zone, place, kind):
    (names, form), (reader, cells) = layout, READERS[kind]
    offset = timezone(timedelta(hours=ZONES[zone] * (place != "nowhere")))
    time = datetime(2002, 1, 1, tzinfo=offset) + timedelta(hours=hours)
    header = names + {"nowhere": "", "column": ",TimeZone", "header": f" ({zone})"}[place]
    row = time.strftime(form) + f",{zone}" * (place == "column")
    rows, notes = read(reader, f"{kind},{header}\n{cells},{row}\n")
    assert ([row[1] for row in rows], notes["warning"]) == ([time.timestamp()], [])


@pytest.mark.parametrize(
    ("names", "cells", "zone"),
    [
        ("time", "2024-01-13 18:00:00 CST+0800", "UTC"),
        ("time", "Sat Jan 13 2024 18:00:00 GMT+0800 (China Standard Time)", "UTC"),
        ("time", "2024-01-13T11:00:00+01:00[Europe/Paris]", "UTC"),
        ("time", "2024-01-13 11:00 Europe/Paris", "UTC"),
        ("time", "2024-01-13 18:00 CST", "Asia/Shanghai"),
        ("time", "2024-01-13 15:30 IST", "Asia/Kolkata"),
        ("time,tz", "2024-01-13 15:30:00 India Standard Time,+0530", "UTC"),
        ("time,tz", "2024-01-13T10:00Z,Asia/Tokyo", "UTC"),
        ("time_utc", "2024-01-13 10:00", "Asia/Tokyo"),
        ("Time (ET)", "2024-01-13 05:00", "UTC"),
        ("date,time", "2024-01-13,05:00:00-05:00", "UTC"),
        ("date,timestamp", f"2024-01-13,{TIME}", "UTC"),
    ],
)
def test_zones(names, cells, zone):
    rows, _ = read(
        count_reader(InputSettings(time_zone=zone)), f"topic,count,{names}\na,1,{cells}\n"
    )
    assert [row[1] for row in rows] == [TIME]


@pytest.mark.parametrize(
    "content", ["time\na,1,2024-01-13 15:30 IST", "Time (IST)\na,1,2024-01-13 15:30"]
)
def test_a_zone_that_could_be_several_is_refused(content):
    rows, notes = read(COUNTS, f"topic,count,{content}\n")
    assert not rows
    assert "input.time_zone" in notes["unreadable"][0].detail


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_of_autumn_goes_by_the_rows_order(step):
    lines = [f"{t},2024-10-27 0{h}:00,{n}" for n, h in enumerate((1, 2, 2, 3)) for t in "ab"][
        ::step
    ]
    reader = count_reader(InputSettings(time_zone="Europe/Paris"))
    rows, notes = read(reader, "\n".join(["topic,time,count", *lines]))
    first = datetime(2024, 10, 26, 23, tzinfo=UTC).timestamp()
    assert {(time - first) / 3600 - count for _, time, count, _ in rows} == {0}
    assert "clocks go back" in notes["warning"][0].reason


@pytest.mark.parametrize(
    ("path", "content"),
    [
        ("/l/trends-2024-01-13T10-00.csv", "rank,name\n1,a"),
        ("/l/2024011310.csv", "rank,name\n1,a"),
        ("/l/2024-01-13/trends_10-00.csv", "rank,name\n1,a"),
        ("/l/dt=2024-01-13/hour=10/part-00000.csv", "rank,name\n1,a"),
        ("/l/year=2024/month=1/day=13/hour=10/part-0.json", '{"rank": 1, "name": "a"}'),
        ("/l/2024-01-13.csv", "hour,rank,name\n10,1,a"),
        ("/l/0a1b2c3d-0000-4000-8000-1600000000ab_20240113-1000.json", '{"data": [{"name": "a"}]}'),
    ],
)
def test_times_in_paths(path, content):
    assert read(TRENDS, content, path)[0] == [("a", TIME, 1, "")]


def test_a_column_that_looks_like_the_time_is_never_passed_over_in_silence():
    rows, notes = read(COUNTS, "topic,count,date,slot\na,1,2024-01-13,10:00\n")
    assert len(rows) == 1
    assert "'slot' may hold a time" in notes["warning"][0].reason
    rows, notes = read(COUNTS, "topic,count,wann\na,1,2024-01-13 10:00\n", "/export-2024-02-01.csv")
    assert not rows
    assert "input.time_column" in notes["unreadable"][0].detail


def test_sparks_old_timestamps_are_in_utc_whatever_the_setting():
    times, content = pa.array([TIME * 10**6], pa.timestamp("us")), io.BytesIO()
    table = pa.table({"topic": ["a"], "time": times, "count": [1]})
    pq.write_table(table, content, use_deprecated_int96_timestamps=True)
    assert (
        read(count_reader(InputSettings(time_zone="Asia/Tokyo")), content.getvalue())[0][0][1]
        == TIME
    )


def test_a_zone_column_that_is_not_there_is_pointed_out():
    _, notes = read(
        count_reader(InputSettings(zone_column="tzz")), f"topic,time,count\na,{TIME},1\n"
    )
    assert "input.zone_column" in notes["warning"][0].reason
