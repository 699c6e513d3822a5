"""Telling copies of a text, so that they count once. Copies get one *text key*.

Texts are copies if they begin with the same six words. They are *near copies*, wherever they
differ, if most of their runs of three words come about equally often in their bucket. Such a text
is known by the least hash among those runs, which is the same in every bucket.
"""

import numpy as np

from lsm_spark.core.arrays import Ints, tallied

_FIRST_WORDS = 6
_LEAST_SHARE, _LEAST_RUNS = 0.55, 3  # of a near copy's runs, which others have too
_LEAST_COPIES = 3
_MIX = 1_099_511_628_211


def text_keys_of(posts: Ints, words: Ints, buckets: Ints, fallback: Ints) -> Ints:
    """Post number posts[n] has the hash words[n], in the order written, and lies in buckets[post].

    A post with no words keeps its key in `fallback`.
    """
    with_words, sizes = tallied(posts)
    starts = np.cumsum(sizes) - sizes
    mixed, keys = np.zeros(len(sizes), np.int64), fallback.copy()
    for position in range(_FIRST_WORDS):
        (own,) = np.nonzero(sizes > position)
        mixed[own] = mixed[own] * _MIX + words[starts[own] + position]
    keys[with_words] = mixed
    copies, shared_keys = _near_copies(posts, words, buckets)
    keys[copies] = shared_keys
    return keys


def _near_copies(posts: Ints, words: Ints, buckets: Ints) -> tuple[Ints, Ints]:
    """Give the numbers of the posts that are near copies, and their keys."""
    is_run = posts[:-2] == posts[2:]
    runs = (((words[:-2] * _MIX + words[1:-1]) * _MIX + words[2:]) * _MIX)[is_run]
    holders = posts[:-2][is_run]
    if not len(runs):
        return holders, runs
    order = np.argsort(cells := runs + buckets[holders])
    _, repeats = tallied(cells[order])
    counts = np.empty_like(runs)
    counts[order] = np.repeat(repeats, repeats)

    numbers, sizes = tallied(holders)
    starts = np.cumsum(sizes) - sizes
    # Not the commonest run, which may be a phrase of many other texts too.
    is_copied = counts >= _LEAST_COPIES
    level = np.add.reduceat(np.log(counts) * is_copied, starts)
    level /= np.maximum(np.add.reduceat(is_copied, starts, dtype=np.int64), 1)
    is_shared = is_copied & (2 * counts >= np.repeat(np.exp(level), sizes))
    shared = np.add.reduceat(is_shared, starts, dtype=np.int64)
    least = np.minimum.reduceat(np.where(is_shared, runs, np.iinfo(np.int64).max), starts)
    is_copy = shared >= np.maximum(_LEAST_SHARE * sizes, _LEAST_RUNS)
    return numbers[is_copy], least[is_copy]
