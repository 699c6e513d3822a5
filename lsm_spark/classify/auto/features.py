"""Describing a series of any length by a fixed list of numbers, its features.

There are three kinds:

- Quantiles of pieces of the series, of its differences and of its spectrum. They tell level,
  spread and pitch, and roughly where. The idea is QUANT's (Dempster, Schmidt and Webb, 2024).
- Convolutions with `kernels`, summed up over all places. They tell that a shape occurs.
- The correlations between channels, and the length.

Each feature is then replaced by its normal score, so units and outliers do not matter.
Where series are plenty, the series' outline comes last: its values, averaged down to a few hundred.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft
from scipy.special import ndtr

from lsm_spark.classify.auto.clusters import first_of_each
from lsm_spark.classify.auto.convolutions import PLENTY, Kernels, random_kernels, signals_of, taught
from lsm_spark.classify.views.forms import resampled
from lsm_spark.core.arrays import Floats, Ints, Singles
from lsm_spark.core.voting.reference_arrays import References

Scores = NDArray[np.int8]  # normal scores, in units of SCORE_UNIT
SCORE_UNIT = np.float32(2.5 / 120)

_LEAST_STEPS, _MOST_STEPS = 9, 16_384
_QUANTILES = 1330  # roughly, over all channels
_MOST_QUANTILES = 4096
_MOST_PAIRS = 256  # of channels
_OUTLINE = 256  # values at most, over all channels
_LARGEST_VALUE = 1e6  # in standard deviations. Squares of it are safe in float32.
_FOR_KNOTS = 2000  # series
_KNOTS = ndtr(np.linspace(-2.5, 2.5, 16))


@dataclass(frozen=True)
class Features:
    """How series become features. All of it is drawn, or measured on a few training series.

    Series are stretched to `steps`, and each channel loses its centre and is divided by its scale.
    `pieces` has a table for each form. A normal score is a sum of ramps, given by `middles`[F,15]
    and `slopes`[F,15]. See `loops` for the tables' columns. The outline has `outline_steps` for
    each channel.
    """

    steps: int
    centres: Floats
    scales: Floats
    pieces: list[Ints]
    pairs: Ints
    kernels: Kernels
    thresholds: Singles
    middles: Singles
    slopes: Singles
    outline_steps: int = 0

    @classmethod
    def learned(cls, series: References, total: int, teachers: Ints) -> Self:
        """Lay out features that suit some series, of a training set of `total`.

        Kernels are taught by the labels of the rows `teachers`, if there are any.
        """
        random = np.random.default_rng(0)
        steps = int(np.clip(np.median(series.lengths), _LEAST_STEPS, _MOST_STEPS))
        centres, scales = _centres_and_scales(series)
        channels = len(centres)
        pieces = _pieces_of_forms(steps, channels)
        pairs = random.permutation(np.column_stack(np.triu_indices(channels, 1)))[:_MOST_PAIRS]
        kernels = random_kernels(channels, steps, total, random)
        unset = np.empty((0, 0), np.float32)
        outline = min(steps, max(_OUTLINE // channels, 1)) if total >= PLENTY else 0
        features = cls(steps, centres, scales, pieces, pairs, kernels, unset, unset, unset, outline)

        def tiles_of(rows: Ints) -> Iterator[Singles]:
            return (tile for tile, _ in features._tiles(series[teachers[rows]]))

        if len(teachers):
            features = replace(features, kernels=taught(kernels, series.labels[teachers], tiles_of))
        series = series[first_of_each(series.labels, _FOR_KNOTS)]
        features = replace(features, thresholds=features._drawn_outputs(series, random))
        measured = np.hstack([features._measure(*tile) for tile in features._tiles(series)])
        ordered = np.sort(measured[:, : len(series.ids)], axis=1)
        knots = ordered[:, np.rint(_KNOTS * (ordered.shape[1] - 1)).astype(int)]
        # A ramp between equal knots is a step, wide enough that rounding does not climb it.
        widths = np.maximum(np.diff(knots, axis=1), 1e-5 * np.abs(knots[:, 1:]) + 1e-6)
        middles = np.ascontiguousarray((knots[:, 1:] + knots[:, :-1]) / 2, np.float32)
        return replace(features, middles=middles, slopes=np.ascontiguousarray(16 / widths))

    @property
    def channels(self) -> int:
        return len(self.centres)

    @property
    def outline_size(self) -> int:
        return self.channels * self.outline_steps

    @property
    def count(self) -> int:
        return len(self.middles) + self.outline_size

    def of(self, series: References) -> Scores:
        """Give the normal scores of each series' features, and then its outline: [N,F]."""
        from lsm_spark.classify.auto.loops import ramp_sums
        from lsm_spark.classify.auto.rows import LANES

        scores = np.empty((len(series.ids), self.count), np.int8)
        for number, (tile, lengths) in enumerate(self._tiles(series)):
            sums = ramp_sums(self._measure(tile, lengths), self.middles, self.slopes)
            if self.outline_steps:
                sums = np.concatenate([sums, _outline(tile, self.outline_steps)])
            rows = scores[number * LANES :][:LANES]
            rows[:] = np.rint(sums, out=sums).astype(np.int8).T[: len(rows)]
        return scores

    def _tiles(self, series: References) -> Iterator[tuple[Singles, Ints]]:
        """Yield standardised values[C,steps,LANES] and lengths[LANES], filling up the last."""
        from lsm_spark.classify.auto.rows import LANES

        for first in range(0, len(series.ids), LANES):
            some = series[np.minimum(np.arange(first, first + LANES), len(series.ids) - 1)]
            values = (resampled(some.series(), self.steps) - self.centres) / self.scales
            np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE, out=values)
            yield np.ascontiguousarray(values.T, np.float32), some.lengths

    def _measure(self, tile: Singles, lengths: Ints) -> Singles:
        """Give a tile's features, before they are scores: [F,LANES]."""
        from lsm_spark.classify.auto.loops import piece_quantiles, pooled_convolutions

        return np.concatenate(
            [
                *map(piece_quantiles, map(np.ascontiguousarray, _forms(tile)), self.pieces),
                pooled_convolutions(signals_of(tile), *self.kernels, self.thresholds),
                _correlations(tile, self.pairs),
                lengths[None].astype(np.float32),
            ]
        )

    def _drawn_outputs(self, series: References, random: np.random.Generator) -> Singles:
        """Draw three outputs of each kernel on training series, to serve as its thresholds."""
        from lsm_spark.classify.auto.loops import TAPS, convolve
        from lsm_spark.classify.auto.rows import LANES

        signals = signals_of(next(self._tiles(series[np.arange(LANES) % len(series.ids)]))[0])
        padded = np.empty((2 * self.steps + TAPS, LANES), np.float32)
        outputs = np.empty((self.steps, LANES), np.float32)
        drawn = np.empty((len(self.kernels.weights), 3), np.float32)
        for number, (layout, weights) in enumerate(zip(*self.kernels, strict=True)):
            count = convolve(signals, layout, weights, padded, outputs)
            drawn[number] = outputs.ravel()[random.integers(count * LANES, size=3)]
        # Whole numbers give equal outputs, and rounding must not decide which are above.
        return drawn + np.float32(1e-4) * (np.abs(drawn) + np.float32(0.1))


