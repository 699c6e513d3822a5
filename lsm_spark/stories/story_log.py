"""A log as stories see it: with its outages, and with the volume of each group of posts."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from lsm_spark.core.arrays import Ints
from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.counting.activity import Activity
from lsm_spark.errors import InputError
from lsm_spark.runtime.resources import cached
from lsm_spark.settings.sections import StoriesSettings
from lsm_spark.stories.bursts import moments_of
from lsm_spark.stories.moments import Totals
from lsm_spark.stories.volumes import volumes_of

_DAYS_COMPARED = 7


@dataclass(frozen=True)
class StoryActivity(Activity):
    """Taken as a whole log, its `moments` are found once for all users."""

    stories: StoriesSettings = StoriesSettings()  # noqa: RUF009, since it is frozen

    @classmethod
    def of(cls, activity: Activity, stories: StoriesSettings) -> "StoryActivity":
        if isinstance(activity, cls) and activity.stories == stories:
            return activity
        own = {field.name: getattr(activity, field.name) for field in fields(Activity)}
        return cls(**own, stories=stories)

    @cached_property
    def moments(self) -> DataFrame:
        if self.posts is None:
            raise InputError("Stories need posts, and these rates came from counts. Give --posts.")
        volumes = volumes_of(self.rates, self.volume, self.stories)
        return cached(
            moments_of(self.rates, self.posts, volumes, self.rates.log.first, self.stories)
        )

    def coverage(
        self, earlier: Coverage | None = None, recent: pd.Series | None = None, final: bool = True
    ) -> Coverage:
        """A small log falls silent every night, so a silence is set against the same hours."""
        log, least = super().coverage(earlier, recent, final), self.settings.outage_posts
        if least == "none" or self.volume.empty:
            return log
        busy, day = self.busy(recent), self.settings.period
        buckets = busy.index.to_numpy(np.int64)
        (gaps,) = np.nonzero((np.diff(buckets) > 1) & (buckets[1:] >= self.volume.index[0]))
        starts, stops = buckets[gaps] + 1, buckets[gaps + 1]
        totals = Totals(buckets, busy.to_numpy(float))
        is_outage = _usual_total(starts, stops, totals, log.first, day) >= least
        new = zip(starts[is_outage].tolist(), (stops[is_outage] - 1).tolist(), strict=True)
        return replace(log, outages=(*log.outages, *new))


def _usual_total(starts: Ints, stops: Ints, totals: Totals, first: int, day: int) -> np.ndarray:
    """Give what the same hours held on a middling day of the last week, up to a day of them.

    In a log's first day the stretch before stands in, at a tenth, since that may be its peak.
    """
    lengths, back = np.minimum(stops - starts, day), day * np.arange(1, _DAYS_COMPARED + 1)[:, None]
    found = totals.between(starts - back, starts - back + lengths)
    is_seen = starts - back >= first
    ordered = np.sort(np.where(is_seen, found, np.inf), axis=0)
    middle = ordered[np.maximum(is_seen.sum(axis=0) - 1, 0) // 2, np.arange(len(starts))]
    return np.where(is_seen[0], middle, totals.between(starts - lengths, starts) / 10)
