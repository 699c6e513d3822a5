"""The kernels on one core. A cell is one (query window, reference, shift)."""

import numpy as np
from threadpoolctl import threadpool_limits
from timing import best_seconds, show_rates

from lsm_spark.core import shift_distances, sliding_distances
from lsm_spark.core.arrays import chunks_of


def separate_queries(random: np.random.Generator) -> None:
    queries, references = random.normal(size=(2000, 100)), random.normal(size=(500, 300))
    cells = len(queries) * len(references) * 201
    # dgemm at its best, on large square matrices. A cell is worth T multiplications.
    square, product = random.normal(size=(2000, 2000)), np.empty((2000, 2000))
    other = square.copy()
    seconds = best_seconds(
        {
            "dgemm": lambda: np.matmul(square, other, out=product),
            "blocked product": lambda: shift_distances(queries, references, kernel="numpy"),
            "screened product, Numba": lambda: shift_distances(queries, references),
        }
    )
    work = dict.fromkeys(seconds, float(cells)) | {"dgemm": 2000**3 / 100}
    show_rates("Separate queries, T=100, L=300", {n: work[n] / seconds[n] for n in work}, "dgemm")


def sliding_windows(random: np.random.Generator) -> None:
    series, references = random.normal(size=2048 + 114), random.normal(size=(1024, 210))
    seconds = best_seconds(
        {
            "blocked product": lambda: shift_distances(
                chunks_of(series, 115), references, kernel="numpy"
            ),
            "recurrence, NumPy": lambda: sliding_distances(series, references, 115, kernel="numpy"),
            "recurrence, Numba": lambda: sliding_distances(series, references, 115),
        }
    )
    rates = {name: 2048 * 1024 * 96 / taken for name, taken in seconds.items()}
    show_rates("Sliding windows, T=115, L=210", rates, "blocked product")


if __name__ == "__main__":
    with threadpool_limits(1):
        separate_queries(np.random.default_rng(0))
        sliding_windows(np.random.default_rng(1))
