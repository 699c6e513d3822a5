"""The inner loops of the classifier, compiled by Numba. Importing this module needs Numba.

The loops over features work on a tile: LANES series side by side, as float32[…, steps, LANES].
They handle a row of it at a time, so every step is done for all the series at once.
"""

import numpy as np

from lsm_spark.classify.auto.rows import LANES, all_of, greater, is_greater, lesser, put, row
from lsm_spark.core.arrays import Ints, Singles
from lsm_spark.core.kernels.compiled import compiled

TAPS = 9  # of a convolution's kernel
POOLS = 6  # features that a convolution gives


@compiled
def content_hashes(bits: np.ndarray, starts: Ints, sizes: Ints, labels: Ints) -> np.ndarray:
    """Hash each series' label and values, which are bits[start:][:size], as uint64."""
    hashes = np.empty(len(starts), np.uint64)
    for series in range(len(starts)):
        state = np.uint64(labels[series] + 1) * np.uint64(0x9E3779B97F4A7C15)
        for word in bits[starts[series] : starts[series] + sizes[series]]:
            state = (state ^ word ^ (word >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
            state = (state ^ (state >> np.uint64(29))) + np.uint64(1)
        hashes[series] = state * np.uint64(0x94D049BB133111EB)
    return hashes


@compiled
def _sort(rows: Singles, count: int) -> None:
    """Sort each lane of rows[:count] by Batcher's merge exchange, whose steps ignore the values."""
    top = 1
    while 2 * top < count:
        top *= 2
    bit = top
    while bit > 0:
        span, wanted, gap = top, 0, bit
        while gap > 0:
            for first in range(wanted, count - gap, 2 * bit):
                for low in range(first, min(first + bit, count - gap)):
                    one, other = row(rows, low), row(rows, low + gap)
                    put(rows, low, lesser(one, other))
                    put(rows, low + gap, greater(one, other))
            span, wanted, gap = span // 2, bit, span - bit
        bit //= 2


@compiled
def piece_quantiles(tile: Singles, pieces: Ints) -> Singles:
    """Give the quantiles of pieces[P,3] (start, length, how many) of tile[C,steps,LANES].

    They are evenly spaced from the least value to the greatest, and a lone one is the median.
    Every second one has the piece's mean taken off.
    """
    found = np.empty((len(tile) * pieces[:, 2].sum(), LANES), np.float32)
    piece = np.empty((tile.shape[1], LANES), np.float32)
    feature = 0
    for channel in range(len(tile)):
        values = tile[channel]
        for which in range(len(pieces)):
            start, length, count = pieces[which, 0], pieces[which, 1], pieces[which, 2]
            total = all_of(0)
            for step in range(length):
                total = total + put(piece, step, row(values, start + step))
            _sort(piece, length)
            for number in range(count):
                place = (length - 1) * (number / (count - 1) if count > 1 else 0.5)
                below = row(piece, int(place))
                above = row(piece, min(int(place) + 1, length - 1))
                quantile = below + (above - below) * all_of(place - int(place))
                put(found, feature, quantile - total * all_of(number % 2 / length))
                feature += 1
    return found


@compiled
def convolve(
    signals: Singles, kernel: Ints, weights: Singles, padded: Singles, outputs: Singles
) -> int:
    """Slide a kernel along signals[S,steps,LANES]. Fills the first `outputs`, and counts them.

    The kernel is (signal, second signal, its sign, dilation, padding), and has TAPS `weights`.
    `padded` has room for 2·steps + TAPS rows, and is left holding what the kernel slid along.
    """
    first, second, sign = signals[kernel[0]], signals[kernel[1]], all_of(kernel[2])
    steps, gap, padding = len(first), kernel[3], kernel[4]
    for step in range(padding):
        put(padded, step, all_of(0))
        put(padded, padding + steps + step, all_of(0))
    for step in range(steps):
        put(padded, padding + step, row(first, step) + sign * row(second, step))
    count = steps + 2 * padding - (TAPS - 1) * gap
    for step in range(count):
        total = all_of(0)
        for tap in range(TAPS):
            total = total + all_of(weights[tap]) * row(padded, step + tap * gap)
        put(outputs, step, total)
    return int(count)


@compiled
def best_window_sums(signals: Singles, kernels: Ints, weights: Singles, pulls: Singles) -> Singles:
    """Add up each kernel's best-matching windows, one for each lane, times pulls[K,LANES]."""
    sums = np.zeros_like(weights)
    padded = np.empty((2 * signals.shape[1] + TAPS, LANES), np.float32)
    outputs = np.empty((signals.shape[1], LANES), np.float32)
    for number in range(len(kernels)):
        count = convolve(signals, kernels[number], weights[number], padded, outputs)
        most, places = row(outputs, 0), all_of(0)
        for step in range(count):
            places = greater(places, all_of(step) * is_greater(row(outputs, step), most))
            most = greater(most, row(outputs, step))
        put(outputs, 0, places)
        for lane in range(LANES):
            for tap in range(TAPS):
                step = int(outputs[0, lane]) + tap * kernels[number, 3]
                sums[number, tap] += pulls[number, lane] * padded[step, lane]
    return sums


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
    for number in range(len(kernels)):
        count = convolve(signals, kernels[number], weights[number], padded, outputs)
        most = least = row(outputs, 0)
        sizes = all_of(0)
        for step in range(count):
            output = row(outputs, step)
            most = greater(most, output)
            least = lesser(least, output)
            sizes = sizes + greater(output, all_of(0) - output)
        put(found, number * POOLS, most)
        put(found, number * POOLS + 1, least)
        put(found, number * POOLS + 2, sizes)
        for which in range(3):
            threshold, above = all_of(thresholds[number, which]), all_of(0)
            for step in range(count):
                above = above + is_greater(row(outputs, step), threshold)
            put(found, number * POOLS + 3 + which, above)
    return found


@compiled
def ramp_sums(features: Singles, middles: Singles, slopes: Singles) -> Singles:
    """Pass each of features[F,LANES] through its ramps[F,R], each from -8 to 8, and add them."""
    sums = np.empty_like(features)
    for feature in range(len(features)):
        value, total = row(features, feature), all_of(0)
        for ramp in range(middles.shape[1]):
            height = (value - all_of(middles[feature, ramp])) * all_of(slopes[feature, ramp])
            total = total + lesser(greater(height, all_of(-8)), all_of(8))
        put(sums, feature, total)
    return sums


@compiled
def near_votes(
    distances: Singles, least: Singles, weights: Singles, bounds: Ints, softening: float
) -> Singles:
    """Add up weight · (least distance / distance)⁸ over each class's sources: [Q,K].

    Class k has the sources from bounds[k] to bounds[k+1]. `softening` is added to distances[Q,S].
    """
    votes = np.zeros((len(distances), len(bounds) - 1), np.float32)
    soft, floor = np.float32(softening), np.float32(1e-4)  # below which the power would underflow
    terms = np.empty(distances.shape[1], np.float32)
    for query in range(len(distances)):
        own, scale = distances[query], least[query] + soft
        for source in range(len(own)):
            ratio = max(np.divide(scale, own[source] + soft), floor)
            ratio *= ratio
            ratio *= ratio
            terms[source] = weights[source] * ratio * ratio
        for label in range(len(bounds) - 1):
            total = np.float32(0)
            for place in range(np.uint64(bounds[label]), np.uint64(bounds[label + 1])):
                total += terms[place]
            votes[query, label] = total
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
        move = np.divide(mean, np.sqrt(square + np.float32(1e-16)))  # `/` would check for zero
        values[place] = kept * values[place] - step * move
