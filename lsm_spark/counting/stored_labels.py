"""Stored labels: the tables `onsets` and `listed`."""

from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from lsm_spark.store.folders import Folder
from lsm_spark.store.schemas import LISTED, ONSETS

# In the manifest of onsets that are the log's own: the `trends` settings that the user gave.
OWN_LIST = "own_list"


class GivenLabels(NamedTuple):
    """So many `onsets` that came from the user, with their stays if they were `listed`."""

    onsets: DataFrame
    size: int
    listed: DataFrame | None = None

    def names(self) -> list[str]:
        topics = (self.listed or self.onsets).select("topic").distinct()
        return [row.topic for row in topics.collect()]


def read_labels(root: Folder) -> GivenLabels | None:
    """The log's own onsets do not count: they are made anew, since the log may have grown."""
    onsets, listed = root / "onsets", root / "listed"
    if not onsets.is_sealed() or OWN_LIST in (facts := onsets.facts()):
        return None
    stays = listed.opened()[1].table(LISTED) if listed.is_sealed() else None
    return GivenLabels(onsets.opened()[1].table(ONSETS), facts.get("rows") or onsets.rows(), stays)


def own_list_settings(root: Folder) -> dict[str, Any]:
    """The settings that the user gave for the folder's own list, if it has one."""
    onsets = root / "onsets"
    return dict(onsets.facts().get(OWN_LIST, {})) if onsets.is_sealed() else {}
