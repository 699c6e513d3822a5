"""A detector: one immutable value with all that scoring needs. Stored, it is a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.counting.vocabulary import TAGS_ONLY, Vocabulary
from lsm_spark.settings.durations import DAY, format_duration, format_time
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.engine.prepared import PreparedReferences
from lsm_spark.stages.scores import prepare_references
from lsm_spark.stories.moments import BASELINE_DAYS, BLIND_BUCKETS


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
        if len(self.epochs) < 2:
            return prepare_references(self.references, [self.settings], count)
        is_over = (F.unix_seconds("end") + DAY <= start for start in self.epochs[:-1])
        last_voter = sum((each.cast("int") for each in is_over), F.lit(0))
        numbered = self.references.withColumn("detector_id", last_voter)
        prepared = prepare_references(numbered, [self.settings] * len(self.epochs), count)
        return replace(prepared, is_nested=True)

    @property
    def epochs(self) -> list[int]:
        """For stories, the seconds at which more references begin to vote: those whose day is over.

        From the last on, all vote, as voter 0. Voter n has those of the nth epoch before it.
        """
        return list(self.facts.get("epochs", []))

    @property
    def usual(self) -> dict[str, float]:
        """For stories, the share of the voices that each of the log's common words had."""
        return dict(self.facts.get("usual", {}))

    @property
    def blind_buckets(self) -> int:
        """How many buckets at a log's start raise no alert, since the time before looks silent.

        A detector that learned from a short log has seen such starts, and waits less.
        """
        if self.settings.tells_stories:
            return BLIND_BUCKETS
        needed = self.settings.recipe().past_needed
        if not needed or self.settings.rates.span == "topic":  # each birth is then a true one
            return 0
        needed += self.settings.trend_window() - 1
        return int(min(needed, self.facts.get("training_buckets", 6 * needed) // 6))

    def limits(self, first: int, since: int) -> list[str]:
        """Say what it cannot do yet from bucket `since` on, in a log that began at `first`."""
        rates, said = self.settings.rates, []

        def until(buckets: int) -> str:
            span = format_duration(buckets * rates.seconds)
            return (
                f"until {format_time((first + buckets) * rates.seconds)}, when the log has {span}"
            )

        if since < first + self.blind_buckets:
            said.append(f"No alerts {until(self.blind_buckets)} to compare with.")
        if self.settings.tells_stories and not self.epochs:
            said.append(
                "Surprise alone decides: the model's log had too few bursts to learn chances from."
            )
        elif self.settings.tells_stories and since < first + BASELINE_DAYS * rates.period:
            said.append(
                f"Surprise alone decides {until(BASELINE_DAYS * rates.period)} of baseline."
            )
        return said
