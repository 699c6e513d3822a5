"""The jobs and their arguments."""

import os
import re
from argparse import ArgumentParser, Namespace, _MutuallyExclusiveGroup
from collections.abc import Callable, Sequence
from typing import NoReturn

from lsm_spark import __version__
from lsm_spark.report.text import printable

NOTIFY = "LSM_SPARK_NOTIFY"


def _paths(group: ArgumentParser | _MutuallyExclusiveGroup, name: str, text: str) -> None:
    group.add_argument(name, nargs="+", action="extend", metavar="PATH", help=text)


def _activity(parser: ArgumentParser, required: bool = False) -> None:
    either = parser.add_mutually_exclusive_group(required=required)
    _paths(
        either,
        "--posts",
        "logs of posts: files, folders, globs, table:NAME or, to watch, kafka://BROKER/TOPIC",
    )
    _paths(either, "--counts", "tables of topic, time and count")
    parser.add_argument("--topics", metavar="FILE", help="phrases to count in posts, one a line")


def _labels(parser: ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    _paths(either, "--trends", "snapshots of a trend list: files, folders or globs")
    _paths(either, "--onsets", "a table of topic and onset")


def _detector(parser: ArgumentParser) -> None:
    about = "by default stories for posts with no labels, and otherwise trends"
    parser.add_argument("--detector", choices=["stories", "trends"], help=about)


def _model(parser: ArgumentParser) -> None:
    parser.add_argument("--model", metavar="PATH", help="a saved model (default: DIR/model)")


def _days(parser: ArgumentParser) -> None:
    dates = "a UTC day, today, yesterday, or FIRST..LAST; it fills in {date} in paths"
    parser.add_argument("--date", required=True, metavar="DAY", help=dates)
    parser.add_argument("--until", metavar="TIME", help="score the day only up to HH:MM, or now")
    parser.add_argument("--no-activity", action="store_true", help="record a day that had no input")
    parser.add_argument("--redo-stale", action="store_true", help="redo the later days if need be")


def _notify(parser: ArgumentParser) -> None:
    text = f"send each story or alert to an Apprise URL (default: those in ${NOTIFY})"
    parser.add_argument("--notify", action="append", metavar="URL", help=text)
    parser.add_argument("--notify-file", metavar="FILE", help="such URLs, one a line")


def _word(parser: ArgumentParser) -> None:
    parser.add_argument("word", metavar="WORD", help="a word, a tag or a topic")
    parser.add_argument("--at", metavar="TIME", help="look only at a UTC day, or around a time")


def _live(parser: ArgumentParser) -> None:
    parser.add_argument("--once", action="store_true", help="take what has arrived, and exit")
    parser.add_argument(
        "--from", dest="start", metavar="DIR", help="a nightly folder that a new watch begins from"
    )


def _classifier(parser: ArgumentParser) -> None:
    _paths(parser, "--train", "labelled series: UCR .tsv, .ts, CSV or Parquet; saves DIR/model")
    about = "a saved classifier (default: DIR/model); with --train, the one to add series to"
    parser.add_argument("--model", metavar="PATH", help=about)
    _paths(parser, "--test", "the series to classify; with labels, the error rate is measured")
    about = "the UTC day that fills in {date} in --test, and that --publish replaces"
    parser.add_argument("--date", metavar="DAY", help=about)


def _publish(parser: ArgumentParser) -> None:
    about = "also put the results in table:NAMESPACE, or send them to kafka://BROKER/TOPIC"
    parser.add_argument("--publish", action="append", metavar="TARGET", help=about)


_JOBS: dict[str, tuple[str, list[Callable[[ArgumentParser], object]]]] = {
    "demo": ("generate data, and find its stories, classes and trends", []),
    "run": ("everything from rates to the report", [_activity, _labels, _detector]),
    "rates": ("count each topic's posts per bucket", [lambda p: _activity(p, required=True)]),
    "onsets": ("find when each topic began to trend", [_activity, _labels]),
    "train": ("learn a detector, and save it as a model", [_activity, _labels, _detector]),
    "score": ("score activity with a model, and raise alerts", [_model, _activity]),
    "evaluate": ("measure the detector, and write report.html", [_activity, _labels, _detector]),
    "nightly": (
        "score one day, from its logs and the stored history",
        [_days, _model, _activity, _notify],
    ),
    "watch": (
        "follow a folder, and score each bucket as it closes",
        [_model, lambda p: _activity(p, required=True), _live, _notify],
    ),
    "classify": (
        "learn from labelled series, classify others by their votes, or both",
        [_classifier],
    ),
    "synthetic": ("run the paper's synthetic experiment", []),
    "bounds": (
        "work out the paper's bounds",
        [lambda p: _paths(p, "--train", "labelled series, whose gap is measured")],
    ),
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Quote no URL, since that of a misplaced --notify is a secret."""
        super().error(printable(re.sub(r"://\S+", "://…", message)))


def parse_arguments(argv: Sequence[str] | None) -> Namespace:
    parser = _Parser(
        prog="lsm-spark",
        description="Classify time series and detect trends early, by weighted majority voting.",
        epilog="Without raw input, a job reads what earlier jobs left in its --out folder. With no "
        "labels, posts give a few stories a day, and counts take their own top topics for trends.",
    )
    parser.add_argument("--version", action="version", version=f"lsm-spark {__version__}")
    jobs = parser.add_subparsers(dest="job", required=True, metavar="JOB")
    for name, (purpose, inputs) in _JOBS.items():
        job = jobs.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        job.set_defaults(posts=None, counts=None, topics=None, trends=None, onsets=None, publish=[])
        for add in inputs + [_publish] * (name not in ("demo", "train")):
            add(job)
        job.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
        job.add_argument("--config", metavar="FILE", help="settings in TOML, or a preset's name")
        job.add_argument(
            "--set", action="append", default=[], metavar="section.key=value", help="one setting"
        )
    purpose = "say why a word raised an alert in a finished or running job, or why not"
    why = jobs.add_parser("why", help=purpose, description=purpose, allow_abbrev=False)
    why.add_argument("--out", required=True, metavar="DIR", help="the folder of that job's results")
    why.set_defaults(topics=None)
    _word(why)
    arguments = parser.parse_args(argv)
    if "notify" in arguments and not arguments.notify:
        arguments.notify = [] if arguments.notify_file else os.environ.get(NOTIFY, "").split()
    if arguments.topics and not arguments.posts:
        parser.error("--topics names phrases to find in posts. Give --posts too, or leave it out.")
    if arguments.job == "classify" and not (arguments.train or arguments.test):
        parser.error("classify needs --train to learn from, or --test to classify, or both.")
    if arguments.job == "classify" and not arguments.test and (arguments.date or arguments.publish):
        parser.error("--date and --publish are for predictions. Give --test too.")
    if not arguments.out.strip():
        parser.error("--out is empty. Give a folder.")
    return arguments


def inputs_of(arguments: Namespace) -> list[str]:
    """List the paths of the rows that a job reads, with what it takes from its output folder."""
    given = vars(arguments)
    paths = [path for name in ("posts", "counts", "trends", "onsets") for path in given[name] or []]
    paths += [path for name in ("train", "test") for path in given.get(name) or []]
    needs_rates = _activity in _JOBS[arguments.job][1] and not (arguments.job == "onsets" and paths)
    if needs_rates and not (arguments.posts or arguments.counts):
        paths.append(f"{arguments.out}/rates")
    paths += arguments.publish  # which may need a catalog
    if arguments.job == "watch" and not arguments.once:
        paths.append(f"{arguments.out}/*")  # what is yet to come has no size
    return paths


def model_of(arguments: Namespace) -> str | None:
    """The path of the model that a job reads, if it reads one."""
    if "model" not in arguments or (getattr(arguments, "train", None) and not arguments.model):
        return None
    return arguments.model or f"{arguments.out}/model"
