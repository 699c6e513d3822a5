"""Naming the references that are nearest to a few windows."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from lsm_spark.core.arrays import Floats
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.alerts import with_nearest
from lsm_spark.stages.engine.blocks import as_lists
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.engine.voting import LocalVote
from lsm_spark.stages.references import NON_TREND, TREND
from lsm_spark.stages.scores import unused_values, vote_params_of

_NEAR = pa.struct(
    {"topic": pa.string(), "end": pa.int64(), "label": pa.int64(), "shift": pa.int64()}
    | {"distance": pa.float64()}
)
NEAREST = pa.list_(_NEAR)


class Explainer:
    """Finds the `vote.explain` nearest of broadcast references, in the process that calls it."""

    def __init__(self, prepared: PreparedReferences, settings: Settings) -> None:
        self._local = LocalVote(prepared, [vote_params_of(settings, settings.vote.explain)])
        self._window = settings.trend_window()

    @cached_property
    def _names(self) -> pa.Table:
        batches = [batch.select(["id", "topic", "end"]) for batch in self._local.rows()]
        return pa.Table.from_batches(batches).combine_chunks()

    def nearest(self, windows: Sequence[Floats]) -> pa.ListArray:
        """Give a list for each window, as `stages.alerts.as_stored` takes it."""
        votes = self._local.in_order(windows, self._window, np.asarray)
        near = votes["nearest"].combine_chunks().flatten()
        names = self._names.take(pc.index_in(near.field("id"), self._names["id"]))
        columns = [names[name].combine_chunks() for name in ("topic", "end")]
        columns += map(near.field, ("label", "shift", "distance"))
        return as_lists(
            pa.StructArray.from_arrays(columns, [f.name for f in _NEAR]).cast(_NEAR), len(windows)
        )


def nearest_to(
    windows: Sequence[Floats], prepared: PreparedReferences, settings: Settings
) -> pd.DataFrame:
    """Fetch (number, topic, label, end, shift, distance), where `number` is a window's position.

    `end` is in epoch seconds. The driver does the work itself if it holds the references.
    """
    if prepared.broadcast_rows is None:
        rows = [(number, each.tobytes()) for number, each in enumerate(windows)]
        queries = prepared.table.sparkSession.createDataFrame(rows, "number long, values binary")
        found = with_nearest(queries, prepared, settings).select("number", F.inline("nearest"))
        return found.withColumn("end", F.unix_seconds("end")).toPandas()
    # So few windows would not pay for importing Numba.
    lists = Explainer(prepared, settings.changed({"engine.kernel": "numpy"})).nearest(windows)
    table: pd.DataFrame = pa.Table.from_struct_array(lists.flatten()).to_pandas()
    return table.assign(
        number=lists.value_parent_indices().to_numpy(),
        label=np.where(table["label"] == 1, TREND, NON_TREND),
        end=table["end"] // 10**6,
        shift=table["shift"] + unused_values(settings),
    )
