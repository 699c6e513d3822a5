"""The kernels and their peers on one core: `kernels.py [COUNTS.csv]`.

A cell is one (query window, reference, shift). With real counts, smooth signals made from them are
measured as well as noise. STUMPY and FAISS run if the `peers` extra is installed. Slow peers get a
share of the work, and are rated by the cells that they did.
"""

import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

os.environ["NUMBA_NUM_THREADS"] = "1"

import numpy as np
from data import by_turns, real_counts, smooth_signals, stretches_of
from sklearn.metrics import pairwise_distances_argmin_min
from sklearn.metrics.pairwise import rbf_kernel
from threadpoolctl import threadpool_info, threadpool_limits
from timing import best_seconds, show_rates

from lsm_spark.core import shift_distances, sliding_distances
from lsm_spark.core.arrays import Floats, chunks_of
from lsm_spark.core.kernels.product import least_distances
from lsm_spark.core.signals.channels import OWN_CHANNELS, ChannelRecipe
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.votes import VoteParams

Work = dict[str, tuple[float, Callable[[], object]]]  # cells, and what does them


def separate_queries(queries: Floats, references: Floats) -> Work:
    cells = len(queries) * len(references) * 201
    square, product = np.random.default_rng(0).normal(size=(2000, 2000)), np.empty((2000, 2000))
    other, chunks = square.copy(), chunks_of(references, 100).reshape(-1, 100).copy()
    work: Work = {
        # dgemm at its best, on large square matrices. A cell is worth T multiplications.
        "dgemm": (2000**3 / 100, lambda: np.matmul(square, other, out=product)),
        "lsm-spark": (cells, lambda: shift_distances(queries, references)),
        "blocked product (NumPy kernel)": (
            cells,
            lambda: shift_distances(queries, references, kernel="numpy"),
        ),
        "scikit-learn, nearest only": (
            cells,
            lambda: pairwise_distances_argmin_min(queries, chunks),
        ),
    }
    if find_spec("faiss"):
        import faiss

        faiss.omp_set_num_threads(1)
        small = queries.astype(np.float32), chunks.astype(np.float32)
        work["FAISS, float32, nearest only"] = cells, lambda: faiss.knn(*small, 1)
    if find_spec("stumpy"):
        import stumpy

        joined = references.ravel()  # one long series suits it best

        def mass() -> object:
            profiles = (stumpy.mass(query, joined, normalize=False) for query in queries[:20])
            return [np.pad(p, (0, 99)).reshape(-1, 300)[:, :201].min(axis=1) for p in profiles]

        work["STUMPY mass"] = cells * 20 / len(queries), mass
    return work


def sliding_windows(series: Floats, references: Floats) -> Work:
    cells, queries = (len(series) - 114) * len(references) * 96, Queries.of([series], 115)
    prepared, plain = by_turns(references), VoteParams(2, (10.0,), prune=False)
    work: Work = {
        "blocked product": (
            cells,
            lambda: shift_distances(queries.windows, references, kernel="numpy"),
        ),
        "lsm-spark": (cells, lambda: sliding_distances(series, references, 115)),
        "lsm-spark with the vote, unpruned": (cells, lambda: plain.vote(queries, prepared)),
        "recurrence (NumPy kernel)": (
            cells,
            lambda: sliding_distances(series, references, 115, kernel="numpy"),
        ),
    }
    if find_spec("stumpy"):
        import stumpy

        def aamp() -> object:
            return [
                stumpy.aamp(series, 115, each, ignore_trivial=False) for each in references[:20]
            ]

        work["STUMPY aamp"] = cells * 20 / len(references), aamp
    return work


def pruning(series: Floats, references: Floats) -> Work:
    queries, prepared = Queries.of(list(series), 115), by_turns(references)
    cells = len(queries.starts) * len(references) * 96
    param_sets = {"unpruned": VoteParams(2, (10.0,), prune=False)}
    param_sets |= {f"pruned, γ={gamma:g}": VoteParams(2, (gamma,)) for gamma in (10.0, 1.0, 0.1)}
    return {name: (cells, lambda b=b: b.vote(queries, prepared)) for name, b in param_sets.items()}  # type: ignore[misc]


def channels(signals: list[Floats], is_counts: bool) -> Work:
    """A tuned detector's usual shape: one bucket of 10 channels, and 5,000 weighted references."""
    recipe, random = ChannelRecipe(OWN_CHANNELS, 4, 2016, 288), np.random.default_rng(0)
    steps = [recipe.signal(each) if is_counts else each.reshape(-1, 10) for each in signals]
    known = random.permutation(np.concatenate(steps[::2]))[:5000]
    asked, values = steps[1][-2048:] / known.std(axis=0), known[:, None] / known.std(axis=0)
    references = References.of(values, np.arange(5000) % 2, random.lognormal(0, 2, 5000))
    queries, cells = Queries.of([asked], 1), len(asked) * len(values)
    fused, unpruned = VoteParams(2, (1.0,)), VoteParams(2, (1.0,), prune=False)
    blocked = VoteParams(2, (1.0,), kernel="numpy")
    by_label = np.eye(2)[references.labels] * np.exp(references.log_weights)[:, None]
    return {
        "blocked product with the vote": (cells, lambda: blocked.vote(queries, references)),
        "lsm-spark with the vote": (cells, lambda: fused.vote(queries, references)),
        "lsm-spark with the vote, unpruned": (cells, lambda: unpruned.vote(queries, references)),
        "blocked product, distances only": (cells, lambda: least_distances(asked[:, None], values)),
        "scikit-learn with the vote": (
            cells,
            lambda: rbf_kernel(asked, values[:, 0], 1) @ by_label,
        ),
        "scikit-learn, nearest only": (
            cells,
            lambda: pairwise_distances_argmin_min(asked, values[:, 0]),
        ),
    }


def compare(title: str, work: Work, repeats: int = 5) -> None:
    with threadpool_limits(1):
        seconds = best_seconds({name: run for name, (_, run) in work.items()}, repeats)
    show_rates(title, {name: cells / seconds[name] for name, (cells, _) in work.items()})


if __name__ == "__main__":
    kinds = {"noise": list(np.random.default_rng(0).normal(size=(2, 100_000)))}
    if sys.argv[1:]:
        kinds["smooth"] = smooth_signals(Path(sys.argv[1]))
    print(
        "BLAS:",
        *{str(pool["architecture"]) for pool in threadpool_info() if "architecture" in pool},
    )
    for kind, signals in kinds.items():
        series = real_counts(Path(sys.argv[1])) if kind == "smooth" else signals
        compare(f"Ten channels, T=1, L=1, {kind}", channels(series, kind == "smooth"))
        asked, known = signals[1::2], signals[::2]  # queries and references share no topic
        separate = stretches_of(asked, 2000, 100, 0), stretches_of(known, 300, 300, 1)
        compare(f"Separate queries, T=100, L=300, {kind}", separate_queries(*separate))
        sliding = stretches_of(asked, 1, 2162, 0)[0], stretches_of(known, 512, 210, 1)
        compare(f"Sliding windows, T=115, L=210, {kind}", sliding_windows(*sliding))
        many = pruning(stretches_of(asked, 3, 1138, 0), stretches_of(known, 20_000, 210, 1))
        compare(f"Pruning, 20,000 references, {kind}", many, repeats=2)
