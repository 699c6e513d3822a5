"""The windows that are voted on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lsm_spark.core.arrays import Floats, Ints, steps_from, z_normalised

# The recurrence measures every window of a series, wanted or not, at a fraction of the price.
_SLIDING_PAYS_FROM = 0.25


@dataclass(frozen=True)
class Queries:
    """Windows of `window` steps, beginning at starts[Q] in series[M(,C)].

    The reference with a query's own id, if `own_ids`[Q] is given, does not vote on it.
    """

    series: Floats
    starts: Ints
    window: int
    own_ids: Ints | None = None

    @classmethod
    def of(
        cls, stretches: Sequence[Floats] | Floats, window: int, own_ids: Ints | None = None
    ) -> Self:
        """Take every window of each stretch. A separate query is a stretch of one window."""
        lengths = np.array([len(stretch) for stretch in stretches])
        counts = lengths - window + 1
        stretch = np.repeat(np.arange(len(stretches)), counts)
        starts = np.arange(len(stretch)) + stretch * (window - 1)
        own = None if own_ids is None else own_ids[stretch]
        return cls(np.concatenate(stretches), starts, window, own)

    def differenced(self) -> "Queries":
        if self.window == 1:
            return replace(self, series=np.zeros_like(self.series))
        return replace(self, series=np.diff(self.series, axis=0), window=self.window - 1)

    @property
    def size(self) -> int:
        """The values in a window."""
        return int(self.window * self.series[0].size)

    @property
    def slide(self) -> bool:
        """Whether the recurrence pays: there is one channel, and enough windows are wanted."""
        return self.series.ndim == 1 and len(self.starts) >= _SLIDING_PAYS_FROM * len(self.series)

    @cached_property
    def windows(self) -> Floats:
        """The queries as rows, [Q,T(,C)]."""
        return steps_from(self.series, self.starts, self.window)

    @cached_property
    def normalised(self) -> Floats:
        return z_normalised(self.windows)
