"""`rates` beside a hand-written Spark job: `ingest.py SAMPLE.jsonl [GB]`.

SAMPLE holds real v1.1 tweets. They are repeated, with new ids and times, to make up the size.
"""

import json
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from data import run_quietly
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from timing import best_seconds

from lsm_spark.read.topics.extraction import TopicFinder
from lsm_spark.runtime.session import start_session

_TEXTS = "text string, full_text string, extended_tweet struct<full_text string>"
_SCHEMA = f"id_str string, created_at string, {_TEXTS}, retweeted_status struct<{_TEXTS}>"


def write_log(sample: Path, folder: Path, gigabytes: float) -> None:
    tweets = [json.loads(line) for line in sample.read_text().splitlines() if line.strip()]
    folder.mkdir()
    number = 0
    for part in range(round(gigabytes * 20)):
        with (folder / f"{part:04}.jsonl").open("w") as file:
            written = 0
            while written < 5e7:
                number += 1
                time = datetime.fromtimestamp(1_700_000_000 + number // 50, UTC)
                own = {"id_str": str(10**18 + number), "created_at": f"{time:%a %b %d %T +0000 %Y}"}
                written += file.write(json.dumps(tweets[number % len(tweets)] | own) + "\n")


def hand_written(spark: SparkSession, logs: Path, out: Path) -> None:
    fields = ("extended_tweet.full_text", "full_text", "text")
    text = F.coalesce(*(prefix + field for prefix in ("retweeted_status.", "") for field in fields))
    time = F.to_timestamp(F.substring("created_at", 5, 99), "MMM dd HH:mm:ss Z yyyy")
    tags = F.array_distinct(F.regexp_extract_all(F.lower(text), F.lit(r"(#[\p{L}\p{M}\p{Nd}_]+)")))
    (
        spark.read.schema(_SCHEMA)
        .json(str(logs))
        .select("id_str", F.floor(F.unix_seconds(time) / 120).alias("bucket"), tags.alias("tags"))
        .dropDuplicates(["id_str"])
        .withColumn("topic", F.explode("tags"))
        .groupBy("topic", "bucket")
        .count()
        .write.parquet(str(out), mode="overwrite")
    )


def phrase_matching(sample: Path) -> None:
    texts = [json.loads(line).get("text", "") for line in sample.read_text().splitlines()] * 200
    words = sorted({word for text in texts for word in text.split() if word.isalpha()})
    phrases = [f"{one} {other}" for other in words for one in words]
    few, many = TopicFinder(phrases[:100]), TopicFinder(phrases[:100_000])
    seconds = best_seconds({"few": lambda: [*map(few, texts)], "many": lambda: [*map(many, texts)]})
    ratio = seconds["many"] / seconds["few"]
    print(f"Matching {len(phrases[:100_000]):,} phrases takes {ratio:.2f} × the time of 100")


if __name__ == "__main__":
    phrase_matching(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as scratch:
        root, session = Path(scratch), start_session("benchmark")
        write_log(Path(sys.argv[1]), root / "logs", float(sys.argv[2]) if sys.argv[2:] else 2.0)
        taken = best_seconds(
            {
                "hand-written": lambda: hand_written(session, root / "logs", root / "a"),
                "lsm-spark rates": lambda: run_quietly(
                    "rates", "--posts", root / "logs", "--out", root / "b"
                ),
            },
            repeats=3,
        )
    for name, seconds in taken.items():
        print(f"{name:<18}{seconds:6.1f} s{seconds / taken['hand-written']:7.2f} ×")
