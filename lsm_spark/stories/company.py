"""What a moment's own posts show: how many voices they really have, and their other topics."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsm_spark.core.arrays import Floats, Ints, distinct, spans
from lsm_spark.stories.moments import LONG

_COMPANION_SHARE, _COMPANION_TEXTS = 1 / 3, 2


class Posts(NamedTuple):
    """Posts in the order of their `buckets`. `sizes` deal the hashes of `topics` out to them."""

    buckets: Ints
    authors: Ints
    text_keys: Ints
    sizes: Ints
    topics: np.ndarray


def company_of(topics: np.ndarray, buckets: Ints, posts: Posts) -> tuple[Floats, list[np.ndarray]]:
    """Look at the posts of the last `LONG` buckets that hold each of the hashes topics[n].

    Returns their *variety*: their voices, over the sum of each bucket's. It is low where the same
    few keep posting. And the topic's *companions*: the others in a third of their distinct texts.
    """
    hashes, numbers = np.unique(np.append(topics, posts.topics), return_inverse=True)
    own = numbers[: len(topics)]
    numbers = numbers[len(topics) :]
    size = len(posts.buckets)
    holds = sparse.csr_array(
        (np.ones(len(numbers), np.int32), numbers, np.append(0, np.cumsum(posts.sizes))),
        (size, len(hashes)),
    )
    mentions = np.sort(numbers * size + np.repeat(np.arange(size), posts.sizes))
    first, stop = (
        mentions.searchsorted(own * size + posts.buckets.searchsorted(buckets + 1 - back))
        for back in (LONG, 0)
    )
    moment = np.repeat(np.arange(len(topics)), stop - first)
    post = mentions[spans(first, stop - first)] % max(size, 1)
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
    shared = (texts @ holds).tocoo()
    least = np.maximum(
        _COMPANION_SHARE * np.bincount(moment[once], minlength=len(topics)), _COMPANION_TEXTS
    )
    is_near = (shared.data >= least[shared.row]) & (shared.col != own[shared.row])
    ends = np.cumsum(np.bincount(shared.row[is_near], minlength=len(topics)))
    return variety, np.split(hashes[shared.col[is_near]], ends[:-1])
