"""A detector: one immutable value with all that scoring needs. Stored, it is a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame

from lsm_spark.counting.vocabulary import TAGS_ONLY, Vocabulary
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.scores import prepare_references


@dataclass(frozen=True)
class Detector:
    """`settings` hold the recipe, the metric, the alert rule and the horizon.

    `references` are (topic, label, end, values[, weight]), and `trends` says what became of those
    that lent some. `facts` describe a stored detector and its training, as in model.json.
    """

    settings: Settings
    references: DataFrame
    vocabulary: Vocabulary = TAGS_ONLY
    trends: DataFrame | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """A fingerprint of the stored references, and of the settings that score with them."""
        return str(self.facts["name"])

    @cached_property
    def prepared(self) -> PreparedReferences:
        count = sum(self.facts.get("references", {}).values()) or None
        return prepare_references(self.references, [self.settings], count)

    @property
    def blind_buckets(self) -> int:
        """How many buckets at a log's start raise no alert, since the time before looks silent.

        A detector that learned from a short log has seen such starts, and waits less.
        """
        needed = self.settings.recipe().past_needed
        if not needed or self.settings.rates.span == "topic":  # each birth is then a true one
            return 0
        needed += self.settings.trend_window() - 1
        return int(min(needed, self.facts.get("training_buckets", 6 * needed) // 6))
