"""Stored labels: the tables `onsets` and `listed`."""

from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from lsm_spark.store.folders import Folder, Manifest
from lsm_spark.store.schemas import LISTED, ONSETS


class _OnsetsManifest(Manifest, kw_only=True):
    """If the onsets are the log's own, `own_list` has the `trends` settings that the user gave."""

    own_list: dict[str, Any] | None = None


class GivenLabels(NamedTuple):
    """The user's `onsets` and their number, with their stays if they came from a trend list."""

    onsets: DataFrame
    size: int
    listed: DataFrame | None = None

    def names(self) -> list[str]:
        topics = (self.listed or self.onsets).select("topic").distinct()
        return [row.topic for row in topics.collect()]


def read_labels(root: Folder) -> GivenLabels | None:
    """Open the user's stored labels. The log's own are made anew, since it may have grown."""
    onsets, listed = root / "onsets", root / "listed"
    if not onsets.is_sealed():
        return None
    manifest, onsets = onsets.opened(_OnsetsManifest)
    if manifest.own_list is not None:
        return None
    stays = listed.verified().table(LISTED) if listed.is_sealed() else None
    return GivenLabels(onsets.table(ONSETS), manifest.rows or onsets.rows(), stays)


def own_list_settings(root: Folder) -> dict[str, Any]:
    """The settings that the user gave for the folder's own list, if it has one."""
    onsets = root / "onsets"
    return onsets.manifest(_OnsetsManifest).own_list or {} if onsets.is_sealed() else {}