def as_floats(scores: Scores) -> Singles:
    """Give scores in standard deviations."""
    return np.multiply(scores, SCORE_UNIT, dtype=np.float32)


def _centres_and_scales(series: References) -> tuple[Floats, Floats]:
    """Find each channel's median, and a spread that a few wild values do not change."""
    values = series.values.reshape(len(series.values), -1)
    values = values[:: max(len(values) // 100_000, 1)]
    centres = np.median(values, axis=0)
    deviations = np.abs(values - centres)
    usual, largest = np.quantile(deviations, [0.9, 1.0], axis=0)
    return centres, np.where(usual > 0, usual, np.where(largest > 0, largest, 1.0))


def _forms(tile: Singles) -> list[Singles]:
    """Give a tile's values, its slopes over five steps, its second differences and its spectrum."""
    slopes = tile[:, 5:] - tile[:, :-5]
    return [tile, slopes, np.diff(tile, 2, axis=1), np.abs(rfft(tile, axis=1))]


def _outline(tile: Singles, steps: int) -> Singles:
    """Average each channel down to `steps` values, in the scores' range: [C·steps,LANES].

    Usual values keep their proportions. Far ones are drawn in, as by a logarithm.
    """
    edges = np.linspace(0, tile.shape[1], steps + 1).astype(int)
    means = np.add.reduceat(tile, edges[:-1], axis=1) / np.diff(edges)[:, None].astype(np.float32)
    return np.asarray(np.clip(50 * np.arcsinh(means.reshape(-1, tile.shape[2]) / 1.5), -127, 127))


def _correlations(tile: Singles, pairs: Ints) -> Singles:
    if not len(pairs):
        return tile[0, :0]
    centred = tile - tile.mean(axis=1, keepdims=True)
    lanes = np.ascontiguousarray(centred.transpose(2, 0, 1))
    lanes /= np.sqrt(np.einsum("lcs,lcs->lc", lanes, lanes) + np.float32(1e-6))[..., None]
    return np.asarray((lanes @ lanes.transpose(0, 2, 1))[:, pairs[:, 0], pairs[:, 1]].T)


def _pieces_of_forms(steps: int, channels: int) -> list[Ints]:
    """Cut the forms into ever smaller pieces, for as long as the quantiles stay few enough."""

    def down_to(depth: int, most: int = 5) -> list[Ints]:
        in_time = [_pieces(length, depth, most) for length in (steps, steps - 5, steps - 2)]
        return [*in_time, _pieces(steps // 2 + 1, depth + 2, 2)]

    def count(tables: list[Ints]) -> int:
        return channels * sum(int(table[:, 2].sum()) for table in tables)

    for depth in range(steps.bit_length() + 1, 1, -1):
        if count(down_to(depth)) <= _QUANTILES:
            return down_to(depth)
    shallow = down_to(1)
    return shallow if count(shallow) <= _MOST_QUANTILES else [table[:1] for table in shallow]


def _pieces(steps: int, depth: int, most: int) -> Ints:
    """List the whole, its halves, its quarters and so on, and the pieces halfway between those.

    Each row is a start, a length and a number of quantiles.

    >>> _pieces(16, depth=2, most=5).tolist()
    [[0, 8, 2], [0, 16, 4], [4, 8, 2], [8, 8, 2]]
    """
    found = set()
    for level in range(depth):
        edges = np.linspace(0, steps, 2 ** (level + 1) + 1).astype(int).tolist()
        found |= {(start, stop - start) for start, stop in zip(edges, edges[2:], strict=False)}
    rows = [(start, size, min(most, 1 + (size - 1) // 4)) for start, size in found if size]
    return np.array(sorted(rows))
