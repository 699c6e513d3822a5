"""A small classification problem, and the terms under which both classifiers are checked on it."""

import numpy as np

from tests import naive

_RANDOM = np.random.default_rng(0)
REFERENCES = [_RANDOM.normal(size=length).tolist() for length in (5, 9, 9, 7, 12, 12, 3, 8)]
REFERENCES.append([2.0] * 8)
LABELS = ["b", "a", "c", "a", "b", "c", "a", "b", "c"]
QUERIES = [_RANDOM.normal(size=length).tolist() for length in (6, 9, 6, 12, 4)] + [REFERENCES[1]]
TERMS = [
    {"rule": "vote", "gamma": 0.7},
    {"rule": "vote", "gamma": 10.0, "max_shift": 2, "edges": "mean", "window": 5},
    {"rule": "nearest", "gamma": 1.0, "max_shift": 3},
    {"rule": "knn", "gamma": 0.0, "k": 3, "max_shift": 0},
    {"rule": "density", "gamma": 0.5, "max_shift": 1, "normalise": True},
]


def expected_votes(terms, queries=QUERIES, references=REFERENCES):
    others = {name: value for name, value in terms.items() if name != "window"}
    cut = (query[: terms.get("window")] for query in queries)
    return np.array([naive.log_votes(query, references, LABELS, **others) for query in cut])


def expected_labels(terms):
    return [max(zip(row, "abc", strict=True))[1] for row in expected_votes(terms)]


def motifs(count, seed, channels=2):
    """Generated noise [n,C,L] with one of three short motifs somewhere in its last channel."""
    random = np.random.default_rng(seed)
    series, labels = random.normal(0, 0.5, (count, channels, 64)), np.arange(count) % 3
    shapes = np.array([[3, -3] * 4, [3, 3, -3, -3] * 2, [3] * 4 + [-3] * 4])
    starts = random.integers(4, 52, count)
    for row, start in enumerate(starts):
        series[row, -1, start : start + 8] += shapes[labels[row]]
    return series, labels, starts


def shapes(count, seed, classes=3, noise=0.5):
    """Generated series of 24 steps, each a wave of its class's pitch under noise, and labels."""
    random, labels = np.random.default_rng(seed), np.arange(count) % classes
    waves = 1.5 * np.sin(np.outer(labels + 1, np.linspace(0, 2 * np.pi, 24)))
    return waves + random.normal(0, noise, (count, 24)), labels


def near_copies(seed=0):
    """Generated noise in 30 groups of five near copies, with labels that mean nothing."""
    random, groups = np.random.default_rng(seed), np.arange(150) // 5
    return (
        random.normal(size=(30, 24))[groups] + random.normal(0, 0.05, (150, 24)),
        groups % 2,
        groups,
    )


def many_sources(count, seed, sources=200):
    """The paper's model, generated: noisy copies of many smooth shapes, each of either class."""
    smooth = np.random.default_rng(0).normal(0, 0.3, (sources, 96)).cumsum(axis=1)
    random = np.random.default_rng(seed)
    which = random.integers(sources, size=count)
    return smooth[which] + random.normal(0, 1.5, (count, 96)), which % 2
