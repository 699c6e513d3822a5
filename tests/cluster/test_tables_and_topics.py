"""Jobs on YARN between catalogs' tables and Kafka's topics."""

import json
import time

import pandas as pd
import pytest

from scripts.cluster.hosts import HAS_NAMESPACES, ROOT
from tests.cluster.user import HDFS, assert_equal
from tests.helpers import summary_of

pytestmark = pytest.mark.cluster


def as_messages(posts):
    return posts.to_json(orient="records", lines=True, date_format="iso").splitlines()


@pytest.mark.parametrize("kind", [pytest.param("iceberg", marks=pytest.mark.short), "parquet"])
def test_a_night_goes_from_a_table_to_tables_and_replaces_only_its_day(
    user, job_on, posts, expected, out, kind
):
    if hive := kind == "parquet":
        if not HAS_NAMESPACES:
            pytest.skip("the metastore needs namespaces")
        user.cluster.metastore()
    space = out if hive else f"lake.{out}"
    posts.to_parquet(file := user.folder / f"{out}.parquet", coerce_timestamps="us")
    columns = "story string, time timestamp, name string, topic string, authors long"
    user.sql(
        f"CREATE NAMESPACE {space}",
        f"CREATE TABLE {space}.posts USING {kind} AS SELECT * FROM parquet.`{file.as_uri()}`",
        f"CREATE TABLE {space}.stories ({columns}, day date) USING {kind} PARTITIONED BY (day)",
        f"INSERT INTO {space}.stories (story, day) "
        "VALUES ('kept', DATE '2024-07-01'), ('replaced', DATE '2024-07-02')",
        hive=hive,
    )
    job = [
        word.replace(f"{HDFS}/in/posts/", f"table:{space}.posts/time=").removesuffix(".csv")
        for word in job_on("nightly", HDFS)
    ]
    user.submit(*job, "--out", f"{HDFS}/{out}", "--publish", f"table:{space}").finish()
    stories = user.sql(f"SELECT * FROM {space}.stories", hive=hive).set_index("story", drop=False)
    assert str(stories["day"]["kept"]) == "2024-07-01"
    found = stories.drop(index="kept", columns="day").astype({"authors": int})
    assert_equal(found, pd.read_parquet(expected("nightly") / "stories")[found.columns])
    alerts = user.sql(f"SELECT * FROM {space}.alerts WHERE day = '2024-07-02'", hive=hive)
    assert_equal(alerts, pd.read_parquet(expected("nightly") / "alerts"))


@pytest.mark.short
def test_a_watch_goes_from_a_topic_to_a_topic(user, job_on, posts, expected, out):
    user.send(out, ["", *as_messages(posts), "not JSON"])
    topic = f"kafka://{user.cluster.kafka()}/{out}"
    job = [topic if word.endswith("/posts") else word for word in job_on("watch", HDFS)]
    user.submit(*job, "--out", f"{HDFS}/{out}", "--publish", f"{topic}-stories").finish()
    found = user.get(f"{HDFS}/{out}")
    assert_equal(found, expected("watch"), "rates", "alerts", "stories")
    account = summary_of(found, "watch")["input"]["posts"]
    assert (account["read"], account["skipped"], account["rejected"]) == (len(posts) + 2, 1, 1)
    sent = sorted((key, story["name"]) for key, story in user.received(f"{out}-stories"))
    assert sent == sorted(pd.read_parquet(found / "stories")[["story", "name"]].itertuples(False))


def test_a_watch_outlasts_three_restarts_of_the_broker(user, job_on, posts, expected, out):
    cluster, days = user.cluster, [own for _, own in posts.groupby(posts["time"].dt.date)]
    user.send(out, as_messages(days[0]))
    topic = f"kafka://{cluster.kafka()}/{out}"
    job = [topic if w.endswith("/posts") else w for w in job_on("watch", HDFS) if w != "--once"]

    def has_read(count):
        time.sleep(0.5)
        try:
            summary = json.loads(user.hdfs.cat(f"/data/{out}/summary/watch.json"))
        except (FileNotFoundError, ValueError):  # in the middle of a swap
            return False
        return summary["input"]["posts"]["read"] == count

    # With so much lateness, the two partitions' messages may come in either order.
    job += ["--out", f"{HDFS}/{out}", "--publish", f"{topic}-stories", "--set=watch.lateness=1d"]
    with user.submit(*job) as watch:
        watch.wait_until(lambda: has_read(len(days[0])))
        for pause, day in zip((0, 2, 8), days[1:], strict=False):
            user.send(out, as_messages(day))
            time.sleep(pause)  # before a batch, as it reads, and about when it sends
            cluster.daemons["kafka", cluster.master].kill()
            cluster.kafka()
        user.send(out, as_messages(days[4]))
        watch.wait_until(lambda: has_read(len(posts)))
        user.hdfs.pipe(f"/data/{out}/_stop", b"")
        watch.finish()
    found = user.get(f"{HDFS}/{out}")
    stories, whole = (pd.read_parquet(each / "stories") for each in (found, expected("watch")))
    assert_equal(stories, whole[whole["time"] <= summary_of(found, "watch")["closed_until"]])
    assert {key for key, _ in user.received(f"{out}-stories")} == set(stories["story"])


def test_a_saved_classifier_answers_a_topic(user, inputs, expected, out):
    series = pd.read_csv(inputs / "new.tsv", sep="\t", header=None, index_col=0).to_numpy()
    user.send(out, (json.dumps({"id": str(n), "values": [*s]}) for n, s in enumerate(series)))
    model = user.put(expected("classify") / "model", f"{HDFS}/{out}/model")
    ends = user.cluster.kafka(), out, f"{out}-answers", f"/data/{out}/checkpoint"
    with user.submit(ROOT / "conf/classify_topic.py", model, *ends, mode="client") as job:
        job.wait_until(lambda: time.sleep(1) or len(user.received(ends[2])) == len(series))
    answers = {int(each["id"]): each["prediction"] for _, each in user.received(ends[2])}
    predictions = pd.read_parquet(expected("classify") / "predictions").set_index("id")
    assert answers == predictions["prediction"].to_dict()
