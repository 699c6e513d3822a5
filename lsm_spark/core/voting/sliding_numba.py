"""The sliding vote in one compiled pass, which skips the references that cannot matter.

Cut a window and a chunk into the same segments of n values. By Cauchy and Schwarz their distance is
at least Σ (difference of segment sums)² / n. Taking each sum's range over a group of `WIDTH`
windows, and over a few consecutive shifts, bounds all those cells at once.

A reference's cost is γd - log weight. Cells are skipped only if that bound puts their cost `margin`
above the least so far among the references of the same label. A skipped cell's vote is then under
exp(-margin) of one that counts. With margin = log(N / TOLERANCE), each label's vote is short by at
most TOLERANCE of it.
"""

import math

import numpy as np

from lsm_spark.core.arrays import Floats, Ints, chunks_of
from lsm_spark.core.kernels.compiled import compiled
from lsm_spark.core.kernels.lanes_numba import WIDTH
from lsm_spark.core.kernels.recurrence_numba import lay_out, sweep, workspace
from lsm_spark.core.voting.reference_arrays import References

TOLERANCE = 1e-10
FAR = 1e300

_SEGMENTS = 5
_SHIFTS_PER_BOUND = 8
# Bounding is tried on a few references. If it saved too little, it rests for many more.
_TRIAL, _REST = 128, 896
_SWEEP_OVERHEAD = 60  # windows that cost as much as beginning a sweep


@compiled
def _find_shifts(
    reference: Floats, window: int, ranges: Floats, bars: Floats, firsts: Ints, stops: Ints
) -> None:
    """For each group of windows, find the shifts [first, stop) outside which all is above its bar.

    ranges[2, segments, groups] holds the least and greatest segment sums of each group.
    """
    segments, size, shifts = ranges.shape[1], window // ranges.shape[1], len(reference) - window + 1
    sums, bounds = np.empty(len(reference) - size + 1), np.empty(len(bars))
    sums[0] = reference[:size].sum()
    for t in range(1, len(sums)):
        sums[t] = sums[t - 1] + reference[t + size - 1] - reference[t - 1]
    firsts[:], stops[:] = shifts, 0
    for first in range(0, shifts, _SHIFTS_PER_BOUND):
        stop = min(first + _SHIFTS_PER_BOUND, shifts)
        bounds[:] = 0.0
        for segment in range(segments):
            low, high = FAR, -FAR
            for t in range(segment * size + first, segment * size + stop):
                low, high = min(low, sums[t]), max(high, sums[t])
            lows, highs = ranges[0, segment], ranges[1, segment]
            for group in range(len(bars)):
                bounds[group] += max(max(low - highs[group], lows[group] - high), 0.0) ** 2
        for group in range(len(bars)):
            if bounds[group] <= bars[group] * size:
                firsts[group], stops[group] = min(firsts[group], first), stop


@compiled
def _add_votes(
    distances: Floats, options: tuple[float, float, float], least: Floats, totals: Floats
) -> None:
    """Keep totals as Σ exp(least - cost)."""
    gamma, log_weight, margin = options
    for i in range(len(distances)):
        cost = gamma * distances[i] - log_weight
        excess = cost - least[i]
        if excess < 0:
            totals[i] = totals[i] * math.exp(max(excess, -700.0)) + 1
            least[i] = cost
        elif excess < margin:
            totals[i] += math.exp(-excess)


@compiled
def _vote(
    doubled: Floats,
    norms: Floats,
    ranges: Floats,
    references: tuple[Floats, Ints, Ints, Ints, Floats],
    options: tuple[int, float, float, float, bool],
    least: Floats,
    totals: Floats,
) -> float:
    """Fill least[K,W] and totals[K,W]. Returns the share of the cells that were measured."""
    values, starts, lengths, labels, log_weights = references
    window, centre, gamma, margin, prunes = options
    count, groups = least.shape[1], ranges.shape[2]
    distances, space = np.empty(groups * WIDTH), workspace(lengths.max())
    bars, reach = np.full((len(least), groups), 1e200), np.empty(groups)
    firsts, stops = np.zeros(groups, np.int64), np.zeros(groups, np.int64)
    measured, cost, whole_cost, resumes = 0.0, 0.0, 0.0, _TRIAL

    for n in range(len(starts)):
        reference, label = values[starts[n] : starts[n] + lengths[n]] - centre, labels[n]
        shifts, is_bounded = lengths[n] - window + 1, prunes and n >= resumes
        firsts[:], stops[:] = 0, shifts
        if is_bounded:
            if (n - resumes) % 16 == 0:  # an old bar is higher, and so safe
                for k in range(len(least)):
                    for group in range(groups):
                        own = least[k, group * WIDTH :][:WIDTH]
                        bars[k, group] = min(own.max() + margin, 1e200)
            for group in range(groups):
                reach[group] = (bars[label, group] + log_weights[n]) / max(gamma, 1e-100)
            _find_shifts(reference, window, ranges, reach, firsts, stops)

        group = 0
        while group < groups:
            begin, first, stop = group * WIDTH, firsts[group], stops[group]
            group += 1
            if first >= stop:
                continue
            while group < groups and firsts[group] < stops[group]:
                first, stop, group = min(first, firsts[group]), max(stop, stops[group]), group + 1
            chunks, end = reference[first : stop + window - 1], group * WIDTH
            sweep(doubled[begin:], norms[begin:], chunks, window, distances[begin:end], space)
            part = distances[begin : min(end, count)]
            _add_votes(
                part, (gamma, log_weights[n], margin), least[label, begin:], totals[label, begin:]
            )
            measured += len(part) * (stop - first) / shifts
            cost += is_bounded * (len(part) + _SWEEP_OVERHEAD) * (stop - first + window / 4)

        whole_cost += is_bounded * count * (shifts + window / 4)
        if is_bounded and (n - resumes) % _TRIAL == _TRIAL - 1:
            resumes = n + 1 + (_REST if cost > 0.9 * whole_cost else 0)
            cost = whole_cost = 0.0
    return float(measured / (count * len(starts)))


def margin_for(references: References) -> float:
    return math.log(len(references.ids) / TOLERANCE)


def sliding_votes(
    series: Floats, references: References, window: int, labels: int, gamma: float, prunes: bool
) -> tuple[Floats, float]:
    """Give log_votes[M-T+1,K] for the windows of series[M], and the share of cells measured."""
    centre = (series.min() + series.max()) / 2
    centred, count = series - centre, len(series) - window + 1
    segments = min(_SEGMENTS, window)
    size = window // segments
    sums = chunks_of(centred, size).sum(axis=1)
    by_segment = np.array([sums[n * size :][:count] for n in range(segments)])
    groups = np.arange(0, count, WIDTH)
    ranges = np.array(
        [each.reduceat(by_segment, groups, axis=1) for each in (np.minimum, np.maximum)]
    )

    margin = margin_for(references)
    least, totals = np.full((labels, count), FAR), np.zeros((labels, count))
    # Always the same array types, so that Numba compiles once.
    values = np.require(references.values, requirements=["C", "W"])
    columns = references.starts, references.lengths, references.labels
    starts, lengths, own_labels = (np.array(each, np.int64) for each in columns)
    flat = (values, starts, lengths, own_labels, np.array(references.log_weights))
    ranges = np.ascontiguousarray(ranges)
    options = window, centre, float(gamma), margin, prunes
    share = _vote(*lay_out(centred, window), ranges, flat, options, least, totals)
    with np.errstate(divide="ignore"):
        return (np.log(totals) - np.where(totals > 0, least, 0)).T, share
