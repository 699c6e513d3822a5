"""Adding to a watch's tables, a part at a time, and merging the small parts."""

import pandas as pd
from pyspark.sql import DataFrame

from lsm_spark.counting.stored_activity import RatesManifest, rate_notes, read_rates, write_volume
from lsm_spark.settings.schema import Settings
from lsm_spark.store.folders import MANIFEST
from lsm_spark.store.output import Output
from lsm_spark.store.partitions import PARTS

_ROWS_PER_FILE = 5_000_000
_MERGED_AT = (256, 16)  # parts


def next_part(output: Output, table: str) -> str:
    """Name the part that comes next. If it is time to merge earlier ones, that is staged too."""
    root = output.root
    parts = PARTS.keys(root / table)
    if names := [PARTS.name(table, number) for number in parts_to_merge(parts)]:
        folders = [root / name for name in names]
        manifests = [folder.manifest(RatesManifest) for folder in folders]
        if table == "rates":
            rows = read_rates(folders)
        else:
            paths = (path for folder in folders for path in folder.verified().paths)
            rows = root.spark.read.parquet(*paths)
        for name in names:
            output.stage_removal(name)
        files = 1 + sum(each.rows for each in manifests) // _ROWS_PER_FILE
        kept = {"stop": manifests[-1].stop, **rate_notes(rows)} if table == "rates" else {}
        output.save_table(names[-1], rows.coalesce(files), **kept)
    return PARTS.name(table, parts[-1] + 1 if parts else 0)


def add_rates(
    output: Output, rates: DataFrame, volume: pd.Series, stop: int, settings: Settings
) -> DataFrame:
    """Stage the rates of the buckets before number `stop`, and return them as stored."""
    if settings.posts.count == "voices":  # which `why` sets against the volume
        write_volume(output, next_part(output, "volume"), volume, settings.rates)
    return output.write_table(next_part(output, "rates"), rates, stop=stop, **rate_notes(rates))


def rates_since(output: Output, bucket: int) -> list[DataFrame]:
    """Open the published parts that reach a bucket or go beyond it, if there are any."""
    folders = []
    for number in reversed(PARTS.keys(output.root / "rates")):
        folder = output.root / PARTS.name("rates", number)
        if folder.read_json(MANIFEST, RatesManifest).stop <= bucket:
            break
        folders.append(folder)
    return [read_rates(folders)] if folders else []


def parts_to_merge(parts: list[int]) -> list[int]:
    """Every 16 parts become one, under the last one's number, and so do every 16 of those.

    >>> parts_to_merge([15, *range(16, 32)]) == list(range(16, 32))
    True
    >>> parts_to_merge([15, 16, 17])
    []
    """
    for size in _MERGED_AT:
        if parts and (parts[-1] + 1) % size == 0:
            return [part for part in parts if part > parts[-1] - size]
    return []
