import bz2
import gzip
import io
import json
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_spark.read.counts import count_reader
from lsm_spark.read.files.containers import decoding
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.reader import NOTES
from lsm_spark.read.layouts.series_files import series_reader
from lsm_spark.read.onset_tables import onset_reader
from lsm_spark.read.phrases import parse_phrases
from lsm_spark.read.posts import post_reader
from lsm_spark.read.trend_lists import trend_reader
from lsm_spark.settings.loading import load_settings
from lsm_spark.settings.sections import InputSettings
from tests.helpers import json_lines, read, tweet
from tests.read.test_formats import ORIGINALS, REPOSTS, V1_LIST

TIME = 1_705_140_000
CLEAN = "topic,time,count\n#Café,2024-01-13T10:00:00Z,1200\n"
COUNTS, POSTS = count_reader(InputSettings()), post_reader(load_settings(), ["a b"], keep_text=True)
READERS = [
    COUNTS,
    POSTS,
    *(make(InputSettings()) for make in (onset_reader, trend_reader, series_reader)),
]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace(*pair) for pair in [("\n", "\r\n"), ("\n", "\r"), (",", ";"), (",", "\t")]),
        *(pack(CLEAN.encode()) for pack in (gzip.compress, bz2.compress)),
        pa.compress(CLEAN.encode(), "zstd", asbytes=True),
        "Export, January\n\n" + CLEAN.replace("topic,time", " Topic , TIME (UTC)") + ",,\n\n",
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("1200", "1\u202f200"),
        CLEAN.replace(",", ";").replace("1200", "1.200"),
        CLEAN.replace("#Café", '"#Café\n"'),
        json.dumps([{"topic": "#café", "time": TIME, "count": 1200}], indent=2),
    ],
)
def test_a_file_as_saved(content):
    rows, notes = read(COUNTS, content)
    assert (rows, notes["rejected"]) == ([("#café", TIME, 1200, None)], [])


def test_a_stray_byte_spoils_only_itself():
    rows, notes = read(COUNTS, CLEAN.encode().replace("é".encode(), "é".encode() + b"\xe9"))
    assert rows[0][0] == "#caféé"
    assert "input.encoding" in notes["warning"][0].reason


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-01-13 10:00", "2024-01-13T11:00:00.25+01:00", "20240113100000", "13/01/2024 10:00"),
        *(
            str(TIME),
            f"{TIME}000",
            "Sat Jan 13 10:00:00 +0000 2024",
            "Sat Jan 13 03:00:00 PDT 2024",
        ),
        *("1/13/24 10:00 AM", "13.01.2024 10:00", "13 Jan 2024 12:00 GMT+2"),
    ],
)
def test_spellings_of_time(spelling):
    assert read(onset_reader(InputSettings()), f"topic,onset\na,{spelling}\n")[0] == [("a", TIME)]


def test_day_or_month_first_is_settled_by_the_file_or_by_a_setting():
    content = "topic,onset\na,03/04/2021 10:00\n"
    (fatal,) = read(onset_reader(InputSettings()), content)[1]["fatal"]
    assert (fatal.line, "input.time_format" in fatal.detail) == (2, True)
    told = InputSettings(time_format="dd/MM/yyyy HH:mm", time_zone="Europe/Paris")
    assert read(onset_reader(told), content)[0] == [("a", 1_617_444_000 - 7200)]
    rows, _ = read(onset_reader(InputSettings()), content + "b,13/04/2021 10:00\n")
    assert rows[0] == ("a", 1_617_444_000)


@pytest.mark.parametrize(
    "content",
    [
        "Miss USA\ncafé, crème\n",
        '\ufeffMy list\r\n\r\nTopic;Note\r\nMISS  USA;x\r\n"café, crème";\r\n',
    ],
)
def test_topic_lists(content):
    assert parse_phrases("f", content.encode(), InputSettings(), print) == [
        "café, crème",
        "miss usa",
    ]


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lambda b: pa.compress(b, "zstd", asbytes=True)]
)
def test_a_cut_off_file_is_named(pack):
    whole = pack(json_lines(tweet(n, str(n**9)) for n in range(3000)).encode())
    _, notes = read(POSTS, whole[:-20], "cut.gz")
    assert [(note.file, "cut off" in note.reason) for note in notes["warning"]] == [
        ("cut.gz", True)
    ]


