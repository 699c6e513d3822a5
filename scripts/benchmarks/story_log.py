"""What the two kill benchmarks share: generated posts, their model, a webhook, and the check."""

import json
import re
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Self

import pandas as pd
from data import run_quietly

from lsm_spark.runtime.session import start_session
from lsm_spark.stories.generated import generate_posts

DAYS_LEARNED = 12


class Webhook(HTTPServer):
    """Keeps the titles of the stories that it is sent, alone or in a summary, on loopback."""

    def __init__(self) -> None:
        titles = self.titles = list[str]()

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if re.match(r"\d+ stor(y|ies) from", message["title"]):
                    print(f"Sent as one message: {message['title']}")
                    titles.extend(re.findall(r"(?m)^\S+ \S+  (.*)", message["message"]))
                else:
                    titles.append(message["title"])
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_: object) -> None:
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self


def write_story_log(root: Path, days: int) -> list[Path]:
    """Write a file a day, and train `root`/model on the first `DAYS_LEARNED`."""
    posts, files = generate_posts(0, days)[0], []
    for day, own in posts.groupby(posts["time"].dt.date):
        own.to_csv(file := root / f"{day}.csv", index=False)
        files.append(file)
    start_session("benchmark", [])
    run_quietly("train", "--posts", *files[:DAYS_LEARNED], "--out", root / "model")
    return files


def assert_same(
    found: Path, whole: Path, webhook: Webhook, until: str = "2100-01-01T00:00Z"
) -> None:
    """Compare a job's tables with those of one `score`, and its stories with what was sent."""
    for name, more in {"scores": "strength", "alerts": "story", "notices": "headline"}.items():
        tables = (pd.read_parquet(out / name)[["topic", "time", more]] for out in (found, whole))
        ours, expected = (
            table[table["time"] <= until].sort_values(["topic", "time"], ignore_index=True)
            for table in tables
        )
        pd.testing.assert_frame_equal(ours, expected, rtol=1e-6, atol=2e-4)
        print(f"{len(ours):,} {name}, none lost or doubled")
    sent = Counter(title.partition("“")[2].rpartition("”")[0] for title in webhook.titles)
    assert not Counter(ours["headline"]) - sent, "a notice was not sent"
    print(f"Every notice was sent, and {sent.total() - len(ours)} came twice")
