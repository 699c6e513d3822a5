"""Which settings each job uses, so that none is accepted and then ignored in silence."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from lsm_spark.settings.schema import Settings

OWN_LABELS = "own labels"

_DISCOVERY = ("topics.min_count", "topics.max_words", "topics.max_discovered")
_THEORY = (
    "sources.count",
    "sources.trends",
    "sources.probabilities",
    "bounds.delta",
    "bounds.rarest",
)
_COUNTING = ("input.", "posts.", "topics.", "rates.", "stories.examples")
_SCORING = (
    *_COUNTING,
    "signal.",
    "references.",
    "vote.",
    "stories.",
    "evaluate.horizon",
    "engine.",
)
_TRAINING = (*_SCORING, "trends.", "evaluate.", "tune.", *_THEORY)
_SERIES = ("input.", "series.", "references.limit", "references.seed", "vote.", "engine.", *_THEORY)
_USED = {
    "rates": _COUNTING,
    "onsets": (*_COUNTING, "trends."),
    **dict.fromkeys(["train", "evaluate", "run", "demo"], _TRAINING),
    **dict.fromkeys(["score", "nightly"], _SCORING),
    "watch": (*_SCORING, "watch."),
    "classify": (*_SERIES, "tune.enabled"),
    "bounds": (*_SERIES, "sources.", "bounds."),
    "synthetic": ("sources.", "synthetic.", "references.seed", "engine."),
}


def unused_warnings(
    given: Collection[str], settings: Settings, job: str, inputs: Collection[str]
) -> list[str]:
    """Name the `given` keys that had no effect, in a sentence for each reason.

    `inputs` are the kinds that the job read, such as "posts", with `OWN_LABELS` if it made those.

    >>> unused_warnings(["watch.stall", "vote.gamma"], Settings(), "run", ["posts"])
    ['watch.stall has no effect: `run` does not use it.']
    """
    is_own, is_for_series = OWN_LABELS in inputs, job in ("classify", "bounds")
    is_cut_only = job == "train" and not (settings.tune.enabled or settings.tells_stories)
    for_cases = [key for key in settings.flat("evaluate.") if key != "evaluate.horizon"]
    for_alerts = ["vote.consecutive", "vote.cooldown"]
    rules: list[tuple[bool, Iterable[str], str]] = [
        (is_for_series, for_alerts, "series raise no alerts"),
        (not settings.series.length, ["series.stride"], "series.length is not set"),
        (
            not (job == "classify" and (settings.vote.stretches or settings.tune.enabled)),
            ["input.group_column"],
            "no series are validated",
        ),
        (job == "bounds", ["vote.method"], "the bounds are for the paper's vote"),
        (
            settings.vote.method == "auto",
            ["engine.prune", "engine.broadcast", "engine.batch_bytes"],
            'vote.method is "auto"',
        ),
        (not set(inputs) - {OWN_LABELS}, ["input."], "no file is read"),
        ("counts" in inputs, ["posts.", "topics.discover", *_DISCOVERY], "the input is counts"),
        (
            settings.tells_stories and job == "train",
            ["evaluate."],
            "`train` does not evaluate stories",
        ),
        (settings.tells_stories, ["topics.max_words"], "stories count single words"),
        (
            settings.topics.discover is False and not settings.tells_stories,
            _DISCOVERY,
            "no phrases are discovered",
        ),
        (settings.posts.count == "voices", ["rates.outage_posts"], "voices need no outages"),
        (not is_own, ["trends.rule", "trends.min_count"], "it is for a run with no labels"),
        (not (is_own or "trends" in inputs), ["trends."], "no trend list is read"),
        (
            settings.trends.rule == "volume" and "trends.rule" in given,
            ["trends.min_count"],
            'trends.rule is "volume"',
        ),
        (is_cut_only, for_cases, "`train` evaluates only with tune.enabled"),
        (not settings.tune.enabled, ["tune.max_cases"], "tune.enabled is false"),
        (
            settings.references.limit != "theory" and job not in ("bounds", "synthetic"),
            _THEORY,
            'references.limit is not "theory"',
        ),
        *(
            (job != "demo" or not key.startswith("stories."), [key], why)
            for key, why in settings.idle().items()
        ),
    ]
    by_reason = defaultdict(list)
    for key in given:
        reasons = [why for holds, keys, why in rules if holds and key.startswith(tuple(keys))]
        if not key.startswith(_USED[job]):
            reasons = [f"`{job}` does not use it"]
        if reasons:
            by_reason[reasons[0]].append(key)
    return [
        f"{keys[0]} has no effect: {reason}."
        + (f" The same holds for {', '.join(keys[1:])}." if keys[1:] else "")
        for reason, keys in by_reason.items()
    ]
