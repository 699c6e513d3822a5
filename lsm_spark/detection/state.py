"""What one step leaves for the next, and how that is stored. It has one form for every job."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pandas as pd
from msgspec import Struct
from pyspark.sql import DataFrame

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.counting.stored_activity import rate_notes, read_rates
from lsm_spark.store.folders import Folder, Manifest, inside
from lsm_spark.store.output import Output
from lsm_spark.store.parquet import save_table


class Reach(NamedTuple):
    """How many buckets of rates a detector looks back on, and whether on older `totals` too."""

    lookback: int
    totals: bool = False


class StateLayout(NamedTuple):
    """Where a detector's `pending` rows and its `shown` news are stored, and their types."""

    table: str
    schema: str
    file: str
    shown: Any


@dataclass(frozen=True)
class State:
    """The `log` so far, with its latest busy buckets' volume and the rates within `reach`.

    Three parts are the detector's own: rows that are still `pending`, such as open episodes; its
    `memory`; and the alerts or stories that its page has `shown`. For `nightly`, `until` is set
    while the day is unfinished, and `fingerprint` changes with all that later days use.
    """

    log: Coverage
    recent_volume: pd.Series
    shows_outages: bool
    recent_rates: DataFrame
    rate_settings: dict[str, Any]
    reach: Reach
    pending: DataFrame | None = None
    memory: dict[str, Any] | None = None
    shown: Sequence[Any] = ()
    until: str | None = None
    fingerprint: str = ""


class _Record(Struct):
    """The part of a state that its manifest holds."""

    first: int
    last: int
    outages: tuple[tuple[int, int], ...]
    recent: list[tuple[int, int]]
    settings: dict[str, Any]
    shows_outages: bool
    lookback: int
    totals: bool
    until: str | None
    fingerprint: str
    memory: dict[str, Any] | None = None


class _StateManifest(Manifest, kw_only=True):
    night: _Record


def write_state(output: Output, name: str, state: State, layout: StateLayout) -> None:
    log, recent = state.log, state.recent_volume.reset_index().to_numpy(int).tolist()
    counted = log.first, log.last, log.outages, recent, state.rate_settings, state.shows_outages
    record = _Record(*counted, *state.reach, state.until, state.fingerprint, state.memory)
    folder = output.stage(name, night=record, **rate_notes(state.recent_rates))
    save_table(state.recent_rates, folder / "carried")
    if state.pending:
        save_table(state.pending, folder / layout.table)
    if state.shown:
        folder.system.write((folder / layout.file).path, msgspec.json.encode(state.shown))


def read_state(folder: Folder, layout: StateLayout) -> State | None:
    if not folder.exists():
        return None
    manifest, folder = folder.opened(_StateManifest)
    record, files = manifest.night, manifest.files
    shown = folder.system.read((folder / layout.file).path) if layout.file in files else b"[]"
    recent = np.array(record.recent, np.int64).reshape(-1, 2)
    return State(
        Coverage(record.first, record.last, record.outages),
        pd.Series(recent[:, 1], recent[:, 0]),
        record.shows_outages,
        read_rates([folder], "carried"),
        record.settings,
        Reach(record.lookback, record.totals),
        (folder / layout.table).table(layout.schema) if inside(files, layout.table) else None,
        record.memory,
        msgspec.json.decode(shown, type=layout.shown),
        record.until,
        record.fingerprint,
    )
