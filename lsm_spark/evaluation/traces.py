"""The scores of cases, as a matrix."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lsm_spark.core.arrays import Floats, chunks_of
from lsm_spark.stages.references import TREND

HOUR = 3600


@dataclass(frozen=True)
class Traces:
    """scores[C,W] of cases (topic, label, onset, first, last), with -inf where there is none.

    Column 0 is the score that ends with the case's bucket `first`. Times are epoch seconds.
    """

    cases: pd.DataFrame
    scores: Floats
    bucket_seconds: int

    @classmethod
    def of(cls, cases: pd.DataFrame, rows: pd.DataFrame, bucket_seconds: int) -> Self:
        """Lay out rows of (case, bucket, score). A case's number is its label in the index."""
        position = cases.index.get_indexer(pd.Index(rows["case"]))
        scores = np.full((len(cases), (cases["last"] - cases["first"]).max() + 1), -np.inf)
        scores[position, rows["bucket"].to_numpy() - cases["first"].to_numpy()[position]] = rows[
            "score"
        ]
        return cls(cases, scores, bucket_seconds)

    def where(self, keep: np.ndarray | pd.Series) -> "Traces":
        mask = np.asarray(keep)
        return Traces(self.cases[mask], self.scores[mask], self.bucket_seconds)

    def confirmed(self, consecutive: int) -> "Traces":
        """Replace each score by the least of the last few: the highest θ at which they alert."""
        padded = np.pad(self.scores, ((0, 0), (consecutive - 1, 0)), constant_values=-np.inf)
        return Traces(self.cases, chunks_of(padded, consecutive).min(axis=2), self.bucket_seconds)

    @property
    def is_trend(self) -> np.ndarray:
        return np.asarray(self.cases["label"] == TREND)

    @property
    def times(self) -> Floats:
        """Each score's time, [C,W]."""
        buckets = self.cases["first"].to_numpy()[:, None] + np.arange(self.scores.shape[1])
        return np.asarray((buckets + 1.0) * self.bucket_seconds)

    def outcomes(self, threshold: float) -> pd.DataFrame:
        """Add to the cases their first `alarm`, its `lead_hours`, their `peak` and `outcome`."""
        high = self.scores >= threshold
        first = self.times[np.arange(len(high)), high.argmax(axis=1)]
        alarm = np.where(high.any(axis=1), first, np.nan)
        lead = (self.cases["onset"].to_numpy(dtype=float) - alarm) / HOUR
        outcome = np.select(
            [lead >= 0, lead < 0, self.is_trend, high.any(axis=1)],
            ["early", "late", "missed", "false alarm"],
            "quiet",
        )
        peak = self.scores.max(axis=1)
        return self.cases.assign(alarm=alarm, lead_hours=lead, peak=peak, outcome=outcome)
