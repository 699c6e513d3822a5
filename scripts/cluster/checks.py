"""Run jobs on a cluster with their files on S3, and compare the results with local mode's."""

import argparse
import base64
import bz2
import gzip
import json
import lzma
import random
import shlex
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import zstandard
from pyarrow.fs import copy_files
from services import ROOT, SERVICES, Cluster, Process, running_cluster

from lsm_spark.stories.generated import generate_posts
from lsm_spark.trends.generated.tweets import generate_logs

DAYS = "2024-06-03", "2024-06-04", "2024-06-05"
MAX_REQUESTS = 500
S3 = "s3a://bucket"
POSTS = "logs/tweets/{date}-*.jsonl.gz"
COMPRESSIONS: dict[str, Callable[[bytes], bytes]] = {
    "jsonl": bytes,
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": zstandard.compress,
}


class Checks:
    def __init__(self, cluster: Cluster, folder: Path) -> None:
        self.cluster, self.folder, self._started = cluster, folder, time.monotonic()

    def say(self, text: str) -> None:
        print(f"{time.monotonic() - self._started:4.0f} s  {text}", flush=True)

    def submit(self, name: str, *job: str) -> Process:
        command = [ROOT / "scripts/submit", *self.cluster.options, "--", *job]
        return Process(command, self.folder / f"{name}.log")

    def in_local_mode(self) -> None:
        for name, content in generate_logs(seed=0):
            (self.folder / "logs" / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / "logs" / name).write_bytes(content)
            with self.cluster.files.open_output_stream(f"bucket/logs/{name}") as file:
                file.write(content)
        for job in _run("."), _night(".", f"{DAYS[0]}..{DAYS[-1]}"):
            Process([sys.executable, "-m", "lsm_spark", *job], self.folder / "local.log").finish()
        self.say("local mode has given its results")

    def run(self) -> None:
        self.submit("run", *_run(S3)).finish()
        self.compare("run", "rates", "model/references", "scores", "alerts")

    def killed_night(self) -> None:
        with self.submit("killed", *_night(S3, DAYS[0])) as job:
            job.wait_until(lambda: self.cluster.s3.says(r"PUT /bucket/nightly/scores/day"))
        if self.cluster.files.get_file_info("bucket/nightly/summary/nightly.json").is_file:
            job.fail("had published before it was killed")
        self.say("night 1 was killed in the middle of publishing")
        self.submit("rerun", *_night(S3, DAYS[0])).finish()
        self.say("night 1 was run again")

    def night_from_airflow(self) -> None:
        copy_files(self.folder / "run/model", "bucket/nightly/model", None, self.cluster.files)
        environment = {
            "AIRFLOW_HOME": str(self.folder / "airflow"),
            "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "conf"),
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            "PYTHONDONTWRITEBYTECODE": "1",
            "LSM_SPARK_HOME": str(ROOT),
            "LSM_SPARK_SUBMIT_OPTIONS": shlex.join(self.cluster.options),
            "LSM_SPARK_POSTS": f"{S3}/{POSTS}",
            "LSM_SPARK_OUT": f"{S3}/nightly",
        }
        migrate = [SERVICES / "bin/airflow", "db", "migrate"]
        Process(migrate, self.folder / "airflow.log", environment).finish()
        before = self.cluster.requests()
        manual_run = [SERVICES / "bin/python", Path(__file__).with_name("manual_run.py"), DAYS[2]]
        Process(manual_run, self.folder / "dag.log", environment).finish()
        requests = self.cluster.requests() - before
        self.say(f"night 2 was started by the DAG, with no logical date: {requests} requests to S3")
        if requests >= MAX_REQUESTS:
            sys.exit(f"A night should make under {MAX_REQUESTS} requests.")

    def watch(self) -> None:
        Process(
            [sys.executable, "-m", "lsm_spark", *_watch(".")], self.folder / "local.log"
        ).finish()
        self.submit("watch", *_watch(S3)).finish()
        self.compare("live", "rates", "scores", "alerts")

    def stories(self) -> None:
        posts = generate_posts(seed=0, days=12)[0].to_csv(index=False).encode()
        (self.folder / "posts.csv").write_bytes(posts)
        with self.cluster.files.open_output_stream("bucket/posts.csv") as file:
            file.write(posts)
        local = [sys.executable, "-m", "lsm_spark", *_stories(".")]
        Process(local, self.folder / "local.log").finish()
        self.submit("stories", *_stories(S3)).finish()
        self.compare("stories", "alerts", "stories")

    def catalog_and_globs(self) -> None:
        """Add up a table that another program left in Hive's metastore, and a file with a colon."""
        rows = "SELECT 'tea' AS topic, TIMESTAMP '2024-06-03 00:00:00Z' AS time, 3 AS count"
        create = [
            Path(sys.executable).with_name("spark-sql"),
            "--master=local[1]",
            "--conf=spark.ui.enabled=false",
            "-e",
        ]
        Process(
            [*create, f"CREATE TABLE counts USING parquet AS {rows}"], self.folder / "hive.log"
        ).finish()
        for name in ("a 00:00.csv", "b 00:00.csv"):
            with self.cluster.files.open_output_stream(f"bucket/colons/{name}") as file:
                file.write(b"topic,time,count\ntea,2024-06-03T00:00Z,4\n")
        inputs = "--counts", "table:counts", f"{S3}/colons/[^b]*:*"
        self.submit("catalog", "rates", *inputs, "--out", str(self.folder / "catalog")).finish()
        if pd.read_parquet(self.folder / "catalog/rates")["count"].tolist() != [7]:
            sys.exit("The table and the glob did not add up.")
        self.say("a table of Hive's metastore, and a glob with a colon, were read")

    def night_that_loses_a_worker(self) -> None:
        with self.submit("worker-lost", *_night(S3, DAYS[2])) as job:
            job.wait_until(lambda: job.says("score …"))
            self.cluster.workers[0].kill()
            job.finish()
        if not job.says("Lost executor"):
            job.fail("lost no executor")
        self.say("night 3 lost a worker")
        self.compare("nightly", "rates", "scores", "alerts")

    def large_files(self) -> None:
        """Generated counts, padded so that they hardly compress. No file has an extension."""
        noise = random.Random(0)
        rows = (
            {"topic": "tea", "time": f"2024-06-03T00:{n % 60:02}:00Z", "count": 1}
            | {"padding": base64.b64encode(noise.randbytes(3000)).decode()}
            for n in range(3000)
        )
        lines = "".join(json.dumps(row) + "\n" for row in rows).encode()
        for name, compress in COMPRESSIONS.items():
            part = compress(lines)
            repeats = 2**30 // len(part) + 1
            with self.cluster.files.open_output_stream(f"bucket/large-{name}") as file:
                for _ in range(repeats):
                    file.write(part)
            out, before = self.folder / name, self.cluster.requests()
            self.submit(name, "rates", "--counts", f"{S3}/large-{name}", "--out", str(out)).finish()
            if pd.read_parquet(out / "rates")["count"].sum() != 3000 * repeats:
                sys.exit(f"The large {name} file was not read in full.")
            size, requests = repeats * len(part) / 2**30, self.cluster.requests() - before
            self.say(f"{size:.2f} GB as {name} was read with 1 GB heaps, in {requests} requests")
            if requests >= MAX_REQUESTS:
                sys.exit(f"One file should take under {MAX_REQUESTS} requests.")
            self.cluster.files.delete_file(f"bucket/large-{name}")

    def compare(self, out: str, *tables: str) -> None:
        for name in tables:
            local = pd.read_parquet(self.folder / out / name)
            remote = pd.read_parquet(f"bucket/{out}/{name}", filesystem=self.cluster.files)
            pd.testing.assert_frame_equal(_comparable(local), _comparable(remote), rtol=1e-8)
            self.say(f"{out}/{name} equals local mode's: {len(local):,} rows")


