"""Classifying with a massive training set: `massive.py peers|curve FOLDER…`, or `generated|latent`.

A FOLDER holds train.parquet and test.parquet, each of `label`, `values` and perhaps `group`.
`peers` sets the method "auto" beside aeon's QUANT and MiniRocket, and needs the `peers` extra.
`curve` draws docs/massive.png. Everything runs in memory, on two threads, once it is compiled.
"""

import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import KNeighborsClassifier
from threadpoolctl import threadpool_limits

from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.report.drawing import BLUE, as_png, new_figure, styled

THREADS = 2
AUTO = InMemoryClassifier(method="auto")

_VALUES_FOR_PEERS = 17_000_000
_PREDICTED_AT_ONCE = 5000


class Labelled(NamedTuple):
    """series[N,C,L], with their labels and any groups."""

    series: np.ndarray
    labels: np.ndarray
    groups: np.ndarray | None = None

    def sample(self, count: int) -> "Labelled":
        rows = np.random.default_rng(0).permutation(len(self.labels))[:count]
        groups = None if self.groups is None else self.groups[rows]
        return Labelled(self.series[rows], self.labels[rows], groups)


def read(path: Path) -> Labelled:
    table = pq.read_table(path)
    values = table["values"].combine_chunks()
    channels = 1
    if pa.types.is_nested(values.type.value_type):
        values = values.flatten()
        channels = len(values) // len(table)
    series = values.flatten().to_numpy().reshape(len(table), channels, -1).astype(float)
    groups = table["group"].to_numpy() if "group" in table.column_names else None
    return Labelled(series, table["label"].to_numpy().astype(str), groups)


def measure(model: Any, train: Labelled, test: Labelled) -> dict[str, float]:
    """Fit and predict. Only lsm-spark validates, and so takes the groups."""
    groups = {"groups": train.groups} if model is AUTO else {}
    started = time.perf_counter()
    fitted = clone(model).fit(train.series, train.labels, **groups)
    parts = np.array_split(test.series, -(-len(test.labels) // _PREDICTED_AT_ONCE))
    called = np.concatenate([fitted.predict(part) for part in parts])
    return {
        "series": len(train.labels),
        "seconds": round(time.perf_counter() - started, 1),
        "error": round(100 * float(np.mean(called != test.labels)), 2),
        "balanced error": round(100 - 100 * balanced_accuracy_score(test.labels, called), 2),
    }


def peers(*folders: Path) -> None:
    """A peer gets a random sample of a training set that has over 17 million values.

    QUANT has its default trees, on both threads. MiniRocket has one ridge, with no search for its
    penalty, which would take many times as long.
    """
    import torch
    from aeon.classification.convolution_based import MiniRocketClassifier
    from aeon.classification.interval_based import QUANTClassifier

    torch.set_num_threads(THREADS)
    trees = ExtraTreesClassifier(200, criterion="entropy", max_features=0.1, n_jobs=THREADS)
    ridge = RidgeClassifier(1000, copy_X=False, solver="cholesky")
    quant = QUANTClassifier(estimator=trees, random_state=0)
    rocket = MiniRocketClassifier(estimator=ridge, n_jobs=THREADS, random_state=0)
    rows = []
    for folder in folders:
        train, test = read(folder / "train.parquet"), read(folder / "test.parquet")
        some = train.sample(_VALUES_FOR_PEERS // train.series[0].size)
        for name, model in {"lsm-spark": AUTO, "QUANT": quant, "MiniRocket": rocket}.items():
            few = train.sample(1100 if model is AUTO else 100)
            clone(model).fit(few.series, few.labels).predict(few.series[:9])  # to compile
            figures = measure(model, train if model is AUTO else some, test)
            rows.append({"set": folder.name, "model": name, **figures})
            print(rows[-1], flush=True)
    seconds = pd.DataFrame(rows).pivot_table("seconds", "set", "model", "sum", margins=True)
    print("lsm-spark's time over theirs:\n", seconds.rdiv(seconds["lsm-spark"], axis=0).round(3))


def curve(*folders: Path) -> None:
    """Plot the test error against the size of a random sample of the training set."""
    with styled():
        figure = new_figure(2.1 * len(folders), 2.4)
        for axes, folder in zip(
            figure.subplots(1, len(folders), squeeze=False)[0], folders, strict=True
        ):
            train, test = read(folder / "train.parquet"), read(folder / "test.parquet")
            counts = [500, 2000, 8000, len(train.labels)]
            errors = [measure(AUTO, train.sample(count), test)["error"] for count in counts]
            print(folder.name, dict(zip(counts, errors, strict=True)), flush=True)
            axes.semilogx(counts, errors, "o-", color=BLUE, markersize=3)
            axes.set_xticks(
                counts,
                [
                    f"{count / 1000:.2g}k" if count < 1000 else f"{count / 1000:.0f}k"
                    for count in counts
                ],
            )
            axes.minorticks_off()
            axes.set(title=folder.name, xlabel="training series", ylim=(0, None))
        figure.axes[0].set_ylabel("test error, %")
    Path(__file__).parents[2].joinpath("docs/massive.png").write_bytes(as_png(figure))


def generated() -> None:
    """The error where a class is a pattern of 8 steps at a random place in noise."""
    random = np.random.default_rng(0)
    shapes = 1.5 * np.array([[1, -1] * 4, [1, 1, -1, -1] * 2, [1] * 4 + [-1] * 4])

    def patterns(count: int) -> Labelled:
        series, labels = random.normal(size=(count, 128)), random.integers(3, size=count)
        steps = random.integers(120, size=(count, 1)) + np.arange(8)
        series[np.arange(count)[:, None], steps] += shapes[labels]
        return Labelled(series[:, None], labels)

    test = patterns(50_000)
    windows = np.lib.stride_tricks.sliding_window_view(test.series[:, 0], 8, axis=1)[:, :120]
    likeliest = np.exp(windows @ shapes.T).sum(axis=1).argmax(axis=1)
    print(f"Bayes' rule, which knows the patterns: {100 * np.mean(likeliest != test.labels):.2f}")
    for count in (2000, 20_000, 200_000):
        print(measure(AUTO, patterns(count), test), flush=True)


def latent() -> None:
    """The error in the paper's model: noisy copies of 5,000 smooth shapes, in five classes."""
    random = np.random.default_rng(0)
    shapes = random.normal(0, 0.2, (5000, 128)).cumsum(axis=1)

    def copies(count: int) -> Labelled:
        which = random.integers(len(shapes), size=count)
        return Labelled(shapes[which] + random.normal(size=(count, 128)), which % 5)

    train, test = copies(100_000), copies(10_000)
    print("lsm-spark", measure(AUTO, train, test), flush=True)
    print("1-NN", measure(KNeighborsClassifier(1), train, test))


if __name__ == "__main__":
    benchmarks: dict[str, Any] = {each.__name__: each for each in (peers, curve, generated, latent)}
    with threadpool_limits(THREADS):
        benchmarks[sys.argv[1]](*map(Path, sys.argv[2:]))
