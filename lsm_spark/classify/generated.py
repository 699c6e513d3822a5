"""The demo's series: one of three small shapes, at a random place in noise."""

import numpy as np
import pandas as pd

_SHAPES = {"spike": [0, 0, 6, 0, 0], "dip": [0, 0, -6, 0, 0], "plateau": [3, 3, 3, 3, 3]}


def generate_shapes(seed: int, count: int) -> bytes:
    """Give a row for each series, with its label first, as the UCR archive has them."""
    random = np.random.default_rng(seed)
    labels, series = random.choice(list(_SHAPES), count), random.normal(size=(count, 48))
    for label, values, start in zip(labels, series, random.integers(43, size=count), strict=True):
        values[start : start + 5] += _SHAPES[label]
    return pd.DataFrame(series.round(2), labels).to_csv(sep="\t", header=False).encode()