def test_records_past_the_limits_are_rejected_and_the_rest_is_read(monkeypatch):
    monkeypatch.setattr(decoding, "MAX_RECORD_BYTES", 2**20)
    strays = [tweet(1, created_at=f"Thu Jan 01 00:00:00 +0000 {year}") for year in (1970, 2099)]
    lines = (
        json_lines([*strays, tweet(2, "x" * 2**21)])
        + '{"a":' * 100_000
        + "\n"
        + json_lines([tweet(3)])
    )
    rows, notes = read(POSTS, lines)
    assert [row[0] for row in rows] == ["3"]
    assert [note.reason[:10] for note in notes["rejected"]] == ["stray time"] * 2 + [
        "record ove",
        "JSON neste",
    ]


SAMPLES = [CLEAN, *ORIGINALS.values(), *REPOSTS.values(), V1_LIST]
ENCODED = [(s if isinstance(s, str) else json_lines([s])).encode() for s in SAMPLES]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["id", "text", "name"]), inner)
    ),
    max_leaves=3,
)


@st.composite
def damaged(draw):
    sample = draw(st.sampled_from([b"", b"PAR1", gzip.compress(ENCODED[1]), *ENCODED]))
    start = draw(st.integers(0, len(sample)))
    return sample[:start] + draw(st.binary(max_size=30)) + sample[start + draw(st.integers(0, 9)) :]


@st.composite
def mistyped(draw, value):
    """Replace one part of a record, at any depth."""
    if not (value and isinstance(value, dict | list)) or draw(st.integers(0, 9)) == 0:
        return draw(JSON)
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    changed = value.copy()
    changed[key] = draw(mistyped(value[key]))
    return changed


RECORDS = st.sampled_from([s for s in SAMPLES if not isinstance(s, str)]).flatmap(mistyped)


@settings(max_examples=500)
@given(damaged() | RECORDS.map(lambda record: json_lines([{"x": 1}, record]).encode()))
def test_no_bytes_crash_a_reader_and_the_ledger_counts_its_rows(content):
    for reader in READERS:
        batches = list(reader.batches([Source("file", content=content)]))
        notes = [note for each in batches if each.schema == NOTES for note in each.to_pylist()]
        used = sum(note["records"] for note in notes if note["outcome"] == "used")
        assert used == sum(len(each) for each in batches if each.schema != NOTES)


@given(st.lists(st.sampled_from(["post", "notice", "broken", "unknown", "blank"]), max_size=30))
def test_the_accounting_adds_up(kinds):
    lines = {
        "post": json.dumps(tweet()),
        "notice": '{"limit": {}}',
        "broken": '{"a',
        "unknown": '{"b": 1}',
        "blank": " ",
    }
    rows, notes = read(POSTS, "\n".join(lines[kind] for kind in ["post", *kinds]))
    totals = [len(rows), *(sum(n.records for n in notes[o]) for o in ("skipped", "rejected"))]
    assert totals == [
        1 + kinds.count("post"),
        kinds.count("notice"),
        kinds.count("broken") + kinds.count("unknown"),
    ]


@pytest.mark.parametrize("kind", [pa.timestamp("ms"), pa.timestamp("ns", "Asia/Tokyo")])
def test_typed_counts_are_checked_like_text(kind):
    first, second = (datetime.fromtimestamp(1_704_067_200 + n, UTC) for n in (0, 120))
    times = pa.array([first, second, None, first, first, first], kind)
    table = pa.table({"topic": list("aabbcd"), "time": times, "count": [1, 2, 3, 4, -1, 10**13]})
    content = io.BytesIO()
    pq.write_table(table, content)
    rows, notes = read(count_reader(InputSettings()), content.getvalue())
    assert [row[:3] for row in rows] == [
        ("a", 1_704_067_200, 1),
        ("a", 1_704_067_320, 2),
        ("b", 1_704_067_200, 4),
    ]
    assert [note.line for note in notes["rejected"]] == [3, 5, 6]
