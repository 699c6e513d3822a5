"""The shortlist of views: each label's nearest references by a sketch of the whole series.

A *sketch* is a series' forms, projected on their few main directions. Searching costs a small part
of what the views do, and nearly all of a vote comes from the references that it finds.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from lsm_spark.classify.views.forms import Form, Series
from lsm_spark.core.arrays import Floats, flat
from lsm_spark.core.kernels.distances import Kernel
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.votes import Tally, VoteParams

_DIRECTIONS, _SERIES_AT_ONCE = 32, 2048
_GRID = 2**-20  # A product's last bits depend on its batch, and rounding to this removes them.


class Shortlist(NamedTuple):
    """Each label's `size` nearest references, by a sketch: the `forms` times axes[D,d]."""

    size: int
    forms: Sequence[Form]
    axes: Floats

    @classmethod
    def learned(cls, size: int, forms: Sequence[Form], series: Series) -> Self:
        values = np.hstack([flat(form.of(series)) for form in forms])
        directions = np.linalg.svd(values - values.mean(axis=0), full_matrices=False).Vh
        return cls(size, forms, directions[:_DIRECTIONS].T.round(6))

    def sketches(self, series: Series) -> Floats:
        parts = (series[n : n + _SERIES_AT_ONCE] for n in range(0, len(series), _SERIES_AT_ONCE))
        wide = (np.hstack([flat(form.of(some)) for form in self.forms]) for some in parts)
        sketches = np.concatenate([values @ self.axes for values in wide])
        return np.asarray(np.round(sketches / _GRID) * _GRID)


@dataclass(frozen=True)
class SketchSearcher:
    """A `Searcher` whose `nearest` are a query's shortlists, label after label."""

    shortlist: Shortlist
    labels: int
    window: int | None
    kernel: Kernel

    shown: ClassVar[np.dtype[np.void]] = np.dtype([("id", "i8")])
    searcher: ClassVar[None] = None

    @property
    def channels(self) -> int:
        return len(self.shortlist.forms[0].scales)

    @property
    def windows_per_block(self) -> int:
        return self._plain.windows_per_block

    @property
    def listed(self) -> int:
        return self.labels * self.shortlist.size

    @property
    def _plain(self) -> VoteParams:
        return VoteParams(self.labels, (), kernel=self.kernel, shortlist=self.shortlist.size)

    def tally(self, queries: Queries, references: References) -> Tally:
        if (key := (self.shortlist.axes.tobytes(), self.window)) not in references.memo:
            sketches = self.shortlist.sketches(references.series(self.window))
            references.memo[key] = replace(
                References.of(sketches, references.labels), ids=references.ids
            )
        asked = self.shortlist.sketches(queries.windows)
        return self._plain.tally(
            Queries.of(asked, asked.shape[1], queries.own_ids), references.memo[key]
        )

    def merge(self, tallies: Iterable[Tally]) -> Tally:
        return self._plain.merge(tallies)

    def finish(self, tally: Tally) -> Tally:
        assert tally.shortlists is not None
        return Tally(tally.log_votes, tally.shortlists.reshape(len(tally.shortlists), -1))
