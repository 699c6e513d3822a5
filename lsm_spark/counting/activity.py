"""Activity: the rates of a stretch of a log, with what is known of the log as a whole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lsm_spark.core.signals.coverage import Coverage
from lsm_spark.core.signals.outages import find_outages, last_certain
from lsm_spark.counting.vocabulary import TAGS_ONLY, Vocabulary
from lsm_spark.errors import InputError
from lsm_spark.read.topics.extraction import fold
from lsm_spark.settings.durations import DAY
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.sections import RatesSettings
from lsm_spark.stages.signals import Rates

_RECENT_DAYS = 28


@dataclass(frozen=True)
class Activity:
    """A `table` of (topic, bucket_start, count), and the whole log's `volume` by bucket number.

    It `shows_outages` if it has too many topics for chance to silence all at once. If it
    counts voices, it has their `posts` too.
    """

    table: DataFrame
    volume: pd.Series
    shows_outages: bool
    settings: RatesSettings
    vocabulary: Vocabulary = TAGS_ONLY
    posts: DataFrame | None = None

    @cached_property
    def rates(self) -> Rates:
        """The rates, taken as a whole log."""
        return Rates(self.table, self.coverage(), self.settings)

    def coverage(
        self, earlier: Coverage | None = None, recent: pd.Series | None = None, final: bool = True
    ) -> Coverage:
        """Extend the `earlier` coverage, which ended with the `recent` busy buckets' totals.

        Unless this stretch is `final`, it ends before any bucket that may begin an outage.
        """
        if self.volume.empty:
            if earlier:
                return earlier
            raise InputError("The first day has no activity. Begin with a day that has some.")
        since = int(self.volume.index[0])
        last = int(self.volume.index[-1])
        busy = self.busy(recent)
        earlier, expected = earlier or Coverage(since, since), self.settings.outage_posts
        outages = list(earlier.outages)
        if self.shows_outages and self.settings.span == "log" and expected != "none" and len(busy):
            buckets, totals = busy.index.to_numpy(np.int64), busy.to_numpy(float)
            outages = find_outages(buckets, totals, expected, outages, since)
            if not final:
                last = max(last_certain(buckets, totals, last), earlier.last)
        return Coverage(earlier.first, last, tuple(outages))

    def recent_day_total(self) -> float:
        """The mean total of a day in the log's last four weeks. Early years may be thinner."""
        log, width = self.rates.log, self.settings.seconds
        first = max(log.first, log.last + 1 - max(_RECENT_DAYS * DAY // width, 1))
        days = (log.last + 1 - first) * width / DAY
        return float(self.volume.loc[first:].sum() / days)

    def busy(self, recent: pd.Series | None) -> pd.Series:
        """The totals of the buckets that are not empty, after the `recent` ones."""
        busy = self.volume[self.volume > 0]
        if recent is None:
            return busy
        return pd.Series(np.append(recent, busy), np.append(recent.index, busy.index))


def without_ignored(rates: DataFrame, settings: Settings) -> DataFrame:
    ignored = [fold(topic) for topic in settings.topics.ignore]
    return rates.where(~F.col("topic").isin(ignored)) if ignored else rates
