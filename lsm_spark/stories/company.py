"""What a moment's own posts show: how many voices they really have, and what they are about."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsm_spark.core.arrays import Floats, Ints, Singles, distinct, spans, tallied
from lsm_spark.stories.moments import LONG
from lsm_spark.stories.profiles import RAREST, WORD, WORDS

_COMPANION_SHARE, _PROFILE_SHARE, _LEAST_TEXTS = 1 / 3, 1 / 12, 2


class Posts(NamedTuple):
    """Posts in the order of their `buckets`. `sizes` deal the hashes of `topics` out to them."""

    buckets: Ints
    authors: Ints
    text_keys: Ints
    sizes: Ints
    topics: np.ndarray


class Surprising(NamedTuple):
    """The hashes of `topics` that are moments in `buckets`, with their `usual` shares."""

    topics: np.ndarray
    buckets: Ints
    usual: Floats


class Company(NamedTuple):
    """A row for each moment and each topic that is common in its posts, the weightiest first.

    The topic is a *companion* if it is another one, in a third of the distinct texts. It has a
    `position` among the surprising, or else -1. Its `weight` is that of a profile.
    """

    moments: Ints
    topics: np.ndarray
    is_companion: np.ndarray
    positions: Ints
    weights: Singles

    def profiles(self) -> tuple[np.ndarray, Ints]:
        """Give each moment's weightiest topics in turn, and the number of each one's moment."""
        (rows,) = np.nonzero(self.weights > 0)
        _, sizes = tallied(self.moments[rows])
        rows = rows[spans(np.zeros_like(sizes), sizes) < WORDS]
        words = np.empty(len(rows), WORD)
        words["topic"], words["weight"] = self.topics[rows], self.weights[rows]
        return words, self.moments[rows]


def company_of(chosen: Ints, surprising: Surprising, posts: Posts) -> tuple[Floats, Company]:
    """Look at the posts of the last `LONG` buckets that hold each of the `chosen` moments' topics.

    Returns their *variety* too: their voices, over the sum of each bucket's. It is low where the
    same few keep posting.
    """
    topics, buckets = surprising.topics[chosen], surprising.buckets[chosen]
    size = len(posts.buckets)
    # Sorting pairs as single numbers is several times faster than `unique` with its inverse.
    pairs = np.sort((posts.topics.astype(np.int64) << 31) + np.arange(len(posts.topics)))
    hashes, counts = tallied(pairs >> 31)
    places = pairs & (2**31 - 1)
    numbers = np.empty(len(places), np.int32)
    numbers[places] = np.repeat(np.arange(len(hashes), dtype=np.int32), counts)
    holders = np.repeat(np.arange(size), posts.sizes)[places]
    mentions = (pairs - places) + holders
    window = [posts.buckets.searchsorted(buckets + 1 - back) for back in (LONG, 0)]

    def holding(wanted: np.ndarray, moments: Ints | slice) -> tuple[Ints, Ints]:
        """Give the range of `mentions` of each wanted topic, in a moment's window."""
        first, stop = ((wanted.astype(np.int64) << 31) + edge[moments] for edge in window)
        return mentions.searchsorted(first), mentions.searchsorted(stop)

    first, stop = holding(topics, slice(None))
    moment = np.repeat(np.arange(len(topics)), stop - first)
    post = holders[spans(first, stop - first)]
    authors, text_keys = (
        np.unique(each, return_inverse=True)[1][post] for each in (posts.authors, posts.text_keys)
    )

    def voices(groups: Ints, count: int) -> Ints:
        kinds = (distinct(groups * size + kind) // max(size, 1) for kind in (authors, text_keys))
        return np.asarray(np.minimum(*(np.bincount(each, minlength=count) for each in kinds)))

    by_bucket = voices(moment * LONG + buckets[moment] - posts.buckets[post], len(topics) * LONG)
    summed = by_bucket.reshape(-1, LONG).sum(axis=1)
    variety = np.maximum(voices(moment, len(topics)), 1) / np.maximum(summed, 1)

    _, once = np.unique(moment * size + text_keys, return_index=True)
    texts = sparse.csr_array(
        (np.ones(len(once), np.int32), (moment[once], post[once])), (len(topics), size)
    )
    holds = sparse.csr_array(
        (np.ones(len(numbers), np.int32), numbers, np.append(0, np.cumsum(posts.sizes))),
        (size, len(hashes)),
    )
    shared, totals = texts @ holds, np.bincount(moment[once], minlength=len(topics))
    least = np.maximum(_PROFILE_SHARE * totals, _LEAST_TEXTS)
    shared.data *= shared.data >= np.repeat(least, np.diff(shared.indptr))
    shared.eliminate_zeros()
    common = shared.tocsc().tocoo()  # by topic, since searching in order is several times faster
    rows, others = common.row.astype(np.int64), hashes[common.col]
    shares = common.data / totals[rows]

    # A topic that is no moment is about as common in the window as it usually is, in any language.
    positions = _positions_in(surprising, others, buckets[rows])
    first, stop = holding(others, rows)
    in_window = (stop - first) / (window[1] - window[0])[rows]
    usual = np.maximum(np.where(positions >= 0, surprising.usual[positions], in_window), RAREST)
    is_companion = (shares >= _COMPANION_SHARE) & (others != topics[rows])
    weights = np.maximum(shares * np.log(shares / usual), 0).astype(np.float32)
    # The bits of numbers that are not negative are in the numbers' order.
    order = np.argsort((rows << 32) - weights.view(np.int32), kind="stable")
    company = Company(rows, others.astype(np.uint32), is_companion, positions, weights)
    return variety, Company._make(column[order] for column in company)


def _positions_in(surprising: Surprising, topics: Ints, buckets: Ints) -> Ints:
    order = np.argsort(keys := (surprising.topics.astype(np.int64) << 31) + surprising.buckets)
    wanted = (topics << 31) + buckets
    found = order[np.minimum(keys[order].searchsorted(wanted), len(keys) - 1)]
    return np.asarray(np.where(keys[found] == wanted, found, -1))
