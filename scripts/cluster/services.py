"""Starting and stopping the cluster. Run as a program, it opens a shell on the master."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from scripts.cluster import site_settings as site
from scripts.cluster import software
from scripts.cluster.hosts import HAS_NAMESPACES, JAVA, ROOT, Host, Process, make_hosts

_HDFS, _YARN = "org.apache.hadoop.hdfs.server", "org.apache.hadoop.yarn.server"
_CLASSES = {
    "namenode": f"{_HDFS}.namenode.NameNode",
    "datanode": f"{_HDFS}.datanode.DataNode",
    "resourcemanager": f"{_YARN}.resourcemanager.ResourceManager",
    "nodemanager": f"{_YARN}.nodemanager.NodeManager",
}


class Cluster:
    """HDFS and YARN run from the start, and each other service once it is asked for.

    `daemons` go by their name and their host. `variables` are what a user on the master has.
    """

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._stack = stack
        self.master, *self.workers = make_hosts(folder, stack)
        self.daemons: dict[tuple[str, Host], Process] = {}
        for worker in self.workers:
            site.write_settings(worker, self.master)
        self._conf = site.write_settings(self.master, self.master)
        self.variables = {
            **dict.fromkeys(["HADOOP_CONF_DIR", "SPARK_CONF_DIR"], str(self._conf)),
            "SPARK_HOME": str(software.SPARK_HOME),
            "SPARK_SUBMIT_OPTS": site.QUICK,
            "SPARK_LOCAL_IP": self.master.address,
            "SPARK_LOCAL_HOSTNAME": self.master.name,
        }
        self.start("namenode", self.master, "-format").finish()
        names, resources = (self.start(n, self.master) for n in ("namenode", "resourcemanager"))
        for worker in self.workers:
            self.start("datanode", worker)
            self.start("nodemanager", worker)
        names.wait_until(lambda: names.says(r"processReport.* from storage") >= len(self.workers))
        resources.wait_until(lambda: resources.says("Added node") >= len(self.workers))

    def start(self, name: str, host: Host, *arguments: str) -> Process:
        """Start one of Hadoop's daemons."""
        path = f"{host.folder}/conf:{software.HADOOP}/*"
        return self._java(name, host, path, _CLASSES[name], *arguments)

    def kafka(self) -> str:
        """Start the broker unless it is running, and give its address."""
        if not self.master.listens(site.KAFKA):
            path, settings = f"{software.KAFKA}/*", self._conf / "kafka.properties"
            storage = "format", "--ignore-formatted", "-t", "bHNtLXNwYXJrLXRlc3RzAA", "-c", settings
            self._java("kafka", self.master, path, "kafka.tools.StorageTool", *storage).finish()
            self._serving(
                self._java("kafka", self.master, path, "kafka.Kafka", settings), site.KAFKA
            )
        return f"{self.master.address}:{site.KAFKA}"

    def s3(self) -> str:
        """Start SeaweedFS unless it is running, and give its address."""
        if not self.master.listens(site.S3):
            keys = {"accessKey": site.S3_KEY, "secretKey": site.S3_KEY}
            user = {"name": "tests", "credentials": [keys], "actions": ["Admin", "Read", "Write"]}
            (self._conf / "s3.json").write_text(json.dumps({"identities": [user]}))
            (objects := self.master.folder / "objects").mkdir()
            options = [f"-dir={objects}", f"-ip={self.master.address}", "-master.telemetry=false"]
            options += ["-s3", f"-s3.port={site.S3}", f"-s3.config={self._conf}/s3.json"]
            options += ["-volume.max=100", "-master.volumeSizeLimitMB=1024"]
            server = self.master.start("s3", software.SEAWEED / "bin/weed", "server", *options)
            self._serving(self._stack.enter_context(server), site.S3)
        return f"{self.master.address}:{site.S3}"

    def metastore(self) -> None:
        """Start Hive's metastore unless it is running. It listens on every address."""
        if not HAS_NAMESPACES:
            raise RuntimeError("The metastore cannot be kept on loopback, so it needs namespaces.")
        if not self.master.listens(site.METASTORE):
            site.write_xml(self._conf / "hive-site.xml", site.for_hive(self.master))
            path = f"{self._conf}:{software.SPARK_HOME}/jars/*"
            logging = f"-Dlog4j.configurationFile={ROOT}/conf/log4j2.properties"
            program = (
                logging,
                "org.apache.hadoop.hive.metastore.HiveMetaStore",
                "-p",
                site.METASTORE,
            )
            self._serving(self._java("metastore", self.master, path, *program), site.METASTORE)

    def _java(self, name: str, host: Host, path: str, *program: object) -> Process:
        options = [*site.QUICK.split(), "-Xmx768m", "--add-opens=java.base/java.lang=ALL-UNNAMED"]
        options += [f"-Dhadoop.home.dir={host.folder}", f"-Djava.io.tmpdir={host.folder}"]
        process = self._stack.enter_context(host.start(name, JAVA, *options, "-cp", path, *program))
        self.daemons[name, host] = process
        return process

    def _serving(self, process: Process, port: int) -> None:
        process.wait_until(lambda: self.master.listens(port))


@contextmanager
def running_cluster(folder: Path) -> Iterator[Cluster]:
    with ExitStack() as stack:
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that all is stopped
        stack.callback(signal.signal, signal.SIGTERM, before)
        yield Cluster(folder, stack)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, running_cluster(Path(scratch)) as cluster:
        print(f"Kafka is at {cluster.kafka()}, and S3 at {cluster.s3()}. Logs are in {scratch}.")
        print("scripts/submit --master yarn now reaches the cluster. Leave the shell to stop it.")
        shell = [os.environ.get("SHELL", "sh")]
        sys.exit(subprocess.run(shell, env=os.environ | cluster.variables).returncode)
