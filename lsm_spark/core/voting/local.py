"""Voting on whole series in one process, with as many threads as NumPy may use."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
from threadpoolctl import ThreadpoolController

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.votes import Tally, Voter

_WORTH_THREADS = 10**7  # queries times references


def vote_in_memory(
    voter: Voter,
    queries: Sequence[Floats] | Floats,
    references: References,
    own_ids: Ints | None = None,
) -> Tally:
    """Vote on blocks of queries of one length, and put the answers back in order."""
    lengths = np.array([len(query) for query in queries])
    order = np.argsort(lengths, kind="stable")
    is_full = np.arange(1, len(order)) % voter.windows_per_block == 0
    blocks = np.split(order, np.flatnonzero((np.diff(lengths[order]) > 0) | is_full) + 1)

    def vote(rows: Ints) -> Tally:
        own = None if own_ids is None else own_ids[rows]
        alike = Queries.of([queries[row] for row in rows], int(lengths[rows[0]]), own)
        return voter.finish(voter.tally(alike, references))

    if len(blocks) == 1 or len(order) * len(references.ids) < _WORTH_THREADS:
        tallies = list(map(vote, blocks))
    else:
        vote(blocks[0][:1])  # which prepares the references, once for all threads
        with thread_pool() as pool:
            tallies = list(pool.map(vote, blocks))
    back = np.argsort(order)
    log_votes = np.concatenate([tally.log_votes for tally in tallies])
    return Tally(log_votes[back], np.concatenate([tally.nearest for tally in tallies])[back])


@contextmanager
def thread_pool() -> Iterator[ThreadPoolExecutor]:
    """Lend as many threads as NumPy may use, and meanwhile hold NumPy itself to one."""
    blas = ThreadpoolController().select(user_api="blas")  # anew, since SciPy's may load later
    threads = min((library["num_threads"] for library in blas.info()), default=1)
    with blas.limit(limits=1), ThreadPoolExecutor(threads) as pool:
        yield pool
