"""Stored activity. Counts are integers, unless the manifest of their rates says otherwise."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import reduce
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql.types import DoubleType

from lsm_spark.counting.activity import Activity, without_ignored
from lsm_spark.counting.vocabulary import read_vocabulary, tables_of
from lsm_spark.settings.loading import refuse_conflicts
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.stages.buckets import bucket_of
from lsm_spark.store.folders import Folder, Manifest, read_tables
from lsm_spark.store.output import Output
from lsm_spark.store.parquet import save_small_table
from lsm_spark.store.partitions import DAYS
from lsm_spark.store.schemas import RATES, VOICES, VOLUME

UNGROUPED: dict[str, Any] = {"stories.by": ""}  # what rates were, if their settings do not say


class RatesManifest(Manifest, kw_only=True):
    """The `settings` that rates were counted under. A watch's part ends before bucket `stop`."""

    settings: dict[str, Any] = {}
    shows_outages: bool = False
    has_fractions: bool = False
    stop: int = 0


def write_activity(
    output: Output, activity: Activity, settings: Settings, day: date | None = None
) -> Activity:
    """Stage an activity's tables, whole or as a `day`. Returns it as stored."""

    def named(table: str) -> str:
        return DAYS.name(table, day) if day else table

    for name, table in tables_of(activity.vocabulary).items():
        if table is None:
            output.stage_removal(named(name))
        else:
            save_small_table(table, output.stage(named(name)))
            output.written[named(name)] = len(table)
    if activity.posts:
        activity = replace(activity, posts=output.write_table(named("voices"), activity.posts))
    else:
        output.stage_removal(named("voices"))
    write_volume(output, named("volume"), activity.volume, settings.rates)
    notes = {"settings": settings.for_rates(), "shows_outages": activity.shows_outages}
    notes |= rate_notes(activity.table)
    return replace(activity, table=output.write_table(named("rates"), activity.table, **notes))


def write_volume(output: Output, name: str, volume: pd.Series, settings: RatesSettings) -> None:
    starts = pd.to_datetime(volume.index * settings.seconds, unit="s", utc=True)
    output.write_small_table(
        name, "", pd.DataFrame({"bucket_start": starts, "count": volume.array})
    )


def read_activity(root: Folder, days: Sequence[date], settings: Settings) -> Activity:
    """Open what `write_activity` left: some `days` or, with none, the whole tables."""
    rates, volume, voices = (
        DAYS.folders(root / name, days) or [root / name] for name in ("rates", "volume", "voices")
    )
    voices = [folder.verified() for folder in voices if folder.exists()]
    volume = [folder.verified() for folder in volume]
    bucket = bucket_of("bucket_start", settings.rates).alias("bucket")
    totals = read_tables(volume, VOLUME).select(bucket, "count").toPandas()
    return Activity(
        without_ignored(read_rates(rates), settings),
        totals.set_index("bucket")["count"].sort_index(),
        rates[-1].manifest(RatesManifest).shows_outages,
        settings.rates,
        read_vocabulary(root, with_discovered=not voices),  # voices count every word
        read_tables(voices, VOICES) if voices else None,
    )


def require_same_rates(
    settings: Settings, stored: dict[str, Any], folder: Folder, remedy: str
) -> None:
    """Refuse rates that were stored under other settings than a model's."""
    refuse_conflicts(
        settings.flat(), UNGROUPED | stored, folder.path, f"Use a model that agrees, or {remedy}"
    )


def rate_notes(rates: DataFrame) -> dict[str, Any]:
    """What the manifest must say for `read_rates`."""
    return {"has_fractions": True} if rates.schema["count"].dataType == DoubleType() else {}


def read_rates(folders: Sequence[Folder], inside: str = "") -> DataFrame:
    """Read (topic, bucket_start, count) from sealed folders, or from a table `inside` each."""
    alike: dict[str, list[Folder]] = {}
    for manifest, folder in (each.opened(RatesManifest) for each in folders):
        schema = RATES.replace("count long", "count double") if manifest.has_fractions else RATES
        alike.setdefault(schema, []).append(folder / inside if inside else folder)
    return reduce(DataFrame.union, (read_tables(some, schema) for schema, some in alike.items()))
