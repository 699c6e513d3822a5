"""Errors and times beside aeon's classifiers: `ucr.py FOLDER [NAME…]`. Needs the `peers` extra.

FOLDER holds NAME_TRAIN.tsv and NAME_TEST.tsv of the UCR archive. "multivariate" in its place takes
the sets that aeon's package ships. NAMEs choose among the classifiers. All run on one core, warm.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from aeon.classification.convolution_based import MiniRocketClassifier
from aeon.classification.distance_based import KNeighborsTimeSeriesClassifier
from aeon.datasets import load_basic_motions, load_japanese_vowels
from threadpoolctl import threadpool_limits

from lsm_spark.in_memory import InMemoryClassifier

Labelled = tuple[np.ndarray, np.ndarray]

MODELS = {
    "auto": InMemoryClassifier(method="auto"),
    "views": InMemoryClassifier(views="auto"),
    "tuned": InMemoryClassifier(tune=True),
    "1-NN": InMemoryClassifier(rule="nearest", max_shift=0),
    "MiniRocket": MiniRocketClassifier(random_state=0),
    "DTW": KNeighborsTimeSeriesClassifier(distance="dtw", distance_params={"window": 0.1}),
}


def read(path: Path) -> Labelled:
    table = np.loadtxt(path)
    return table[:, None, 1:].copy(), table[:, 0].astype(str)


def padded(series: Any, labels: np.ndarray, length: int) -> Labelled:
    """MiniRocket takes one length only, so all classifiers get series padded with their ends."""
    rows = [np.pad(each, ((0, 0), (0, length - each.shape[1])), mode="edge") for each in series]
    return np.array(rows), labels


def sets_in(folder: str) -> Iterator[tuple[str, Labelled, Labelled]]:
    if folder == "multivariate":
        for name, load in {
            "BasicMotions": load_basic_motions,
            "JapaneseVowels": load_japanese_vowels,
        }.items():
            train, test = load(split="train"), load(split="test")
            length = max(each.shape[1] for each in (*train[0], *test[0]))
            yield name, padded(train[0], train[1], length), padded(test[0], test[1], length)
        return
    for path in sorted(Path(folder).rglob("*_TRAIN.tsv")):
        tested = path.with_name(path.name.replace("_TRAIN", "_TEST"))
        yield path.name.removesuffix("_TRAIN.tsv"), read(path), read(tested)


if __name__ == "__main__":
    models = {name: MODELS[name] for name in sys.argv[2:] or MODELS}
    errors: dict[str, dict[str, float]] = {}
    seconds = dict.fromkeys(models, 0.0)
    with threadpool_limits(1):
        for name, train, test in sets_in(sys.argv[1]):
            for model in () if errors else models.values():  # compile them all first
                model.fit(*train).predict(test[0][:2])
            for rival, model in models.items():
                started = time.perf_counter()
                errors.setdefault(name, {})[rival] = 1 - model.fit(*train).score(*test)
                seconds[rival] += time.perf_counter() - started
    table = pd.DataFrame(errors).T
    table.loc["mean"], table.loc["seconds"] = table.mean(), pd.Series(seconds)
    print(table.to_string(float_format="{:.4f}".format))
