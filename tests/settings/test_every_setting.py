"""Every setting, changed in turn, gives another result or a warning, and never both."""

import re
import shutil
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lsm_spark.settings.usage import DECLARED
from lsm_spark.stories.generated import generate_posts
from tests.helpers import SMALL, at, command, small_world, summary_of, write_world
from tests.nights import make_model, three_days

FIXTURES = Path(__file__).parents[1] / "fixtures"
PAPER = SMALL | {"signal.recipe": "paper", "evaluate.horizon": "1h"}
LATENT = {
    "sources.count": 4,
    "sources.max_shift": 2,
    "sources.amplitude": 3,
    "sources.smoothing": 2,
}
PLAN = {
    "synthetic.trials": 1,
    "synthetic.tests": 60,
    "synthetic.windows": [5],
    "synthetic.betas": [1],
}
STORIES = f"score --model {FIXTURES}/format-3 --posts days.csv"


def columns(roles):
    return {f"input.{role}_column": "absent" for role in roles.split()}


# Each job with its own settings, and then the changes that it is to feel.
JOBS = {
    "posts": (
        "rates --posts posts.csv",
        {
            "posts.count": "authors",
            "topics.discover": True,
            "topics.min_count": 2,
            "posts.languages": ["en"],
        },
        {"input.format": "gnip", "input.max_broken": 0, "input.encoding": "utf-16-le"}
        | {"input.time_zone": "UTC+8", "input.earliest_year": 2050, "input.latest_year": 2000}
        | {"input.time_format": "MM.dd.yyyy HH:mm", "rates.bucket": "1h", "topics.ignore": ["tea"]}
        | {"posts.count": "posts", "posts.reposts": False, "posts.languages": ["fr"]}
        | {"topics.discover": False, "topics.min_count": 99, "topics.max_words": 1}
        | {"topics.max_discovered": 1, "input.zone_column": "place"}
        | columns("time text author language id"),
    ),
    "voices": (
        "rates --posts posts.csv",
        {"posts.count": "voices", "posts.reposts": False},
        {"stories.examples": 0} | columns("link repost"),
    ),
    "junk": ("rates --posts posts.csv junk.csv", {}, {"input.unreadable": "skip"}),
    "counts": (
        "rates --counts hours.csv",
        {"rates.bucket": "1h"},
        {
            "input.step": "2h",
            "input.thousands": ".",
            "rates.outage_posts": "none",
            "rates.span": "topic",
        }
        | columns("topic count"),
    ),
    "lists": (
        "onsets --trends lists.csv",
        {},
        {"trends.best_rank": 1, "trends.min_duration": "2h", "trends.return_after": "1m"}
        | columns("rank"),
    ),
    "onsets": ("onsets --onsets onsets.csv", {}, columns("onset")),
    "own list": (
        "onsets --counts counts.csv",
        {"trends.rule": "surge", "trends.best_rank": 2, "trends.return_after": "1h"},
        {"trends.rule": "volume", "trends.min_count": 500},
    ),
    "train": (
        "train --counts counts.csv --onsets onsets.csv",
        PAPER,
        {"signal.recipe": "lift", "signal.smooth": 3, "signal.alpha": 2, "signal.baseline": "1h"}
        | {"signal.floor": 1, "references.length": 6, "references.ratio": 2, "references.seed": 1}
        | {"references.limit": 4},
    ),
    "channels": (
        "train --counts counts.csv --onsets onsets.csv",
        SMALL | {"signal.recipe": "channels", "signal.baseline": "1h", "signal.channels": ["z"]},
        {"signal.channels": ["level"]},
    ),
    "evaluate": (
        "evaluate --counts counts.csv --onsets onsets.csv",
        PAPER,
        {"evaluate.protocol": "paper", "evaluate.target_fpr": 0.5, "evaluate.max_cases": 3}
        | {"evaluate.validation_from": 0.9, "evaluate.test_from": 0.2, "evaluate.horizon": "10m"},
    ),
    "trials": (
        "evaluate --counts counts.csv --onsets onsets.csv",
        PAPER | {"evaluate.protocol": "paper", "evaluate.trials": 1},
        {"evaluate.trials": 2},
    ),
    "tuned": (
        "evaluate --counts counts.csv --onsets onsets.csv",
        PAPER | {"tune.enabled": True},
        {"tune.max_cases": 1},
    ),
    "score": (
        "score --model model --counts hours.csv",
        {},
        {"vote.window": 2, "vote.max_shift": 0, "vote.theta": 1e300, "vote.consecutive": 5}
        | {"vote.cooldown": 30, "vote.explain": 1, "vote.differences": True, "vote.normalise": True}
        | {"vote.weights": [2], "vote.centres": [1], "vote.scales": [1], "engine.kernel": "numpy"},
    ),
    "stories": (
        STORIES,
        {},
        {
            "vote.gamma": 3,
            "vote.rule": "nearest",
            "stories.per_day": 0.05,
            "stories.mute": ["flood"],
            "stories.follow": ["*"],
            "stories.by": "url_host",
            "stories.marks": "absent.csv",
            "stories.time_zone": "Asia/Tokyo",
        },
    ),
    "classify": (
        "classify --train series.tsv --test series.tsv",
        {"vote.max_shift": 2, "vote.gamma": 0.1},
        {"vote.edges": "mean", "vote.shortlist": 1, "tune.enabled": True, "input.header": True}
        | {"series.length": 5}
        | columns("label value"),
    ),
    "nearest": (
        "classify --train series.tsv --test series.tsv",
        {"vote.rule": "knn", "series.length": 5},
        {"vote.k": 1, "series.stride": 2},
    ),
    "method": (
        "classify --train series.tsv --test series.tsv",
        {},
        {"vote.method": "auto", "vote.views": "auto"},
    ),
    "groups": ("classify --train series.tsv", {"tune.enabled": True}, columns("group")),
    "bounds": (
        "bounds",
        {"bounds.gap": 100, "vote.theta": 2},
        {
            "sources.count": 9,
            "sources.trends": 1,
            "sources.probabilities": [1, 2],
            "sources.sigma": 2,
        }
        | {"sources.max_shift": 1, "bounds.delta": 0.5, "bounds.series": 9, "bounds.gap": 9}
        | {"bounds.rarest": 1e-9},
    ),
    "synthetic": (
        "synthetic",
        LATENT | PLAN | {"synthetic.window": 5, "synthetic.beta": 1},
        {"sources.noise": "uniform", "sources.amplitude": 0.1, "sources.amplitude_is": "variance"}
        | {"sources.smoothing": 9, "synthetic.trials": 2, "synthetic.tests": 7, "synthetic.beta": 2}
        | {"synthetic.windows": [4], "synthetic.betas": [2], "synthetic.window": 4},
    ),
    "watch": ("watch --model model --counts incoming --once", {}, {"watch.lateness": "9h"}),
    "stalled": (
        f"watch --model {FIXTURES}/format-2 --counts empty --once",
        {"watch.stall": "1s"},
        {"watch.stall": "9999w"},
    ),
}
CHANGES = {key: (job, value) for job, (*_, own) in JOBS.items() for key, value in own.items()}
WITH_A_RECEIVER = {"stories.digest", "watch.digest_at"}  # in test_notify.py
FOR_SPEED = {"engine.prune": False, "engine.broadcast": "queries", "engine.batch_bytes": 4096}


