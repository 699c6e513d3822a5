"""Each query's nearest references, of each label and of all, without measuring the others.

The float32 product of `product_numba` bounds every distance. Only a pair whose bound could enter a
list is summed term by term, in float64. So the lists are exact, and about k·log(N/k) of a label's N
references are measured for a list of k.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsm_spark.core.arrays import Floats, Ints, channels_in, flat, flat_chunks, squared_norms
from lsm_spark.core.kernels.compiled import compiled
from lsm_spark.core.kernels.product import bracket_tiles
from lsm_spark.core.kernels.product_numba import UNDERFLOW
from lsm_spark.core.voting.neighbours import NEIGHBOUR, Neighbours
from lsm_spark.core.voting.reference_arrays import Tile

EMPTY = 1e300  # the distance of a list's free places

_LARGEST = (
    1e15  # of a query's values, in units of the references' spread. Squares must fit float32.
)
_LANES = 32  # queries whose bounds are tested together

Singles = NDArray[np.float32]


class Lists(NamedTuple):
    """Sorted lists[G,Q,k] of `distances`. A key is row × shifts + shift."""

    distances: Floats
    keys: Ints


class Searchable(NamedTuple):
    """A tile, its `singles` = (values - `centre`) / `scale`, and their largest chunks' `norms`.

    Its references are in the `order` of their labels, and otherwise shuffled, so that a sorted
    file does not bring nearer and nearer ones.
    """

    tile: Tile
    order: Ints
    singles: Singles
    centre: Floats
    scale: float
    norms: Floats

    @classmethod
    def of(cls, tile: Tile, window: int) -> "Searchable":
        shuffled = np.random.default_rng(0).permutation(len(tile.ids))
        order = shuffled[np.argsort(tile.labels[shuffled], kind="stable")]
        centre = tile.values.mean(axis=0 if tile.values.shape[1] == window else (0, 1))
        small = tile.values[order]
        small -= centre
        small /= (scale := max(-small.min(), small.max()) or 1.0)
        norms = np.sqrt(squared_norms(flat_chunks(small, window * channels_in(small))).max(axis=1))
        return cls(tile, order, small.astype(np.float32), centre, scale, norms)


@compiled
def _insert(distances: Floats, keys: Ints, g: int, q: int, distance: float, key: int) -> None:
    size = place = distances.shape[2]
    while place and (distance, key) < (distances[g, q, place - 1], keys[g, q, place - 1]):
        place -= 1
        if place + 1 < size:
            distances[g, q, place + 1] = distances[g, q, place]
            keys[g, q, place + 1] = keys[g, q, place]
    if place < size:
        distances[g, q, place], keys[g, q, place] = distance, key


@compiled
def _sift(
    brackets: Singles,
    queries: Floats,
    own_ids: Ints,
    margins: Floats,
    offsets: Floats,
    first: int,
    rows: Ints,
    references: Floats,
    labels: Ints,
    ids: Ints,
    channels: int,
    unit: float,
    by_label: Lists,
    overall: Lists,
) -> None:
    """Enter the `rows` of brackets[n,S,q] into the lists of the queries from number `first` on.

    A bracket is within margins[q] of distance × `unit` - offsets[q].
    """
    (count, shifts, width), size = brackets.shape, queries.shape[1]
    (own, own_keys), (every, every_key) = by_label, overall
    bars, least = np.empty(width, np.float32), np.empty(width, np.float32)
    for n in range(count * (shifts > 1)):  # the first shift's place takes the least of all
        least[:] = brackets[n, 0]
        for shift in range(1, shifts):
            for q in range(width):
                least[q] = min(least[q], brackets[n, shift, q])
        brackets[n, 0] = least

    def bar(distance: float, q: int) -> float:
        return float(min(distance, 1e37 / unit) * unit - offsets[q] + margins[q])

    start = 0
    while start < count:
        label, stop = labels[rows[start]], start + 1
        while stop < count and labels[rows[stop]] == label:
            stop += 1
        least[:] = 1e38
        for n in range(start, stop * (own.shape[2] == 1)):  # a list of one needs only the least
            name, far = ids[rows[n]], np.float32(1e38)
            for q in range(width):
                least[q] = min(least[q], far if own_ids[q] == name else brackets[n, 0, q])
        for q in range(width):
            of_label = min(bar(own[label, first + q, -1], q), least[q] + 2 * margins[q])
            bars[q] = max(of_label, bar(every[0, first + q, -1], q))
        for n in range(start, stop):
            row = rows[n]
            for begin in range(0, width, _LANES):
                hits, end = 0, min(begin + _LANES, width)
                for lane in range(np.uint64(begin), np.uint64(end)):
                    hits += brackets[n, 0, lane] <= bars[lane]
                for q in range(begin, end * (hits > 0)):
                    if brackets[n, 0, q] > bars[q] or own_ids[q] == ids[row]:
                        continue
                    best, key = EMPTY, 0
                    for shift in range(shifts):
                        if brackets[n, shift, q] <= brackets[n, 0, q] + 2 * margins[q]:
                            distance, skipped = 0.0, np.uint64(shift * channels)
                            for t in range(np.uint64(size)):
                                distance += (queries[q, t] - references[row, skipped + t]) ** 2
                            if distance < best:
                                best, key = distance, row * shifts + shift
                    _insert(own, own_keys, label, first + q, best, key)
                    _insert(every, every_key, 0, first + q, best, key)
                    farthest = max(own[label, first + q, -1], every[0, first + q, -1])
                    bars[q] = min(bars[q], bar(farthest, q))
        start = stop


def search(
    queries: Floats, own_ids: Ints | None, known: Searchable, labels: int, each: int, count: int
) -> tuple[Neighbours, Neighbours] | None:
    """For queries[Q,T(,C)], list the nearest of each label, [Q,K,each], and of all, [Q,1,count].

    Of equally near references the earlier row comes first. Gives None if float32 cannot hold them.
    """
    tile, small = known.tile, (queries - known.centre) / known.scale
    if np.abs(small).max() > _LARGEST or not 1e-100 < known.scale < 1e100:
        return None
    own_ids = (
        np.full(len(queries), np.iinfo(np.int64).min) if own_ids is None else np.array(own_ids)
    )
    offsets, rows = squared_norms(flat(small)), np.array(flat(queries), order="C")
    found = [
        Lists(np.full(shape, EMPTY), np.zeros(shape, np.int64))
        for shape in ((labels, len(rows), each), (1, len(rows), count))
    ]
    terms = (
        np.ascontiguousarray(flat(tile.values)),
        tile.labels,
        tile.ids,
        channels_in(queries),
        known.scale**-2,
    )
    rounding, lengths = 2 * (rows.shape[1] + 8) * 2.0**-24, np.sqrt(offsets)
    for which, part, brackets in bracket_tiles(small.astype(np.float32), known.singles):
        norm = known.norms[which].max()
        margins = rounding * norm * (norm + 2 * lengths[part]) + 1e-12 * offsets[part] + UNDERFLOW
        own = rows[part], own_ids[part], margins, offsets[part], part.start
        _sift(brackets, *own, known.order[which], *terms, found[0], found[1])
    shifts = tile.values.shape[1] - queries.shape[1] + 1
    return _as_neighbours(found[0], tile, shifts), _as_neighbours(found[1], tile, shifts)


def _as_neighbours(lists: Lists, tile: Tile, shifts: int) -> Neighbours:
    rows, shift = np.divmod(lists.keys, shifts)
    found = np.empty(rows.shape, NEIGHBOUR)
    found["id"], found["label"] = tile.ids[rows], tile.labels[rows]
    found["shift"], found["log_weight"] = shift + tile.first_shift, tile.log_weights[rows]
    found["distance"] = np.where(lists.distances < EMPTY, lists.distances, np.inf)
    return found.transpose(1, 0, 2)
