"""What a data engineer on the cluster's master does: submit jobs, move files, use topics."""

import getpass
import itertools
import json
import os
import shutil
import sys
from pathlib import Path

import fsspec
import pandas as pd
import psutil
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from pyarrow import fs

from scripts.cluster import site_settings as site
from scripts.cluster.hosts import ROOT, Process

HDFS, S3 = "hdfs:///data", "s3a://data"


class User:
    def __init__(self, cluster):
        self.cluster = cluster
        self.folder = cluster.master.folder
        self.variables = os.environ | cluster.variables
        self._numbers = itertools.count()
        self.hdfs = fsspec.filesystem(
            "webhdfs", host=cluster.master.address, port=site.WEB_HDFS, user=getpass.getuser()
        )
        # YARN's nodes keep an archive that all may read, and so unpack it once.
        self.put(Path(os.environ["LSM_SPARK_DIST"], "environment.tar.gz"), f"{HDFS}/env.tar.gz")
        self.quick = ["--archives", f"{HDFS}/env.tar.gz#environment", "--executor-cores", "1"]

    def run(self, name, *command, **variables):
        log = self.folder / f"{next(self._numbers)}-{name}.log"
        return Process(command, log, self.variables | variables)

    def submit(self, *job, mode="cluster", options=None, **variables):
        options = [
            "--master",
            "yarn",
            "--deploy-mode",
            mode,
            *(self.quick if options is None else options),
        ]
        return self.run(
            Path(job[0]).stem, ROOT / "scripts/submit", *options, "--", *job, **variables
        )

    def put(self, local, uri):
        if uri.startswith("hdfs:"):
            self.hdfs.put(str(local), uri.removeprefix("hdfs://"), recursive=True)
        else:
            fs.copy_files(str(local), uri.removeprefix("s3a://"), None, self._s3())
        return uri

    def get(self, uri):
        local = self.folder / f"{next(self._numbers)}-fetched"
        if uri.startswith("hdfs:"):
            self.hdfs.get(uri.removeprefix("hdfs://"), str(local), recursive=True)
            return local
        s3, root = self._s3(), uri.removeprefix("s3a://")
        for file in s3.get_file_info(fs.FileSelector(root, recursive=True)):
            if file.is_file:
                (copy := local / file.path[len(root) + 1 :]).parent.mkdir(
                    parents=True, exist_ok=True
                )
                with s3.open_input_file(file.path) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
        return local

    def _s3(self):
        keys = {"access_key": site.S3_KEY, "secret_key": site.S3_KEY, "region": "us-east-1"}
        s3 = fs.S3FileSystem(
            endpoint_override=self.cluster.s3(), scheme="http", allow_bucket_creation=True, **keys
        )
        s3.create_dir(S3.removeprefix("s3a://"))
        return s3

    def sql(self, *statements, hive=False):
        """Run statements in a Spark of the cluster's own. Gives the last one's rows."""
        out = self.folder / f"{next(self._numbers)}-rows"
        program = self.folder / "sql.py"
        program.write_text(
            "import sys, pyspark.sql\n"
            "spark = pyspark.sql.SparkSession.builder.getOrCreate()\n"
            "[*map(spark.sql, sys.argv[2:])][-1].write.parquet(sys.argv[1])\n"
        )
        submit = [f"{self.variables['SPARK_HOME']}/bin/spark-submit", "--master=local[1]"]
        submit += ["--conf=spark.sql.catalogImplementation=hive"] * hive
        rows = statements[-1].startswith("SELECT")
        statements += () if rows else ("SELECT 1",)
        self.run(
            "sql", *submit, program, out.as_uri(), *statements, PYSPARK_PYTHON=sys.executable
        ).finish()
        return pd.read_parquet(out)

    def send(self, topic, values):
        producer = KafkaProducer(bootstrap_servers=self.cluster.kafka())
        sent = [producer.send(topic, value.encode()) for value in values]
        for each in sent:
            each.get(timeout=60)
        producer.close()

    def received(self, topic):
        """Give each (key, value) that a topic holds."""
        consumer = KafkaConsumer(bootstrap_servers=self.cluster.kafka())
        parts = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic) or ()]
        messages = []
        if parts:
            consumer.assign(parts)
            consumer.seek_to_beginning()
            total = sum(consumer.end_offsets(parts).values())
            while len(messages) < total:
                messages += itertools.chain(*consumer.poll(timeout_ms=200).values())
        consumer.close()
        return [(each.key.decode(), json.loads(each.value)) for each in messages]

    def containers(self, kind):
        """List each (worker, process) of the Java class `kind` that YARN runs now."""
        return [
            (worker, process)
            for worker in self.cluster.workers
            for process in self.cluster.daemons["nodemanager", worker].family
            if (words := words_of(process))[0].endswith("java")
            and any(w.endswith(kind) for w in words)
        ]


def words_of(process):
    try:
        return process.cmdline() or [""]
    except psutil.Error:
        return [""]


def assert_equal(found, expected, *tables):
    """Compare tables of two output folders, or two tables."""
    for name in tables:
        assert_equal(*(pd.read_parquet(each / name) for each in (found, expected)))
    if not tables:
        assert len(expected)
        pd.testing.assert_frame_equal(*map(_comparable, (found, expected)), rtol=1e-6, atol=2e-4)


def _comparable(table):
    """A model's name is a hash of its numbers, and so changes with their rounding."""
    table = table.drop(columns=["model", "day", "part", "log_votes"], errors="ignore")
    if "probabilities" in table:
        table["probabilities"] = [max(dict(row).values()) for row in table["probabilities"]]
    if "nearest" in table:
        table["nearest"] = table["nearest"].map(len)
    for name in {"topics", "examples"} & set(table):
        table[name] = [str(list(row)) for row in table[name]]
    for name in {"time", "bucket_start"} & set(table):
        table[name] = pd.to_datetime(table[name], utc=True).dt.as_unit("s")
    keys = [name for name in ("id", "topic", "time", "bucket_start") if name in table]
    return table.sort_values(keys, ignore_index=True)
