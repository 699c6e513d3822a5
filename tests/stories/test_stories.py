"""From generated posts with no labels to stories, in every job."""

import json
import re
import shutil
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
from pyspark.sql import SparkSession

from lsm_spark import InputError
from lsm_spark.detection.models import load_model
from lsm_spark.detectors import kind_for
from lsm_spark.ml import StoryDetector, StoryDetectorModel
from lsm_spark.settings.loading import Choices
from lsm_spark.store.folders import Folder
from lsm_spark.stories.generated import START, generate_posts
from tests.helpers import command, summary_of, table_of

POSTS, BURSTS = generate_posts(seed=1, days=16)
DAY = (POSTS["time"] - START).dt.days
TABLES = {
    "scores": ["topic", "time", "chance", "strength"],
    "alerts": ["topic", "time", "story", "chance"],
    "stories": ["topic", "time", "story", "count", "name", "authors"],
    "notices": ["topic", "time", "story", "kind", "headline", "chance"],
}
RELEASED = Path(__file__).parents[1] / "fixtures" / "format-3"


def written(folder, posts):
    folder.mkdir(exist_ok=True)
    for day, own in posts.groupby(posts["time"].dt.date):
        own.to_csv(folder / f"{day}.csv", index=False)
    return ["--posts", folder]


def place_of(kind, after=0):
    return next(b.place for b in BURSTS if b.kind == kind and after < b.minute / 1440 < 15)


def assert_same(one, other, until, since=START):
    for name, columns in TABLES.items():
        tables = (table_of(out / name)[columns] for out in (one, other))
        found, expected = (
            t[t["time"].between(since, until, "right")].reset_index(drop=True) for t in tables
        )
        assert len(expected)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=2e-4)


