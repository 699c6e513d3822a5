"""Stored states: the one that each night leaves, and a watch's."""

from dataclasses import replace
from datetime import date, timedelta

import msgspec
import numpy as np
import pandas as pd

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.counting.stored import rate_facts, read_rates, require_same_rates
from lsm_spark.detection.state import State, needs_of
from lsm_spark.errors import InputError
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import Folder, inside
from lsm_spark.store.output import Output
from lsm_spark.store.parquet import save_table
from lsm_spark.store.partitions import DAYS
from lsm_spark.store.schemas import EPISODES, VOICES
from lsm_spark.stories.cards import Card

STALE = "state/stale.json"

_CARDS = "cards.json"
_TABLES = {"episodes": EPISODES, "posts": VOICES}
_AS_THEY_ARE = ("settings", "shows_outages", "lookback", "totals", "until", "fingerprint", "memory")


def write_state(output: Output, name: str, state: State) -> None:
    log, recent = state.log, state.recent.reset_index().to_numpy(int).tolist()
    facts = {"first": log.first, "last": log.last, "outages": log.outages, "recent": recent}
    facts |= {key: getattr(state, key) for key in _AS_THEY_ARE}
    folder = output.stage(name, night=facts, **rate_facts(state.carried))
    for table in ("carried", "episodes", "posts"):
        if rows := getattr(state, table):
            save_table(rows, folder / table)
    if state.cards:
        folder.system.write((folder / _CARDS).path, msgspec.json.encode(state.cards))


def read_state(folder: Folder) -> State | None:
    if not folder.exists():
        return None
    manifest, folder = folder.opened()
    facts, has_cards = manifest["night"], _CARDS in manifest["files"]
    cards = folder.system.read((folder / _CARDS).path) if has_cards else b"[]"
    recent = np.array(facts["recent"], np.int64).reshape(-1, 2)
    tables = {
        name: (folder / name).table(schema)
        for name, schema in _TABLES.items()
        if inside(manifest["files"], name)
    }
    return State(
        episodes=tables.get("episodes"),
        posts=tables.get("posts"),
        cards=msgspec.json.decode(cards, type=list[Card]),
        log=Coverage(facts["first"], facts["last"], tuple((a, b) for a, b in facts["outages"])),
        recent=pd.Series(recent[:, 1], recent[:, 0]),
        carried=read_rates([folder], "carried"),
        memory=facts.get("memory"),
        **{key: facts[key] for key in _AS_THEY_ARE if key != "memory"},
    )


def night_of(root: Folder, day: date) -> State | None:
    return read_state(root / DAYS.name("state", day))


def night_for(root: Folder, day: date, settings: Settings) -> State:
    """Open the state that a scored day left, with all the stored rates if a model needs more."""
    state = night_of(root, day)
    assert state
    require_same_rates(settings, state.settings, root / "state", "start a new --out folder")
    if state.is_enough_for(settings):
        return state
    if settings.tells_stories:
        raise InputError(f"{root.path} was not scored for stories. Start a new --out folder.")
    days = [each for each in DAYS.keys(root / "rates") if each <= day]
    return replace(
        state, carried=read_rates(DAYS.folders(root / "rates", days)), **needs_of(settings)
    )


def night_before(root: Folder, day: date, settings: Settings) -> State | None:
    """Open the state that a day starts from. The first has none."""
    earlier, stored = (
        [d for d in DAYS.keys(root / name) if d < day] for name in ("state", "rates")
    )
    if lost := [each for each in stored if not earlier or each > earlier[-1]]:
        raise InputError(
            f"The state that {lost[-1]} left in {root.path} is gone, and {day} builds on it. "
            f"Restore it, or run --date {lost[0]}..{lost[-1]} with no input to make it again."
        )
    if not earlier:
        return None
    if (missing := earlier[-1] + timedelta(days=1)) < day:
        raise InputError(
            f"{missing} has not been scored in {root.path}, and {day} builds on it. "
            f"Run --date {missing}..{day}."
        )
    night = night_for(root, earlier[-1], settings)
    if night.until:
        raise InputError(
            f"{earlier[-1]} was scored only until {night.until}. Finish it first, with "
            f"--date {earlier[-1]} and no --until."
        )
    return night


def stale_days(root: Folder) -> list[date]:
    """The days that were scored before an earlier day changed."""
    listed = root.read_json(STALE)["days"] if (root / STALE).exists() else []
    return [date.fromisoformat(day) for day in listed]
