"""Weighing the voters, by a logistic regression on their votes for series that they had not seen.

The weights are kept non-negative, so a voter that adds nothing gets none. They are fitted to the
likelihood, which is what calibrates the probabilities.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lsm_spark.core.arrays import Floats, Ints, Singles

_LEAST_SPREAD = (
    0.3  # A voter that hardly varies, as the prior of equal classes, gets no great weight.
)
_PENALTY = 0.1


class HeldOut(NamedTuple):
    """Each voter's log votes[N,V,K] for held-out series, their labels, and how much each counts."""

    logs: Singles
    labels: Ints
    weights: Floats

    def at(self, rows: np.ndarray) -> "HeldOut":
        return HeldOut(self.logs[rows], self.labels[rows], self.weights[rows])

    def wrong(self, voter_weights: Floats) -> np.ndarray:
        """Tell which series the weighted voters get wrong."""
        votes = voter_weights.astype(np.float32) @ self.logs[:, : len(voter_weights)]
        return np.asarray(votes.argmax(axis=1) != self.labels)

    def error(self, is_wrong: np.ndarray) -> float:
        return float(np.average(is_wrong, weights=self.weights))


def voter_weights(held: HeldOut, of_sources: int) -> Floats:
    """Fit weights[V]. The first voters are `of_sources`, and any others are views."""
    count, voters, classes = held.logs.shape
    gaps = held.logs - held.logs[np.arange(count), :, held.labels][..., None]
    spreads = np.sqrt(held.logs.var(axis=2).mean(axis=0, dtype=np.float64) + _LEAST_SPREAD**2)
    design = (gaps.transpose(1, 0, 2) / spreads[:, None, None]).reshape(voters, -1)
    shares = held.weights / held.weights.mean()
    # The more voters of a kind, the more each is held back, so the kinds compete as equals.
    penalties = _PENALTY * np.where(np.arange(voters) < of_sources, of_sources, voters - of_sources)

    def loss(weights: Floats) -> tuple[float, Floats]:
        logits = (weights @ design).reshape(count, classes)
        tops = logits.max(axis=1, keepdims=True)
        odds = np.exp(np.maximum(logits - tops, -40))
        totals = odds.sum(axis=1)
        slope = design @ (odds * (shares / totals)[:, None]).ravel() + penalties * weights
        return float(shares @ (np.log(totals) + tops[:, 0]) + penalties @ weights**2 / 2), slope

    start, bounds = np.full(voters, 1 / voters), [(0, None)] * voters
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7}
    )
    return np.asarray(found.x / spreads)
