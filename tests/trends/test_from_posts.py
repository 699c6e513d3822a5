"""A model learns its phrases from posts, and then goes alone to every job that scores."""

import shutil

import numpy as np
import pandas as pd

from tests.helpers import at, command, small_world, summary_of, table_of

SETTINGS = {"rates.bucket": "10m", "evaluate.horizon": "1h", "tune.enabled": True}
SETTINGS |= {"signal.smooth": 2, "topics.min_count": 40, "topics.max_words": 1}


def write_posts(folder, counts):
    buckets = [(f"word{t}", n) for t, own in counts.items() for n in np.repeat(range(288), own)]
    posts = pd.DataFrame([(at(int(n)), text) for text, n in buckets], columns=["time", "text"])
    folder.mkdir()
    for day, own in posts.groupby(posts["time"].dt.date):
        own.to_csv(folder / f"{day}.csv", index=False)


def test_run_nightly_and_watch_agree_under_the_plans_of_a_large_input(real_plans, tmp_path):
    counts, onsets = small_world(topics=48, buckets=288)
    counts["rare"] = np.r_[[1, 0, 0, 0, 0, 0] * 24, [0] * 100, [9] * 8, [0] * 36]  # 24, then 72
    write_posts(tmp_path / "posts", counts)
    labels = pd.DataFrame([(f"word{t}", at(n)) for t, n in onsets.items()])
    labels.to_csv(tmp_path / "onsets.csv", header=["topic", "onset"], index=False)
    posts, given = ["--posts", tmp_path / "posts"], ["--onsets", tmp_path / "onsets.csv"]
    assert (
        command("run", tmp_path / "run", *posts, *given, settings=SETTINGS | {"watch.stall": "1m"})
        == 0
    )
    assert "watch.stall has no effect" in summary_of(tmp_path / "run", "run")["warnings"][-1]

    model = ["--model", shutil.copytree(tmp_path / "run/model", tmp_path / "copy/model")]
    days = ["--date", "2024-01-01..2024-01-02", "--posts", tmp_path / "posts/{date}.csv"]
    assert command("nightly", tmp_path / "nightly", *model, *days) == 0
    assert command("watch", tmp_path / "watch", *model, *posts, "--once") == 0
    for job in ("nightly", "watch"):
        assert summary_of(tmp_path / job, job)["settings"]["evaluate"]["horizon"] == "1h"
        for name in ("scores", "alerts"):
            found, whole = (table_of(tmp_path / out / name).iloc[:, :3] for out in (job, "run"))
            found, whole = (t[t["time"] < at(280)].reset_index(drop=True) for t in (found, whole))
            pd.testing.assert_frame_equal(found, whole, rtol=1e-8, atol=1e-8)
    rates = pd.read_parquet(tmp_path / "nightly/rates").query("topic == 'wordrare'")
    assert rates.groupby("day", observed=True)["count"].sum().tolist() == [24, 72]
