"""Outages, stray times and floods of near copies, in generated posts."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from lsm_spark.stories.generated import START, generate_posts
from tests.helpers import command, summary_of, table_of

POSTS = generate_posts(seed=4, days=12)[0]
DAYS = (POSTS["time"] - START) / timedelta(1)


def burst(word, day, authors=120):
    random = np.random.default_rng(0)
    times = START + pd.to_timedelta(day * 24 + random.gamma(1.2, 2, authors), "h").round("s")
    texts = [f"said{n} saw{n} the {word} and more{n}" for n in range(authors)]
    return pd.DataFrame({"time": times, "author": range(10**6, 10**6 + authors), "text": texts})


def run(job, folder, *tables, model=()):
    pd.concat(tables).drop(columns="id").to_parquet(folder / "posts", coerce_timestamps="us")
    assert command(job, folder / "out", *model, "--posts", folder / "posts") == 0
    return table_of(folder / "out/stories"), summary_of(folder / "out", job)


@pytest.fixture(scope="module")
def trained(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return ["--model", folder / "out"], *run("run", folder, POSTS)


@pytest.mark.parametrize("seed", range(3))
def test_every_burst_after_an_outage_is_told_and_the_outage_listed(trained, tmp_path, seed):
    random = np.random.default_rng(seed)
    length = random.uniform(0.25, 2)
    stop = random.uniform(8, 9.5)
    starts = stop + np.array([0.125, 0.45, max(1 - length / 2, 0.65), 0.95, 1.3])
    planted = [burst(f"planted{'abcde'[n] * 6}"[::-1], day) for n, day in enumerate(starts)]
    kept = POSTS[~DAYS.between(stop - length, stop)]
    stories, summary = run("score", tmp_path, kept, *planted, model=trained[0])
    found = stories[stories["topic"].str.endswith("detnalp")]
    assert len(found) == len(planted)
    assert found["chance"].min() > 0.3
    (outage,) = summary["outages"]
    for name, day in {"from": stop - length, "until": stop}.items():
        assert abs(pd.Timestamp(outage[name]) - START - timedelta(day)) <= timedelta(minutes=30)


def test_strays_are_set_aside_and_change_no_story(trained, tmp_path):
    strays = POSTS[:2].assign(time=[START - timedelta(1461), START + timedelta(900)])
    stories, summary = run("run", tmp_path, POSTS, strays)
    pd.testing.assert_frame_equal(stories[["story", "chance"]], trained[1][["story", "chance"]])
    assert summary["verdict"] == trained[2]["verdict"]
    (warning,) = summary["warnings"]
    assert "A count of 2 lies far outside 2024-06-03" in warning
    assert not trained[2]["warnings"]


def test_an_advertisement_after_a_random_word_is_no_story(trained, tmp_path):
    advertisement = "get cheap zorp pills shipped overnight from our online pharmacy"
    flood = burst("", 10.5, 200).assign(text=[f"any{n} {advertisement}" for n in range(200)])
    stories, _ = run("score", tmp_path, POSTS, flood, model=trained[0])
    assert stories["topic"].tolist() == trained[1]["topic"].tolist()
