"""Adding to a watch's tables, a part at a time, and merging the small parts."""

import pandas as pd
from pyspark.sql import DataFrame

from lsm_spark.counting.stored import rate_facts, read_rates, write_volume
from lsm_spark.detection.watch.position import parts_to_merge
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.store.folders import MANIFEST
from lsm_spark.store.output import Output
from lsm_spark.store.partitions import PARTS

_ROWS_PER_FILE = 5_000_000


def next_part(output: Output, table: str) -> str:
    """Name the part that comes next. If it is time to merge earlier ones, that is staged too."""
    root = output.root
    parts = PARTS.keys(root / table)
    if names := [PARTS.name(table, number) for number in parts_to_merge(parts)]:
        folders = [root / name for name in names]
        facts = [folder.facts() for folder in folders]
        if table == "rates":
            rows = read_rates(folders)
        else:
            paths = (path for folder in folders for path in folder.opened()[1].paths)
            rows = root.spark.read.parquet(*paths)
        for name in names:
            output.stage_removal(name)
        files = 1 + sum(each.get("rows", 0) for each in facts) // _ROWS_PER_FILE
        kept = {"stop": facts[-1]["stop"], **rate_facts(rows)} if table == "rates" else {}
        output.save_table(names[-1], rows.coalesce(files), **kept)
    return PARTS.name(table, parts[-1] + 1 if parts else 0)


def add_rates(output: Output, rates: DataFrame, stop: int) -> DataFrame:
    """Stage the rates of the buckets before number `stop`, and return them as stored."""
    return output.write_table(next_part(output, "rates"), rates, stop=stop, **rate_facts(rates))


def add_volume(output: Output, volume: pd.Series, settings: RatesSettings) -> None:
    write_volume(output, next_part(output, "volume"), volume, settings)


def rates_since(output: Output, bucket: int) -> list[DataFrame]:
    """Open the published parts that reach a bucket or go beyond it, if there are any."""
    folders = []
    for number in reversed(PARTS.keys(output.root / "rates")):
        folder = output.root / PARTS.name("rates", number)
        if folder.read_json(MANIFEST)["stop"] <= bucket:
            break
        folders.append(folder)
    return [read_rates(folders)] if folders else []
