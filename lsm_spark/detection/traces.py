"""The scores of cases, as a matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from lsm_spark.core.arrays import Floats, spans
from lsm_spark.core.signals.episodes import follow
from lsm_spark.settings.durations import HOUR
from lsm_spark.stages.references import TREND

FPR_GRID = (0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1)


@dataclass(frozen=True)
class Traces:
    """scores[C,W] of cases (topic, label, onset, first, last), with -inf where there is none.

    Column 0 is the score that ends with the case's bucket `first`. Times are epoch seconds.
    """

    cases: pd.DataFrame
    scores: Floats
    bucket_seconds: int

    @classmethod
    def of(
        cls,
        cases: pd.DataFrame,
        strips: pd.DataFrame,
        bucket_seconds: int,
        nth: int = 0,
        of: int = 1,
    ) -> Self:
        """Lay out strips of (case, first, scores), with the `nth` `of` each bucket's scores.

        A case's number is its label in the index.
        """
        position = cases.index.get_indexer(pd.Index(strips["case"]))
        scores = np.full((len(cases), (cases["last"] - cases["first"]).max() + 1), -np.inf)
        counts = np.array([len(each) // of for each in strips["scores"]], np.int64)
        offsets = spans(strips["first"].to_numpy(int) - cases["first"].to_numpy()[position], counts)
        values = np.concatenate([np.empty(0), *strips["scores"]])[nth::of]
        scores[np.repeat(position, counts), offsets] = np.clip(values, -1e300, 1e300)
        return cls(cases, scores, bucket_seconds)

    def where(self, keep: np.ndarray | pd.Series) -> "Traces":
        mask = np.asarray(keep)
        return Traces(self.cases[mask], self.scores[mask], self.bucket_seconds)

    def confirmed(self, consecutive: int) -> "Traces":
        """Replace each score by the least of the last few: the highest θ at which they alert."""
        least = self.scores.copy()
        for back in range(1, consecutive):
            np.minimum(least[:, back:], self.scores[:, :-back], out=least[:, back:])
        least[:, : consecutive - 1] = -np.inf
        return Traces(self.cases, least, self.bucket_seconds)

    @cached_property
    def is_trend(self) -> np.ndarray:
        return np.asarray(self.cases["label"] == TREND)

    @cached_property
    def peaks(self) -> Floats:
        return np.asarray(self.scores.max(axis=1))

    def times_of(self, columns: np.ndarray) -> Floats:
        """The time of one score in each case."""
        return np.asarray((self.cases["first"].to_numpy() + columns + 1.0) * self.bucket_seconds)

    def alarms(self, threshold: float) -> Floats:
        """The time of each case's first score at or above a threshold, or NaN."""
        first = self.times_of((self.scores >= threshold).argmax(axis=1))
        return np.where(self.peaks >= threshold, first, np.nan)

    def leads(self, threshold: float) -> Floats:
        """Hours from alarm to onset. An alarm is early if this is 0 or more."""
        return np.asarray((self.cases["onset"].to_numpy(float) - self.alarms(threshold)) / HOUR)

    def threshold_for(self, fpr: float) -> float:
        """The lowest threshold, but for rounding, that at most this share of non-trends reach."""
        peaks = np.sort(self.peaks[~self.is_trend])[::-1]
        allowed = int(fpr * len(peaks) + 1e-9)
        barred = max(peaks[allowed] if allowed < len(peaks) else -np.inf, -1e300)
        return float(barred + 1e-7 * max(abs(barred), 1))

    def roc(self) -> list[float]:
        """The early TPR at each FPR of `FPR_GRID`."""
        trends = self.where(self.is_trend)
        early = (trends.leads(self.threshold_for(fpr)) >= 0 for fpr in FPR_GRID)
        return [float(caught.mean()) if len(caught) else np.nan for caught in early]

    def outcomes(self, threshold: float, consecutive: int = 1, cooldown: int = 1) -> pd.DataFrame:
        """Add to the cases their first `alarm`, `lead_hours`, `outcome`, `alerts` and `days`."""
        confirmed = self.confirmed(consecutive)
        alarm, lead = confirmed.alarms(threshold), confirmed.leads(threshold)
        outcome = np.select(
            [lead >= 0, lead < 0, self.is_trend, ~np.isnan(alarm)],
            ["early", "late", "missed", "false alarm"],
            "quiet",
        )
        buckets, alerts = self.cases["last"] - self.cases["first"] + 1, np.zeros(len(alarm), int)
        for case in np.flatnonzero(~np.isnan(alarm)):
            alerts[case] = len(follow(self.scores[case] >= threshold, consecutive, cooldown)[0])
        return self.cases.assign(
            alarm=alarm,
            lead_hours=lead,
            peak=confirmed.peaks,
            outcome=outcome,
            alerts=alerts,
            days=buckets * self.bucket_seconds / (24 * HOUR),
        )
