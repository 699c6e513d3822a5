"""The settings that an administrator would have given the cluster.

A lost host is noticed in seconds, where the defaults take ten minutes.
"""

from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

from scripts.cluster.hosts import BLAS, Host
from scripts.cluster.software import S3A, SPARK_HOME

HDFS, WEB_HDFS, WEB_YARN, KAFKA, S3, METASTORE = 18020, 19870, 18088, 19092, 18333, 19083  # ports
S3_KEY = "for-tests"
# The cluster has two cores, and its JVMs live too briefly for the optimising compiler.
QUICK = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC -Xshare:auto"


def write_settings(host: Host, master: Host) -> Path:
    """Write a host's folder of settings, which serves Hadoop and Spark alike."""
    folder = host.folder / "conf"
    for page in ("hdfs", "datanode", "static"):  # which the daemons' jars lack
        (folder / "webapps" / page).mkdir(parents=True)
    sites = {"core": _core, "hdfs": _hdfs, "yarn": _yarn}
    for name, settings in sites.items():
        write_xml(folder / f"{name}-site.xml", settings(host, master))
    write_xml(folder / "capacity-scheduler.xml", {})
    (folder / "log4j.properties").write_text(
        "log4j.rootLogger=INFO,out\nlog4j.appender.out=org.apache.log4j.ConsoleAppender\n"
        "log4j.appender.out.layout=org.apache.log4j.PatternLayout\n"
        "log4j.appender.out.layout.ConversionPattern=%d{HH:mm:ss} %p %c{1}: %m%n\n"
    )
    for name, given in {"spark-defaults.conf": _spark, "kafka.properties": _kafka}.items():
        (folder / name).write_text("".join(f"{k}={v}\n" for k, v in given(master).items()))
    return folder


def write_xml(file: Path, settings: Mapping[str, object]) -> None:
    entries = (
        f"<property><name>{key}</name><value>{escape(str(value))}</value></property>\n"
        for key, value in settings.items()
    )
    file.write_text(f"<configuration>{''.join(entries)}</configuration>")


def _under(prefix: str, settings: Mapping[str, object]) -> dict[str, object]:
    return {f"{prefix}.{key}": value for key, value in settings.items()}


def _core(host: Host, master: Host) -> dict[str, object]:
    s3a = {
        "endpoint": f"http://{master.address}:{S3}",
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": S3_KEY,
        "secret.key": S3_KEY,
    }
    return _under("fs.s3a", s3a) | {
        "fs.defaultFS": f"hdfs://{master.name}:{HDFS}",
        "ipc.client.connect.timeout": 3000,
        "ipc.client.connect.max.retries": 3,
        "ipc.client.connect.max.retries.on.timeouts": 3,
    }


def _hdfs(host: Host, master: Host) -> dict[str, object]:
    settings = {
        "replication": 2,
        "heartbeat.interval": 1,
        "client.socket-timeout": 10_000,
        "client.block.write.replace-datanode-on-failure.enable": "false",  # there is no third
        "namenode.name.dir": master.folder / "names",
        "namenode.http-address": f"{master.address}:{WEB_HDFS}",
        "namenode.heartbeat.recheck-interval": 5000,
        "namenode.datanode.registration.ip-hostname-check": "false",
        "namenode.redundancy.considerLoad": "false",
        "datanode.data.dir": host.folder / "blocks",
        "datanode.hostname": host.name,
        "datanode.address": f"{host.address}:0",
        "datanode.ipc.address": f"{host.address}:0",
        "datanode.http.address": f"{host.address}:0",
    }
    return _under("dfs", settings)


def _yarn(host: Host, master: Host) -> dict[str, object]:
    ports = {"": 18032, "scheduler.": 18030, "resource-tracker.": 18031, "admin.": 18033}
    addresses = {f"{k}address": f"{master.name}:{v}" for k, v in ports.items()}
    node = {
        "hostname": host.name,
        "address": f"{host.name}:0",
        "localizer.address": f"{host.name}:0",
        "webapp.address": f"{host.name}:0",
        "local-dirs": host.folder / "containers",
        "log-dirs": host.folder / "logs",
        "user-home-dir": host.folder,
        "env-whitelist": ",".join(
            ["JAVA_HOME,PATH,LANG,SPARK_LOCAL_IP,SPARK_LOCAL_HOSTNAME", *BLAS]
        ),
        "resource.memory-mb": 13 * 1024,  # a driver and an executor of conf/spark-cluster.conf
        "vmem-check-enabled": "false",
        "disk-health-checker.max-disk-utilization-per-disk-percentage": 99.9,
    }
    settings = {
        "resourcemanager.webapp.address": f"{master.name}:{WEB_YARN}",
        "resourcemanager.nodemanagers.heartbeat-interval-ms": 250,
        "nm.liveness-monitor.expiry-interval-ms": 20_000,
        "client.nodemanager-connect.max-wait-ms": 10_000,
        "client.nodemanager-connect.retry-interval-ms": 2000,
        "scheduler.maximum-allocation-mb": 8 * 1024,
        "scheduler.capacity.root.queues": "default",
        "scheduler.capacity.root.default.capacity": 100,
        "scheduler.capacity.maximum-am-resource-percent": 1,
    }
    settings |= _under("resourcemanager", addresses) | _under("nodemanager", node)
    return _under("yarn", settings)


def for_hive(master: Host) -> dict[str, object]:
    return {
        "hive.metastore.uris": f"thrift://{master.name}:{METASTORE}",
        "hive.metastore.warehouse.dir": f"hdfs://{master.name}:{HDFS}/warehouse",
        "hive.metastore.schema.verification": "false",
        "datanucleus.schema.autoCreateAll": "true",
    }


def _spark(master: Host) -> dict[str, object]:
    lake = {"type": "hadoop", "warehouse": f"hdfs://{master.name}:{HDFS}/lake"}
    settings = {
        "yarn.jars": f"local:{SPARK_HOME}/jars/*",
        "yarn.report.interval": "250ms",
        "dynamicAllocation.enabled": "true",
        "dynamicAllocation.maxExecutors": 2,
        "network.timeout": "40s",
        "network.timeoutInterval": "5s",
        "shuffle.io.maxRetries": 0,
        "locality.wait": 0,
        "sql.shuffle.partitions": 2,
        "sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog",
    }
    for role in ("driver", "executor"):
        settings |= {f"{role}.extraClassPath": f"{S3A}/*", f"{role}.defaultJavaOptions": QUICK}
    return _under("spark", settings | _under("sql.catalog.lake", lake))


def _kafka(master: Host) -> dict[str, object]:
    controller = f"{master.address}:{KAFKA + 1}"
    return {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"PLAINTEXT://{master.address}:{KAFKA},CONTROLLER://{controller}",
        "log.dirs": master.folder / "topics",
        "log.flush.interval.messages": 1,
        "num.partitions": 2,
        "offsets.topic.replication.factor": 1,
    }
