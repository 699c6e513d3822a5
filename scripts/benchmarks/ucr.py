"""Error rates on the UCR archive: `ucr.py FOLDER`, with NAME_TRAIN.tsv and NAME_TEST.tsv."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from lsm_spark.in_memory import InMemoryClassifier


def read(path: Path) -> tuple[list[np.ndarray], np.ndarray]:
    table = np.loadtxt(path)
    return [row[~np.isnan(row)] for row in table[:, 1:]], table[:, 0]


if __name__ == "__main__":
    models = {
        "nearest": InMemoryClassifier(rule="nearest", max_shift=0),
        "tuned vote": InMemoryClassifier(tune=True),
    }
    errors = {}
    for path in sorted(Path(sys.argv[1]).rglob("*_TRAIN.tsv")):
        train, test = read(path), read(path.with_name(path.name.replace("_TRAIN", "_TEST")))
        name = path.name.removesuffix("_TRAIN.tsv")
        errors[name] = {rule: 1 - model.fit(*train).score(*test) for rule, model in models.items()}
    table = pd.DataFrame(errors).T
    table.loc["mean"] = table.mean()
    print(table.to_string(float_format="{:.4f}".format))