@pytest.fixture(scope="module")
def finished(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stories")
    assert command("run", folder / "out", *written(folder / "in", POSTS)) == 0
    return folder / "out"


def test_happenings_are_told_early_and_once_and_copies_and_busy_authors_never(finished):
    alerts, stories = table_of(finished / "alerts"), table_of(finished / "stories")
    assert set(alerts["story"]) == set(stories["story"])
    delays, repeats = [], []
    for kind, place, minute in BURSTS:
        own = alerts[alerts["topic"].str.match(f"#?{place}")]
        if kind == "happening":
            delays.append(own["time"].min() - (START + timedelta(minutes=minute)))
            repeats.append(stories["topic"].str.match(f"#?{place}").sum() > 1)
        elif kind in ("copies", "busy author"):
            assert own.empty
    assert (pd.Series(delays) < timedelta(hours=2)).mean() > 0.85
    assert sum(repeats) <= 2
    assert 2 < len(stories) / 16 < 4.5
    assert not set(alerts["topic"]) & {"the", "about"}  # not even in the log's first hours


def notices_after(out, burst, hours=3):
    start, notices = START + timedelta(minutes=burst.minute), table_of(out / "notices")
    is_near = notices["time"].between(start, start + timedelta(hours=hours))
    return notices[is_near & notices["headline"].str.contains(burst.place, case=False)]


def test_a_headline_is_a_sentence_of_the_storys_first_example(finished):
    for notice in table_of(finished / "notices").itertuples():
        assert notice.headline in notice.examples[0]["text"]
        assert 3 < len(notice.headline.split()) < len(notice.headline) <= 140


def test_a_development_is_an_update_and_a_namesake_a_story_of_its_own(finished):
    first = {b.place: notices_after(finished, b) for b in BURSTS if b.kind == "happening"}
    kinds = []
    for burst in (b for b in BURSTS if b.minute < 15.5 * 1440):
        if burst.kind == "development":
            notice, earlier = notices_after(finished, burst).iloc[0], first[burst.place]["story"]
            expected = ("update", earlier.iloc[0]) if len(earlier) else ("story", notice.story)
            assert (notice.kind, notice.story) == expected
            kinds.append(notice.kind)
            assert re.search("(how|why) the", notice.headline)
        elif burst.kind == "namesake":
            assert notices_after(finished, burst)["kind"].iloc[0] == "story"
    assert kinds == ["update", "story", "update"]  # The second's happening was too weak to be told.


@pytest.mark.parametrize(("tag", "days"), [("#soupsunday", 7), ("#morningwalk", 3), ("#riddle", 3)])
def test_a_ritual_is_folded_away_once_the_log_has_shown_it(finished, tag, days):
    scores, notices = (table_of(finished / name) for name in ("scores", "notices"))
    known = START + timedelta(days, minutes=min(b.minute for b in BURSTS if tag in b.place))
    assert set(scores["step"][scores["topic"].str.match(tag) & (scores["time"] > known)]) <= {
        "routine",
        "weak",
    }
    assert notices["topic"].str.match(tag).any()  # as it was, before the log had shown it
    assert not notices["headline"][notices["time"] > known].str.contains(tag, case=False).any()
    folded = re.findall("<details>.*</details>", (finished / "alerts.html").read_text())
    assert tag in " ".join(folded).lower() or tag == "#morningwalk"  # which is expected by now


def test_a_desk_follows_a_beat_and_marks_stories_with_no_retraining(finished, tmp_path):
    told, scores = set(table_of(finished / "alerts")["topic"]), table_of(finished / "scores")
    late = [b.place for b in BURSTS if b.kind == "fizzle" and b.minute > 10 * 1440]
    beat = next(place for place in late if place in set(scores["topic"]) - told)
    sheet = pd.read_csv(finished / "stories.csv")
    assert (sheet["total"] >= sheet["peak"]).all()
    assert sheet["posts"].str.startswith("https://example.org/").all()
    unwanted = sheet.iloc[3]
    marked = sheet.assign(mark="").iloc[[-1]].assign(topics=unwanted.topics, mark="less")
    marked.to_csv(tmp_path / "marks.csv")
    settings = {"stories.follow": [f"{beat[:-1]}*"], "stories.marks": str(tmp_path / "marks.csv")}
    given = "--model", finished, "--posts", finished.parent / "in"
    assert command("score", tmp_path / "out", *given, settings=settings) == 0
    assert beat in set(table_of(tmp_path / "out/alerts")["topic"])
    before, after = (
        each[each["topic"] == unwanted.topics.split()[0]]["strength"].max()
        for each in (scores, table_of(tmp_path / "out/scores"))
    )
    assert after < before / 3


def test_each_value_of_a_column_gets_the_stories_that_it_would_alone(finished, tmp_path, capsys):
    own = POSTS[DAY.between(12, 14)]
    other = generate_posts(seed=3, days=15)[0].eval("id = id + 1000000")
    both = pd.concat(
        [own.assign(town="a:1"), other[other["time"] >= own["time"].min()].assign(town="b")]
    )
    model, by = ["--model", finished], {"stories.by": "Town"}
    assert command("score", tmp_path / "alone", *model, *written(tmp_path / "one", own)) == 0
    written(tmp_path / "in", both)
    days = ["--date", "2024-06-15..2024-06-17", "--posts", tmp_path / "in/{date}.csv"]
    assert command("nightly", tmp_path / "out", *model, *days, settings=by) == 0
    found, alone = (table_of(tmp_path / out / "notices") for out in ("out", "alone"))
    assert set(found["group"]) == {"a 1", "b"}
    first = found[found["group"] == "a 1"].reset_index(drop=True)
    columns = ["topic", "time", "kind", "headline", "strength"]
    pd.testing.assert_frame_equal(first[columns], alone[columns])
    assert command("why", tmp_path / "out", first["topic"][0]) == 0
    assert f"'a 1:{first['topic'][0]}' peaked" in capsys.readouterr().out
    assert command("nightly", tmp_path / "out", *model, "--date", "2024-06-17") == 2
    assert "stories.by" in capsys.readouterr().err


def test_the_report_is_of_the_later_part_and_gives_no_percentage_of_a_few(finished):
    summary, page = summary_of(finished, "run"), (finished / "report.html").read_text()
    figures = pd.read_parquet(finished / "evaluation/stories").set_index("detector")
    stories = table_of(finished / "stories")["time"]
    assert (
        figures.loc["vote", "stories"]
        == stories.between(summary["test_from"], START + timedelta(15), "right").sum()
    )
    assert summary["came_true"] is None
    assert "too few to give a percentage" in page
    assert "surprise alone" in page
    last_outcome = table_of(finished / "model/references", ["end"])["end"].max() + timedelta(1)
    assert last_outcome <= pd.Timestamp(summary["test_from"])


def test_only_references_whose_day_is_over_vote(finished):
    alerts = table_of(finished / "alerts").dropna(subset="chance").explode("nearest")
    ends = pd.to_datetime(alerts["nearest"].str["end"], utc=True)
    assert len(alerts) > 100
    assert (ends + timedelta(1) <= alerts["time"]).all()


def test_it_leaves_the_tables_and_columns_of_a_trend_list(finished):
    released = {
        "onsets": "topic onset",
        "listed": "topic onset until best_rank seconds is_trend",
        "discovered": "topic posts",
        "model/trends": "topic onset before peak",
        "alerts": "topic time log_ratio nearest model",
        "evaluation/metrics": "detector operating_point early_tpr fpr_high median_lead_hours_low",
        "evaluation/outcomes": "topic label onset alarm lead_hours peak outcome alerts days",
        "evaluation/roc": "detector fpr early_tpr",
    }
    for name, columns in released.items():
        assert set(columns.split()) <= set(pd.read_parquet(finished / name))
    assert not (finished / "evaluation/sweep").exists()  # since nothing was tried
    came_true = set(pd.read_parquet(finished / "onsets")["topic"])
    kinds = pd.Series(
        [place in came_true for _, place, _ in BURSTS], [each.kind for each in BURSTS]
    )
    assert kinds["happening"].mean() > 0.85 > 0.1 > kinds["fizzle"].mean()


def test_later_posts_change_no_earlier_story_score_or_chance(finished, tmp_path):
    cut = START + timedelta(days=13, hours=14.25)
    later = generate_posts(seed=2, days=16)[0].eval("id = id + 1000000")
    posts = pd.concat([POSTS[POSTS["time"] < cut], later[later["time"] >= cut]])
    assert (
        command("score", tmp_path / "out", "--model", finished, *written(tmp_path / "in", posts))
        == 0
    )
    assert_same(tmp_path / "out", finished, until=cut)


def test_cold_nights_and_then_a_watch_give_the_stories_of_one_score(finished, tmp_path, receiver):
    model, posts = ["--model", finished], written(tmp_path / "in", POSTS[DAY >= 10])
    assert command("score", tmp_path / "batch", *model, *posts) == 0
    days = ["--date", "2024-06-13..2024-06-16", "--posts", tmp_path / "in/{date}.csv"]
    assert command("nightly", tmp_path / "nights", *model, *days) == 0
    midnight = START + timedelta(14)
    assert_same(tmp_path / "nights", tmp_path / "batch", until=midnight)
    assert (
        "Surprise alone decides until 2024-06-16"
        in summary_of(tmp_path / "batch", "score")["warm_up"]
    )
    digest = (tmp_path / "nights/digests/2024-06-16.txt").read_text()
    assert all(
        h in digest for h in table_of(tmp_path / "nights/notices/day=2024-06-16")["headline"]
    )
    assert "The day before:" in digest

    for day, start in {14: ["--from", tmp_path / "nights"], 15: []}.items():
        live = written(tmp_path / "live-in", POSTS[day == DAY])
        assert (
            command(
                "watch",
                tmp_path / "live",
                *model,
                *live,
                "--once",
                *start,
                "--notify",
                receiver.url,
            )
            == 0
        )
    until = pd.Timestamp(summary_of(tmp_path / "live", "watch")["closed_until"])
    assert_same(tmp_path / "live", tmp_path / "batch", until, since=midnight)
    assert table_of(tmp_path / "live/stories")["chance"].notna().all()
    assert sorted(receiver.headlines) == sorted(table_of(tmp_path / "live/notices")["headline"])

    pages = ((tmp_path / out / "alerts.html").read_text() for out in ("live", "batch"))
    shown, expected = (re.findall(r'(?s)<li id="s2024061[3-7].*?</li>', page) for page in pages)
    assert len(shown) > 8
    assert shown[3:] == expected[3:]  # with charts and outcomes that were built stretch by stretch
    assert command("why", tmp_path / "live", table_of(tmp_path / "live/stories")["topic"][0]) == 0


def test_a_story_has_a_name_examples_with_links_and_its_authors(finished):
    by_link = POSTS.set_index("url")
    for story in table_of(finished / "stories").itertuples():
        assert len(story.name.split()) > 1 or story.topic == story.name.lower()
        recent = POSTS[POSTS["time"].between(story.time - timedelta(hours=2), story.time, "left")]
        own = recent[recent["text"].str.contains(f"(?i)(?<![#\\w]){story.topic}\\b")]
        assert story.authors == own["author"].nunique()
        examples = by_link.loc[[example["link"] for example in story.examples]]
        assert list(examples["text"]) == [example["text"] for example in story.examples]
        assert 1 <= examples["author"].nunique() == len(examples) <= 3
        assert set(examples["id"]) <= set(own["id"])


def test_why_names_the_story_or_the_step_that_stopped_a_word(finished, capsys):
    def why(*words):
        assert command("why", finished, *words) == 0
        return capsys.readouterr().out

    story = table_of(finished / "stories", ["strength"]).iloc[-1]
    assert f"{story.time:%F %H:%M}, when it opened the story “{story['name']}”" in why(story.topic)
    assert "but not near 2023-01-01" in why(story.topic, "--at", "2023-01-01")
    assert "a busy author or a copied text counts once" in why(place_of("busy author"))
    assert "stopped at the search for bursts" in why("coffee")
    assert "No post" in why("zebra")
    assert "It is routine" in why("#riddle112")
    phrase = next(name for name in table_of(finished / "stories")["name"] if name.count(" ") == 1)
    said = why(phrase)
    assert said.startswith(f"{phrase.lower()!r} peaked")
    assert "the story" in said
    assert not any(f"{word!r} peaked" in said for word in phrase.lower().split())
    assert "No post" in why(" ".join(phrase.split()[::-1]))
    scores = table_of(finished / "scores")
    weak = scores.groupby("topic").filter(lambda own: (own["step"] == "weak").all())
    assert "stopped at the threshold" in why(weak.sort_values("strength")["topic"].iloc[-1])


def test_why_says_the_same_of_a_remote_folder(finished, tmp_path, remote, capsys):
    shutil.copytree(finished, tmp_path / "out")
    said = []
    for out in (finished, f"{remote}/out"):
        assert command("why", out, table_of(finished / "stories")["topic"].iloc[-1]) == 0
        said.append(capsys.readouterr().out)
    assert said[0] == said[1] != ""


def test_a_muted_word_makes_no_story_and_no_examples_stores_no_text(finished, tmp_path, capsys):
    place, out = place_of("happening", after=13), tmp_path / "out"
    assert table_of(finished / "alerts")["topic"].str.contains(place).any()
    given = "--model", finished, *written(tmp_path / "in", POSTS[DAY >= 12])
    settings = {"stories.mute": [place.title(), "zebra crossing"], "stories.examples": 0}
    assert command("score", out, *given, settings=settings) == 0
    assert not table_of(out / "alerts")["topic"].str.contains(place).any()
    (warning,) = summary_of(out, "score")["warnings"]
    assert "'zebra crossing', which matches nothing" in warning
    assert command("why", out, place) == 0
    assert "stopped at stories.mute" in capsys.readouterr().out
    assert pd.read_parquet(out / "voices")[["text", "link"]].isna().all(axis=None)
    assert {len(each) for each in table_of(out / "stories")["examples"]} == {0}
    assert "example.org" not in (out / "alerts.html").read_text()


def test_from_a_notebook_a_saved_model_gives_the_stories_of_a_job(spark, finished, tmp_path):
    posts = spark.createDataFrame(POSTS.rename(columns={"text": "said"}))
    StoryDetectorModel.load(str(finished)).setTextCol("said").save(str(tmp_path / "model"))
    found = StoryDetectorModel.load(str(tmp_path / "model")).transform(posts).toPandas()
    sheet = pd.read_csv(finished / "stories.csv").set_index("story").loc[found["story"]]
    assert len(found) == len(table_of(finished / "stories"))
    assert list(found["name"]) == list(sheet["name"])
    outcomes = found["came_true"].map({True: "came true", False: "faded"}).fillna("")
    assert list(outcomes) == list(sheet["outcome"].fillna(""))
    with pytest.raises(InputError, match="Set authorCol to one of"):
        StoryDetector(authorCol="who").fit(posts)


def test_a_map_of_the_estimators_params_applies_to_its_model(spark):
    posts, estimator = spark.createDataFrame(POSTS[DAY < 2]), StoryDetector()
    with pytest.warns(UserWarning, match="Surprise alone"):
        stories = estimator.fit(posts).transform(posts, {estimator.examples: 1}).collect()
    assert {len(story.examples) for story in stories} == {1}


@pytest.mark.parametrize("text", ["ok", "#tag 东京地震"])
def test_a_log_with_next_to_nothing_in_it_is_evaluated_without_stories(spark, tmp_path, text):
    posts = written(tmp_path / "in", POSTS[:40].assign(text=text + " ."))
    assert command("rates", tmp_path / "out", *posts, settings={"posts.count": "voices"}) == 0
    assert command("evaluate", tmp_path / "out") == 0
    assert "too short" in summary_of(tmp_path / "out", "evaluate")["verdict"]


@pytest.mark.parametrize("per_day", [0.2, 100])
def test_another_number_of_stories_is_no_reason_to_retrain(finished, per_day):
    for model in (finished, RELEASED):  # which stored the wanted number as the usual one
        folder = Folder.at(SparkSession.active(), str(model))
        detector = load_model(folder, Choices({"stories.per_day": per_day}), kind_for)
        assert detector.drift(1, round(detector.about.usual_day.count), round(per_day)) == []
    assert "alerts" not in json.loads((finished / "model/model.json").read_text())["usual_day"]


def test_a_model_with_fewer_channels_than_there_are_now_scores_as_it_did(spark, tmp_path):
    model = shutil.copytree(RELEASED / "model", tmp_path / "model")
    (model / "_manifest.json").unlink()
    about = json.loads((model / "model.json").read_text())
    posts = written(tmp_path / "in", POSTS[DAY >= 12])
    about["settings"]["vote"]["weights"][-1] = 0
    (model / "model.json").write_text(json.dumps(about))
    assert command("score", tmp_path / "all", "--model", model, *posts) == 0
    references = pd.read_parquet(model / "references")
    shutil.rmtree(model / "references")
    (model / "references").mkdir()
    references["values"] = references["values"].str[:-1]
    references.to_parquet(model / "references/a.parquet", coerce_timestamps="us")
    about["settings"]["vote"]["weights"].pop()
    (model / "model.json").write_text(json.dumps(about | {"channels": 8}))
    assert command("score", tmp_path / "fewer", "--model", model, *posts) == 0
    assert table_of(tmp_path / "fewer/scores")["chance"].notna().any()
    assert_same(tmp_path / "fewer", tmp_path / "all", until=START + timedelta(16))


def test_a_very_busy_bucket_has_the_right_authors_and_variety(spark, tmp_path):
    """The same 40 people post in two buckets, each of which has 50,000 other posts."""
    start = START + timedelta(days=1)
    times = [start, start + timedelta(minutes=15)]
    calm = [(START + timedelta(minutes=n), f"c{n}", f"calm{n} day") for n in range(1440)]
    others = [(time, f"a{n}", f"word{n}") for time in times for n in range(50_000)]
    calm += [(START + timedelta(hours=2), f"a{n}", f"word{n}") for n in range(50_000)]
    own = [(time, f"f{n}", f"text{n} flood") for time in times for n in range(40)]
    posts = pd.DataFrame(calm + others + own, columns=["time", "author", "text"])
    assert (
        command("score", tmp_path / "out", "--model", RELEASED, *written(tmp_path / "in", posts))
        == 0
    )
    scores = table_of(tmp_path / "out/scores").query("topic == 'flood'")
    assert scores["variety"].tolist() == [1, 0.5]
    assert table_of(tmp_path / "out/stories").set_index("topic")["authors"]["flood"] == 40


def test_a_night_whose_earlier_state_has_gone_tells_the_same_stories(finished, tmp_path):
    written(tmp_path / "in", POSTS[DAY < 3])
    inputs, out = ("--model", finished, "--posts", tmp_path / "in/{date}.csv"), tmp_path / "out"
    assert command("nightly", out, "--date", "2024-06-03..2024-06-05", *inputs) == 0
    cards = json.loads((out / "state/day=2024-06-05/cards.json").read_text())
    for day in ("2024-06-03", "2024-06-04"):
        shutil.rmtree(out / f"state/day={day}")
    assert command("nightly", out, "--date", "2024-06-05", *inputs) == 0
    assert_same(out, finished, START + timedelta(3))
    again = json.loads((out / "state/day=2024-06-05/cards.json").read_text())
    assert [(c["story"], c["hourly"]) for c in again] == [(c["story"], c["hourly"]) for c in cards]
