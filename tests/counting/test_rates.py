import pandas as pd
import pytest

from lsm_spark.counting.activity import Activity
from lsm_spark.settings.sections import RatesSettings
from tests.helpers import (
    SMALL,
    at,
    command,
    json_lines,
    small_world,
    summary_of,
    tweet,
    write_world,
)
from tests.read.files.test_scan import totals
from tests.read.test_formats import ORIGINALS


def test_formats_mix_in_a_tree_and_with_a_catalog_table(spark, tmp_path):
    (tmp_path / "logs/a").mkdir(parents=True)
    (tmp_path / "logs/a/1.json").write_text(json_lines(ORIGINALS[n] for n in ("v1", "jetstream 1")))
    (tmp_path / "logs/2.csv").write_text(ORIGINALS["kaggle"])
    pd.DataFrame({"Created At": [at(0)], "body": ["#Fête"]}).to_parquet(tmp_path / "logs/3.parquet")
    spark.createDataFrame([(at(1), "#fête", 1)], ["time", "text", "a.b"]).createOrReplaceTempView(
        "posts"
    )
    assert command("rates", tmp_path / "out", "--posts", tmp_path / "logs", "table:posts") == 0
    assert totals(tmp_path / "out") == {"#fête": 4, "$acme": 2}


def test_trend_names_are_tracked_and_other_topics_discovered(spark, tmp_path):
    texts = ["Miss USA, live"] + ["good morning @all #spam"] * 4 + ["good luck"]
    posts = [tweet(n, text, user={"id": n % 3}) for n, text in enumerate(texts)]
    (tmp_path / "log.jsonl").write_text(json_lines(posts))
    (tmp_path / "lists.csv").write_text(f"time,topic\n{at(0)},Miss USA\n")
    assert command("onsets", tmp_path, "--trends", tmp_path / "lists.csv") == 0
    terms = {"topics.min_count": 4, "topics.ignore": ["#SPAM"], "posts.count": "authors"}
    assert command("rates", tmp_path, "--posts", tmp_path / "log.jsonl", settings=terms) == 0
    assert totals(tmp_path) == {"miss usa": 1, "good": 3, "morning": 3, "good morning": 3}


@pytest.mark.parametrize(
    ("seconds", "bucket", "message"),
    [
        ([0, 3600, 10_800], "2m", "come every 1h"),
        ([0, 300, 600], "7m", "come every 5m"),
        ([86_400 * day for day in (0, 30, 61, 92)], "1d", "come every month"),
        ([611 * n + n % 7 for n in range(30)], "2m", "come about every 10m"),
    ],
)
def test_a_bucket_that_the_counts_cannot_fill_is_refused(
    spark, tmp_path, capsys, seconds, bucket, message
):
    rows = "".join(f"a,{1_700_000_000 + second},1\n" for second in seconds)
    (tmp_path / "a.csv").write_text("topic,time,count\n" + rows)
    assert (
        command(
            "rates", tmp_path, "--counts", tmp_path / "a.csv", settings={"rates.bucket": bucket}
        )
        == 2
    )
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("times", "bucket", "first_bucket"),
    [
        (["2024-01-01", "2024-01-08", "2024-01-15"], "1w", "2024-01-04"),
        (["2024-03-30T00:00+01", "2024-03-31T00:00+01", "2024-04-01T00:00+02"], "1d", "2024-03-30"),
        (["2024-01", "2024-02", "2024-03"], "31d", "2024-01-25"),
        (["2024-01-01T10:02", "2024-01-01T10:07", "2024-01-01T10:12"], "5m", "2024-01-01T10:05"),
    ],
)
def test_a_count_is_in_the_bucket_in_which_its_period_ends(
    spark, tmp_path, times, bucket, first_bucket
):
    (tmp_path / "a.csv").write_text("topic,time,count\n" + "".join(f"a,{t},1\n" for t in times))
    assert (
        command(
            "rates", tmp_path, "--counts", tmp_path / "a.csv", settings={"rates.bucket": bucket}
        )
        == 0
    )
    rates = pd.read_parquet(tmp_path / "rates")
    assert rates["bucket_start"].min() == pd.Timestamp(first_bucket, tz="UTC")
    assert rates["count"].dtype == "int64"
    assert summary_of(tmp_path, "rates")["understood"]["counts"].startswith(
        "a table split by ','; topic from 'topic', time from 'time', count from 'count'; zone "
    )


def test_an_outage_is_reported_and_its_edges_raise_no_alert(spark, tmp_path):
    counts, onsets = small_world()
    counts = {topic: 20 + series for topic, series in counts.items()}
    terms = SMALL | {
        "signal.recipe": "lift",
        "signal.baseline": "2h",
        "vote.max_shift": 0,
        "vote.theta": 5,
    }
    assert (
        command("train", tmp_path, *write_world(tmp_path / "a", counts, onsets), settings=terms)
        == 0
    )

    steady = {topic: series.copy() for topic, series in counts.items() if topic not in onsets}
    for series in steady.values():
        series[50:70] = 0
    inputs = write_world(tmp_path / "b", steady, onsets)[:2]
    assert command("score", tmp_path, *inputs) == 0
    summary = summary_of(tmp_path, "score")
    assert summary["outages"] == [{"from": "2024-01-01T08:20:00Z", "until": "2024-01-01T11:40:00Z"}]
    assert summary["alerts"] == 0
    assert command("score", tmp_path, settings={"rates.outage_posts": "none"}) == 0
    assert summary_of(tmp_path, "score")["alerts"] >= len(steady)


@pytest.mark.parametrize(("bucket", "days"), [("1h", 90), ("1d", 90), ("1h", 2)])
def test_the_usual_day_of_a_log_that_grew_is_a_recent_one(bucket, days):
    settings = RatesSettings(bucket=bucket)
    per_day = 86400 // settings.seconds
    volume = pd.Series(1.0, range(days * per_day))
    volume.iloc[-28 * per_day :] = 240 / per_day
    assert Activity(None, volume, False, settings).recent_day_total() == 240