def write_inputs(spark, folder):
    write_world(folder, *small_world())
    make_model(spark, folder / "model")
    hours = three_days().astype({"count": str})
    (folder / "empty").mkdir()
    (folder / "incoming").mkdir()
    hours.to_csv(folder / "incoming/a.csv", index=False)
    hours.iloc[0, 2] = "1,234"
    hours.to_csv(folder / "hours.csv", index=False)
    posts = generate_posts(1, 5)[0]
    posts["time"] += pd.Timedelta(weeks=4)  # after all that the model learned from
    posts.to_csv(folder / "days.csv", index=False)
    rows = [
        f"01.02.2024 10:0{n // 2},green tea #t{n % 2},{n // 2},u{n // 6},{'fr' if n > 9 else 'en'},"
        f"{n == 4},https://example.org/{n},UTC+3"
        for n in range(12)
    ]
    header = "time,text,id,author,lang,is_repost,url,place"
    (folder / "posts.csv").write_text("\n".join([header, *rows, "never,x,99,u,en,False,,\n"]))
    (folder / "junk.csv").write_text("a,b\n1,2\n")
    lists = [(at(n), "tea", 2) for n in (0, 3, 6, 12)] + [(at(9), "milk", 9)]
    pd.DataFrame(lists, columns=["time", "topic", "rank"]).to_csv(folder / "lists.csv", index=False)
    series = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 10)), [*"ab"] * 6)
    series.to_csv(folder / "series.tsv", sep="\t", header=False)


