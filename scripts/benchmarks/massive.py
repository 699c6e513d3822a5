"""Classifying with a massive training set: `massive.py speed|curve FOLDER`, or `generated`.

FOLDER holds train.parquet and test.parquet, each of `label` and `values`. `speed` sets the product
beside scikit-learn's brute-force 1-NN. `curve` draws docs/massive.png, and needs the `peers` extra.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import KNeighborsClassifier
from threadpoolctl import threadpool_limits

from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.report.drawing import BLUE, GREY, ORANGE, as_png, new_figure, styled

Labelled = tuple[np.ndarray, np.ndarray]

VIEWS, PEER = InMemoryClassifier(views="auto"), KNeighborsClassifier(1, algorithm="brute")
NEAREST = InMemoryClassifier(rule="nearest", max_shift=0)

_MOST_CROSS_VALIDATED = 4000  # MiniRocket's choice of a penalty takes over 15 minutes on 16,000


def read(path: Path) -> Labelled:
    table = pd.read_parquet(path)
    return np.stack(list(table["values"])).astype(float), table["label"].to_numpy(str)


def measure(model: Any, train: Labelled, test: Labelled) -> tuple[dict[str, float], np.ndarray]:
    started = time.perf_counter()
    called = clone(model).fit(*train).predict(test[0])
    figures = {"seconds": time.perf_counter() - started, "error": np.mean(called != test[1])}
    return figures | {"balanced error": 1 - balanced_accuracy_score(test[1], called)}, called


def warm(train: Labelled, *models: Any) -> None:
    """Compile the kernels."""
    for model in models:
        clone(model).fit(train[0][::70], train[1][::70]).predict(train[0][:9])


def speed(folder: Path) -> None:
    train, test = read(folder / "train.parquet"), read(folder / "test.parquet")
    warm(train, VIEWS, NEAREST)
    seconds = {}
    for threads in (2, 1):
        with threadpool_limits(threads):
            models = {"scikit-learn": PEER, "nearest": NEAREST, "views": VIEWS}
            found = {name: measure(model, train, test) for name, model in models.items()}
        table = pd.DataFrame({name: figures for name, (figures, _) in found.items()}).T
        seconds[threads] = table["seconds"]["scikit-learn"]
        table["ratio"] = table["seconds"] / seconds[threads]
        print(f"{threads} thread(s)\n{table.round(4)}")
        print(np.sum(found["nearest"][1] != found["scikit-learn"][1]), "answers of 1-NN differ")

    with tempfile.TemporaryDirectory() as out:
        started, job = (
            time.perf_counter(),
            [sys.executable, "-m", "lsm_spark", "classify", "--out", out],
        )
        for given in (
            ["--train", f"{folder}/train.parquet", "--set=vote.views=auto"],
            ["--model", f"{out}/model", "--test", f"{folder}/test.parquet"],
        ):
            subprocess.run([*job, *given], check=True, capture_output=True)
        both, summary = (
            time.perf_counter() - started,
            Path(out, "summary/classify.json").read_text(),
        )
    error = json.loads(summary)["error_rate"]
    print(
        f"The two commands: {both:.0f} s, {both / seconds[1]:.1f} × one thread; error {error:.4f}"
    )


@threadpool_limits.wrap(1)  # type: ignore[untyped-decorator]
def generated() -> None:
    """A class that is a small pattern at a random place, and the time by the number of classes."""
    random = np.random.default_rng(0)

    def patterns(count: int) -> Labelled:
        series, labels = random.normal(size=(count, 128)), random.integers(3, size=count)
        shapes = 1.5 * np.array([[1, -1] * 4, [1, 1, -1, -1] * 2, [1] * 4 + [-1] * 4])
        steps = random.integers(120, size=(count, 1)) + np.arange(8)
        series[np.arange(count)[:, None], steps] += shapes[labels]
        return series, labels

    train, test = patterns(20_000), patterns(1000)
    warm(train, VIEWS, NEAREST)
    for count in (1000, 20_000):
        print(count, "patterns:", measure(VIEWS, (train[0][:count], train[1][:count]), test)[0])
    asked = patterns(4000)[0], np.arange(4000) % 1000
    for model in (NEAREST, InMemoryClassifier()):
        few, many = (
            measure(model, (train[0], np.arange(20_000) % n), asked)[0]["seconds"]
            for n in (10, 1000)
        )
        print(f"{model.rule}: {few:.1f} s with 10 classes, and {many / few:.1f} × that with 1,000")


@threadpool_limits.wrap(1)  # type: ignore[untyped-decorator]
def curve(folder: Path) -> None:
    from aeon.classification.convolution_based import MiniRocketClassifier

    models = {"views": VIEWS, "1-NN": PEER, "MiniRocket": MiniRocketClassifier(random_state=0)}
    train, test, rows = read(folder / "train.parquet"), read(folder / "test.parquet"), []
    warm(train, *models.values())
    order = np.random.default_rng(0).permutation(len(train[1]))
    for count in (1000, _MOST_CROSS_VALIDATED, 16_000, len(order)):
        some = train[0][order[:count]], train[1][order[:count]]
        for name, model in models.items():
            rows.append({"name": name, "references": count, **measure(model, some, test)[0]})
            print(rows[-1], flush=True)
        if count == _MOST_CROSS_VALIDATED:
            penalty = models["MiniRocket"].fit(*some).estimator_.alpha_
            ridge = RidgeClassifier(penalty, copy_X=False, solver="cholesky")
            models["MiniRocket"] = MiniRocketClassifier(estimator=ridge, random_state=0)
    Path(__file__).parents[2].joinpath("docs/massive.png").write_bytes(draw(pd.DataFrame(rows)))


def draw(table: pd.DataFrame) -> bytes:
    titles = {"error": "error, %", "balanced error": "balanced error, %"}
    with styled():
        figure = new_figure(8, 2.7)
        for axes, column in zip(figure.subplots(1, 3), [*titles, "seconds"], strict=True):
            groups = table.groupby("name", sort=False)
            for (name, own), colour in zip(groups, (BLUE, GREY, ORANGE), strict=True):
                values = own[column] * (100 if column in titles else 1)
                axes.plot(own["references"], values, "o-", color=colour, label=name, markersize=3)
            axes.set(xscale="log", xlabel="references", ylim=(0, None))
            counts = table["references"].unique()
            axes.set_xticks(counts, [f"{count / 1000:.0f}k" for count in counts])
            axes.minorticks_off()
            axes.set_title(titles.get(column, "seconds, on one core"))
        figure.axes[0].legend()
    return as_png(figure)


if __name__ == "__main__":
    benchmarks: dict[str, Any] = {"speed": speed, "curve": curve, "generated": generated}
    benchmarks[sys.argv[1]](*map(Path, sys.argv[2:]))