def _comparable(table: pd.DataFrame) -> pd.DataFrame:
    """A model's name is a hash of its numbers, and so changes with their rounding."""
    table = table.drop(columns="model", errors="ignore")
    if "nearest" in table:
        table["nearest"] = [", ".join(near["topic"] for near in row) for row in table["nearest"]]
    for name in {"topics", "examples"} & set(table):
        table[name] = [str(list(row)) for row in table[name]]
    keys = [name for name in ("topic", "time", "bucket_start", "end") if name in table]
    return table.sort_values(keys, ignore_index=True)


def _run(base: str) -> list[str]:
    inputs = ["--posts", f"{base}/logs/tweets", "--trends", f"{base}/logs/trends.jsonl"]
    return ["run", *inputs, "--config", "demo", "--out", f"{base}/run"]


def _stories(base: str) -> list[str]:
    return ["run", "--posts", f"{base}/posts.csv", "--out", f"{base}/stories"]


def _watch(base: str) -> list[str]:
    inputs = ["--model", f"{base}/run", "--posts", f"{base}/logs/tweets"]
    return ["watch", "--once", *inputs, "--out", f"{base}/live"]


def _night(base: str, day: str) -> list[str]:
    inputs = ["--model", f"{base}/run", "--posts", f"{base}/{POSTS}"]
    return ["nightly", "--date", day, *inputs, "--out", f"{base}/nightly"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="also read files of 1 GB")
    reads_large_files = parser.parse_args().large
    with tempfile.TemporaryDirectory() as name, running_cluster(Path(name)) as cluster:
        checks = Checks(cluster, Path(name))
        checks.in_local_mode()
        checks.run()
        checks.stories()
        checks.killed_night()
        checks.night_from_airflow()
        checks.watch()
        checks.catalog_and_globs()
        checks.night_that_loses_a_worker()
        if reads_large_files:
            checks.large_files()


if __name__ == "__main__":
    main()