def tables_in(out):
    """Every stored table as sorted text, but for the model's name, which any setting may change."""
    tables = {}
    for folder in {file.parent for file in out.rglob("*.parquet")}:
        table = pd.read_parquet(folder).drop(columns="model", errors="ignore")
        table = table.map(lambda cell: cell.hex() if isinstance(cell, bytes) else cell)
        text = table.to_json(orient="records", lines=True, double_precision=6, default_handler=repr)
        tables[folder.relative_to(out)] = sorted(text.splitlines())
    return tables


@pytest.fixture(scope="module")
def run(spark, tmp_path_factory):
    """Give a job's result under some changes, and the settings that it warned of."""
    folder, numbers = tmp_path_factory.mktemp("settings"), count()
    write_inputs(spark, folder)

    def once(job, changes):
        line, settings, _ = JOBS[job]
        name, *words = line.split()
        out = folder / f"out{next(numbers)}"
        if job == "stalled":
            shutil.copytree(FIXTURES / "format-3-watch", out)
        arguments = [word if word.startswith("--") else folder / word for word in words]
        if command(name, out, *arguments, settings=settings | changes):
            return "refused", set()
        summary = summary_of(out, name)
        said = " ".join(each for each in summary["warnings"] if "has no effect" in each)
        warned = {word.strip(".,") for word in said.split()} & changes.keys()
        return (
            tables_in(out),
            [summary.get(key) for key in ("kernel", "outages", "stalled")],
            re.findall("<time>.*?<", (out / "alerts.html").read_text()) if job == "stories" else [],
        ), warned

    unchanged = cache(lambda job: once(job, {}))
    return lambda job, changes: once(job, changes) if changes else unchanged(job)


def test_every_setting_is_changed():
    assert {*CHANGES, *FOR_SPEED, *WITH_A_RECEIVER} == set(DECLARED)


@pytest.mark.parametrize("key", CHANGES)
def test_a_setting_changes_the_result_of_a_job_that_it_applies_to(run, key):
    job, value = CHANGES[key]
    result, warned = run(job, {key: value})
    assert not warned
    assert result != run(job, {})[0]


def test_the_engine_changes_no_result(run):
    assert run("score", FOR_SPEED) == run("score", {})


@pytest.mark.parametrize(
    ("job", "heeded"),
    [
        ("posts", "input posts topics rates"),
        ("counts", "input topics.ignore rates"),
        ("train", "input topics.ignore rates signal references vote evaluate.horizon tune engine"),
        ("score", "input posts topics.ignore rates signal references vote evaluate.horizon engine"),
        (
            "stories",
            "input posts topics.ignore rates.bu rates.out signal references vote stories engine",
        ),
        ("classify", "input series references.limit vote tune.enabled engine"),
        ("bounds", "sources bounds vote"),
    ],
)
def test_the_other_settings_get_a_warning_and_change_nothing(run, job, heeded):
    others = {
        key: value
        for key, (_, value) in CHANGES.items()
        if not key.startswith(tuple(heeded.split()))
    }
    others = {
        key: value
        for key, value in others.items()
        if key not in ("vote.method", "vote.views", "references.limit")
    }
    assert run(job, others) == (run(job, {})[0], others.keys())


@pytest.mark.parametrize(
    ("job", "changes"),
    [
        (
            "score",
            {"vote.edges": "mean", "vote.k": 1, "input.format": "gnip", "input.header": True},
        ),
        ("counts", {"input.format": "gnip", "input.text_column": "absent"}),
        ("posts", {"input.step": "2h", "input.header": True, "input.link_column": "absent"}),
        ("classify", {"engine.prune": False, "vote.cooldown": 2, "input.max_broken": 0.9}),
        (
            "stories",
            {"vote.window": 5, "vote.theta": 9, "vote.normalise": True, "vote.cooldown": 9},
        ),
        ("own list", {"evaluate.horizon": "3h"}),
    ],
)
def test_so_do_those_of_a_section_that_the_job_otherwise_uses(run, job, changes):
    assert run(job, changes) == (run(job, {})[0], changes.keys())
