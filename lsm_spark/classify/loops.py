"""The inner loops of the classifier, compiled by Numba. Importing this module needs Numba.

The loops over features work on a tile: LANES series side by side, as float32[…, steps, LANES].
Each innermost loop runs across the series, so the processor does eight or more of them at once.
"""

import numpy as np

from lsm_spark.core.arrays import Ints, Singles
from lsm_spark.core.kernels.compiled import compiled

LANES = 64
TAPS = 9  # of a convolution's kernel
POOLS = 6  # features that a convolution gives


@compiled
def content_hashes(bits: np.ndarray, starts: Ints, sizes: Ints, labels: Ints) -> np.ndarray:
    """Hash each series' label and values, which are bits[start:][:size], as uint64."""
    hashes = np.empty(len(starts), np.uint64)
    for row in range(len(starts)):
        state = np.uint64(labels[row] + 1) * np.uint64(0x9E3779B97F4A7C15)
        for word in bits[starts[row] : starts[row] + sizes[row]]:
            state = (state ^ word ^ (word >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
            state = (state ^ (state >> np.uint64(29))) + np.uint64(1)
        hashes[row] = state * np.uint64(0x94D049BB133111EB)
    return hashes


@compiled
def _sort(rows: Singles, count: int) -> None:
    """Sort each lane of rows[:count] by Batcher's merge exchange, which has no branches."""
    top = 1
    while 2 * top < count:
        top *= 2
    bit = top
    while bit > 0:
        span, wanted, gap = top, 0, bit
        while gap > 0:
            for low in range(count - gap):
                if low & bit == wanted:
                    high = low + gap
                    for lane in range(LANES):
                        one, other = rows[low, lane], rows[high, lane]
                        rows[low, lane] = min(one, other)
                        rows[high, lane] = max(one, other)
            span, wanted, gap = span // 2, bit, span - bit
        bit //= 2


@compiled
def piece_quantiles(tile: Singles, pieces: Ints) -> Singles:
    """Give the quantiles of pieces[P,3] (start, length, how many) of tile[C,steps,LANES].

    They are evenly spaced from the least value to the greatest, and a lone one is the median.
    Every second one has the piece's mean taken off.
    """
    found = np.empty((len(tile) * pieces[:, 2].sum(), LANES), np.float32)
    rows = np.empty((tile.shape[1], LANES), np.float32)
    sums = np.empty(LANES, np.float32)
    feature = 0
    for channel in range(len(tile)):
        for start, length, count in pieces:
            sums[:] = 0
            for step in range(length):
                for lane in range(LANES):
                    rows[step, lane] = tile[channel, start + step, lane]
                    sums[lane] += rows[step, lane]
            _sort(rows, length)
            for number in range(count):
                place = (length - 1) * (number / (count - 1) if count > 1 else 0.5)
                below = int(place)
                above = min(below + 1, length - 1)
                part = np.float32(place - below)
                of_sum = np.float32(number % 2 / length)
                for lane in range(LANES):
                    value = rows[below, lane] + part * (rows[above, lane] - rows[below, lane])
                    found[feature, lane] = value - of_sum * sums[lane]
                feature += 1
    return found


@compiled
def convolve(
    signals: Singles, kernel: Ints, weights: Singles, padded: Singles, outputs: Singles
) -> int:
    """Slide a kernel along signals[S,steps,LANES]. Fills the first `outputs`, and counts them.

    The kernel is (signal, second signal, its sign, dilation, padding), and has TAPS `weights`.
    `padded` is room for twice the steps and more.
    """
    first, second, gap, padding = kernel[0], kernel[1], kernel[3], kernel[4]
    steps, sign = signals.shape[1], np.float32(kernel[2])
    padded[:padding] = 0
    padded[padding + steps : 2 * padding + steps] = 0
    for step in range(steps):
        for lane in range(LANES):
            mixed = signals[first, step, lane] + sign * signals[second, step, lane]
            padded[padding + step, lane] = mixed
    count = steps + 2 * padding - (TAPS - 1) * gap
    w0, w1, w2, w3, w4, w5, w6, w7, w8 = weights
    for step in range(count):
        for lane in range(LANES):
            outputs[step, lane] = (
                w0 * padded[step, lane]
                + w1 * padded[step + gap, lane]
                + w2 * padded[step + 2 * gap, lane]
                + w3 * padded[step + 3 * gap, lane]
                + w4 * padded[step + 4 * gap, lane]
                + w5 * padded[step + 5 * gap, lane]
                + w6 * padded[step + 6 * gap, lane]
                + w7 * padded[step + 7 * gap, lane]
                + w8 * padded[step + 8 * gap, lane]
            )
    return int(count)


@compiled
def pooled_convolutions(
    signals: Singles, kernels: Ints, weights: Singles, thresholds: Singles
) -> Singles:
    """Sum up each kernel's outputs in POOLS numbers: [K·POOLS, LANES].

    They are the greatest, the least, the sum of sizes, and the count above each of three
    thresholds[K,3].
    """
    found = np.empty((len(kernels) * POOLS, LANES), np.float32)
    padded = np.empty((2 * signals.shape[1] + TAPS, LANES), np.float32)
    outputs = np.empty((signals.shape[1], LANES), np.float32)
    pools = np.empty((POOLS, LANES), np.float32)
    one, zero = np.float32(1), np.float32(0)
    for number in range(len(kernels)):
        count = convolve(signals, kernels[number], weights[number], padded, outputs)
        low, middle, high = thresholds[number]
        pools[:2] = outputs[0]
        pools[2:] = 0
        for step in range(count):
            for lane in range(LANES):
                value = outputs[step, lane]
                pools[0, lane] = max(pools[0, lane], value)
                pools[1, lane] = min(pools[1, lane], value)
                pools[2, lane] += abs(value)
                pools[3, lane] += one if value > low else zero
                pools[4, lane] += one if value > middle else zero
                pools[5, lane] += one if value > high else zero
        for pool in range(POOLS):
            for lane in range(LANES):
                found[number * POOLS + pool, lane] = pools[pool, lane]
    return found


@compiled
def ramp_sums(features: Singles, middles: Singles, slopes: Singles) -> Singles:
    """Pass each of features[F,LANES] through its ramps[F,R], each from -8 to 8, and add them."""
    sums = np.zeros(features.shape, np.float32)
    top = np.float32(8)
    for feature in range(len(features)):
        for ramp in range(middles.shape[1]):
            middle, slope = middles[feature, ramp], slopes[feature, ramp]
            for lane in range(LANES):
                sums[feature, lane] += min(max((features[feature, lane] - middle) * slope, -top), top)
    return sums


@compiled
def near_votes(distances: Singles, weights: Singles, bounds: Ints, softening: float) -> Singles:
    """Add up weight · (least distance / distance)⁸ over each class's sources: [Q,K].

    Class k has the sources from bounds[k] to bounds[k+1]. `softening` is added to distances[Q,S].
    """
    votes = np.zeros((len(distances), len(bounds) - 1), np.float32)
    soft, floor = np.float32(softening), np.float32(1e-4)  # below which the power would underflow
    terms = np.empty(distances.shape[1], np.float32)
    for query in range(len(distances)):
        row = distances[query]
        least = row[0]
        for source in range(len(row)):
            least = min(least, row[source])
        for source in range(len(row)):
            ratio = max((least + soft) / (row[source] + soft), floor)
            ratio *= ratio
            ratio *= ratio
            terms[source] = weights[source] * ratio * ratio
        for label in range(len(bounds) - 1):
            votes[query, label] = terms[bounds[label] : bounds[label + 1]].sum()
    return votes


@compiled
def adam_step(
    values: Singles, slopes: Singles, moments: Singles, rate: float, shrinkage: float
) -> None:
    """Move values[P] against their slopes by Adam, whose two running means are moments[2,P]."""
    step, kept = np.float32(rate), np.float32(1 - shrinkage)
    tiny = np.float32(1e-12)  # keeps the means of a dead unit out of the slow, subnormal range
    for place in range(len(values)):
        slope = slopes[place] + tiny
        mean = moments[0, place] + np.float32(0.1) * (slope - moments[0, place])
        square = moments[1, place] + np.float32(0.01) * (slope * slope - moments[1, place])
        moments[0, place] = mean
        moments[1, place] = square
        values[place] = kept * values[place] - step * mean / np.sqrt(square + np.float32(1e-16))
