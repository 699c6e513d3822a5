"""The settings that tuning tries, with ranges that follow the data's own time scale."""

import math
from collections.abc import Collection, Iterable
from itertools import product
from typing import Any

from lsm_spark.settings.durations import DAY, format_duration
from lsm_spark.settings.schema import Settings
from lsm_spark.trends.evaluation.baselines import Baseline
from lsm_spark.trends.evaluation.split import TimeScales

SHARPNESS = (1 / 64, 1 / 16, 1 / 4, 1, 4)  # γ times the typical nearest distance
CONSECUTIVE = (1, 2, 3)

_FOR_ONE_SIGNAL = {"signal.alpha", "signal.floor", "vote.gamma"}
_NON_TRENDS = 500  # enough to cover the ways of not trending


def allows_channels(settings: Settings, fixed: Collection[str]) -> bool:
    """Whether the user asked for channels, or at least set nothing that is for a single signal."""
    if "signal.recipe" in fixed:
        return settings.signal.recipe == "channels"
    is_total = "signal.baseline" in fixed and settings.signal.baseline == "all"
    is_single = is_total or settings.vote.normalise or settings.vote.differences
    return "signal.channels" in fixed or not (is_single or _FOR_ONE_SIGNAL & set(fixed))


def channel_candidates(
    settings: Settings, scales: TimeScales, fixed: Collection[str]
) -> list[Settings]:
    """Vary the smoothing. The window is one bucket, since the channels carry the history."""
    reach = scales.reach
    period = settings.rates.period
    width = settings.rates.seconds
    baseline = period if settings.rates.span == "topic" else settings.rates.usual_span
    window = (
        (settings.vote.window or 1) if "vote.window" in fixed else 1 + settings.vote.differences
    )
    shared = {
        "signal.recipe": "channels",
        "signal.baseline": format_duration(max(baseline, 2 * reach) * width),
        "vote.window": window,
        "references.length": window,
        "vote.gamma": 1.0,  # the weights take its place
        "vote.cooldown": max(reach // 4, 1),
    }
    every = (shared | {"signal.smooth": smooth} for smooth in _ladder(reach, 24, 6))
    return _distinct(settings, every, fixed)


def signal_candidates(
    settings: Settings, scales: TimeScales, fixed: Collection[str]
) -> list[Settings]:
    """Vary the recipe, smoothing, T and h, apart from the settings that are `fixed`."""
    reach, width = scales.reach, settings.rates.seconds
    shared = {
        # Trailing, since a running total would make the model go stale.
        "signal.baseline": format_duration(max(math.ceil(DAY / width), 2 * reach) * width),
        "references.ratio": float(min(max(round(_NON_TRENDS / max(scales.trends, 1)), 1), 30)),
        "vote.cooldown": max(reach // 4, 1),
    }
    candidates = []
    grid = product(("level", "lift", "paper"), _smooths(reach), _ladder(reach, 12, 4, 2), (8, 1))
    for recipe, smooth, window, part in grid:
        window = (settings.vote.window or window) if "vote.window" in fixed else window
        values: dict[str, Any] = shared | {
            "signal.recipe": recipe,
            "signal.smooth": smooth,
            "vote.window": window,
            "references.length": window + reach // part,
        }
        if "references.length" in fixed and "vote.window" not in fixed:
            values["vote.window"] = min(window, settings.references.length)
        candidates.append(values)
    return _distinct(settings, candidates, fixed)


def baseline_candidates(scales: TimeScales) -> list[Baseline]:
    reach, smooths = scales.reach, _smooths(scales.reach)
    pairs = list(product(smooths, (max(reach // 2, 2), 2 * reach, 8 * reach)))
    return [
        *(Baseline("volume", smooth) for smooth in sorted({1, *smooths, *_ladder(reach, 8, 2)})),
        *(Baseline("z-score", *pair) for pair in pairs),
        *(Baseline("surprise", *pair) for pair in pairs),
    ]


def _distinct(
    settings: Settings, changes: Iterable[dict[str, Any]], fixed: Collection[str]
) -> list[Settings]:
    allowed = ({k: v for k, v in each.items() if k not in fixed} for each in changes)
    return list(dict.fromkeys(map(settings.changed, allowed)))


def _smooths(reach: int) -> list[int]:
    return _ladder(reach, 16, 4, 1)


def _ladder(reach: int, *divisors: int) -> list[int]:
    return sorted({max(round(reach / divisor), 1) for divisor in divisors})
