"""The path through Arrow gives the rows and the notes of the row-by-row path."""

import gzip
import io
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random

import pandas as pd
import pyarrow as pa
import pytest
from msgspec.structs import replace as changed

from lsm_spark.read.counts import count_reader
from lsm_spark.read.files import delimited, records
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read

TIMES = {
    "time": ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M", "%Y%m%d%H"],
    "date,hour": ["%Y-%m-%d,%H"],
    "time,timezone": ["%Y-%m-%d %H:%M,Europe/Paris", "%Y-%m-%d %H:%M,+02:00"],
    "start,seconds": ["%Y-%m-%d %H:%M,3600"],
    "hour": ["%H"],
}
TOPICS = ["tea", "Tea", "#Café", '"a,b"', '"say ""hi"""', "7"]
ODD_CELLS = ["", "NA", "-1", "1.5", "<1", '"1,200"', " 3", '"', 'a"b', '"x"y', '"a\nb"', "\udcff"]
ODD_LINES = ["", ",,", "tea", "a,b,c,d,e,f", "\ufefftea,2024-10-26 10:00,1", "x\ry"]


def generated(random):
    columns = random.choice(list(TIMES))
    spelling, header = random.choice(TIMES[columns]), f"topic,{columns},count"
    hours = random.choice([list, reversed])([n - (n > 50) for n in range(80)])
    start = datetime.fromisoformat("2024-10-25")  # Paris's clocks go back on the 27th
    times = [f"{start + timedelta(hours=hour):{spelling}}" for hour in hours]
    rows = [[topic, time, str(random.randrange(99))] for time in times for topic in TOPICS[::2]]
    rows += [[random.choice(TOPICS), times[0], "1"] for _ in range(30)]
    for _ in range(random.choice([0, 2, 8])):
        random.choice(rows)[random.randrange(3)] = random.choice(ODD_CELLS)
    lines = [header, *map(",".join, rows)]
    for _ in range(random.choice([0, 0, 3])):
        lines.insert(random.randrange(1, len(lines)), random.choice([header, *ODD_LINES]))
    return random.choice(["\n", "\r\n"]).join([*lines, ""]).encode(errors="surrogateescape")


def outcome(reader, content, path):
    rows, notes = read(reader, content, path)
    if notes["fatal"]:
        return notes["fatal"]
    hashable = (tuple(tuple(v) if isinstance(v, list) else v for v in row) for row in rows)
    return Counter(hashable), {kind: sorted(each) for kind, each in notes.items()}


@pytest.mark.parametrize("container", ["csv", "cut gzip", "parquet"])
def test_both_paths_agree(monkeypatch, container):
    monkeypatch.setattr(delimited, "BATCH_BYTES", 900)
    monkeypatch.setattr(records, "_ROWS_PER_BATCH", 40)
    through_arrow = in_all = 0
    for seed in range(120):
        content, zone = generated(random := Random(seed)), random.choice(["UTC", "Europe/Paris"])
        if container == "cut gzip":
            content = gzip.compress(content)[: -random.randrange(1, 60)]
        if container == "parquet":
            terms = {"on_bad_lines": "skip", "encoding_errors": "replace", "quoting": 3}
            content = pd.read_csv(io.BytesIO(content), **terms).to_parquet(index=False)
        reader = count_reader(changed(InputSettings(), time_zone=zone))
        path = random.choice(["counts", "date=2024-10-27/counts"])
        slow = replace(reader, batch_parser=None)
        assert outcome(reader, content, path) == outcome(slow, content, path), seed

        items = list(reader.read(Source(path, content=content)))
        through_arrow += sum(len(item) for item in items if isinstance(item, pa.RecordBatch))
        in_all += len(read(slow, content, path)[0])
    assert through_arrow > in_all / 2
