"""Small inputs, and a way to run jobs on them."""

import json
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from lsm_spark.cli import main
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.reader import Note
from lsm_spark.settings.loading import load_settings

START = datetime(2024, 1, 1, tzinfo=UTC)
BUCKET = timedelta(minutes=10)
SMALL = {
    "rates.bucket": "10m",
    "signal.recipe": "level",
    "signal.smooth": 2,
    "references.length": 8,
    "vote.window": 4,
    "vote.gamma": 1.0,
}


def settings_of(changes=None):
    return load_settings(overrides=SMALL | (changes or {}))


def at(bucket):
    return START + bucket * BUCKET


def tweet(number=1, text="#tag", created_at="Mon Jan 01 00:00:30 +0000 2024", **more):
    return {"id_str": str(number), "created_at": created_at, "text": text, **more}


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def small_world(topics=24, buckets=120, seed=0):
    """Counts by topic, and the onset bucket of every third topic, which rises before it."""
    random = np.random.default_rng(seed)
    counts = {f"t{n:02}": random.poisson(2, buckets) for n in range(topics)}
    onsets = {topic: int(random.integers(20, buckets - 5)) for topic in list(counts)[::3]}
    for topic, onset in onsets.items():
        counts[topic][onset - 5 : onset + 2] += random.poisson([8, 16, 30, 60, 90, 60, 20])
    return counts, onsets


def count_rows(counts):
    return [(t, at(b), int(c)) for t, series in counts.items() for b, c in enumerate(series) if c]


def rates_of(spark, counts):
    return spark.createDataFrame(
        count_rows(counts), "topic string, bucket_start timestamp, count long"
    )


def onsets_of(spark, onsets):
    rows = [(topic, at(bucket)) for topic, bucket in onsets.items()]
    return spark.createDataFrame(rows, "topic string, onset timestamp")


def write_world(folder, counts, onsets):
    """Write the two CSV files, and return the arguments that name them."""
    folder.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame(count_rows(counts), columns=["topic", "time", "count"])
    table.to_csv(folder / "counts.csv", index=False)
    labels = pd.DataFrame([(t, at(b)) for t, b in onsets.items()], columns=["topic", "onset"])
    labels.to_csv(folder / "onsets.csv", index=False)
    return ["--counts", folder / "counts.csv", "--onsets", folder / "onsets.csv"]


def command(job, out, *arguments, settings=None):
    """Run a job in this process, and return its exit status."""
    sets = [part for k, v in (settings or {}).items() for part in ("--set", f"{k}={json.dumps(v)}")]
    return main([job, "--out", str(out), *map(str, arguments), *sets])


def summary_of(out, job):
    return json.loads((out / "summary" / f"{job}.json").read_text())


def table_of(folder, by=("topic", "time")):
    return pd.read_parquet(folder).sort_values(list(by), ignore_index=True)


def contents_of(folder):
    """Every file of a folder, apart from the lock."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "_lock")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def read(reader, content, path="file"):
    """Run a reader with no Spark. Returns its rows, and its notes by outcome."""
    content = content.encode() if isinstance(content, str) else content
    rows, notes = [], defaultdict(list)
    for item in reader.read(Source(path, content=content)):
        if isinstance(item, pa.RecordBatch):
            rows += zip(*item.to_pydict().values(), strict=True)
        else:
            (notes[item.outcome] if isinstance(item, Note) else rows).append(item)
    return rows, notes
