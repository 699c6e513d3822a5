"""Probabilities and predictions from log votes."""

import math

import numpy as np

from lsm_spark.core.arrays import Floats, Ints, log_sum_exp

# Log votes this close are a tie. Without it, the order of summation would decide ties.
TIE = 1e-9
# The score where one label has all the votes, as under "knn". It is beyond the logarithm of any θ.
UNANIMOUS = 1000.0


def probabilities_of(log_votes: Floats) -> Floats:
    """Map log_votes[...,K] to each label's share of the vote."""
    weights = np.exp(log_votes - log_votes.max(axis=-1, keepdims=True))
    shares: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return shares


def log_odds_of(log_votes: Floats) -> Floats:
    """Set each of log_votes[Q,K] against all the others. With two labels it is ±log Λ."""
    labels = range(log_votes.shape[1])
    others = [log_sum_exp(np.delete(log_votes, label, axis=1), axis=1) for label in labels]
    return log_votes - np.column_stack(others)


def log_ratios_of(log_votes: Floats) -> Floats:
    """Map the non-trends' and the trends' log_votes[...,2] to log Λ, which is 0 for a tie."""
    differences = log_votes[..., 1] - log_votes[..., 0]
    finite = np.nan_to_num(differences, posinf=UNANIMOUS, neginf=-UNANIMOUS)
    return np.where(np.abs(finite) <= TIE, 0.0, finite)


def decide(log_votes: Floats, nearest_labels: Ints | None, rule: str, theta: float = 1.0) -> Ints:
    """Pick a label from each of log_votes[Q,K]. A tie goes to the greatest, as the paper's to +1.

    The last label must reach θ times the vote of any other.
    """
    if (
        rule == "nearest" and theta == 1 and nearest_labels is not None
    ):  # exact at any scale, whatever γ
        return nearest_labels
    votes = log_votes.copy()
    votes[:, -1] -= math.log(theta)
    is_best = votes >= votes.max(axis=1, keepdims=True) - TIE
    winners: Ints = votes.shape[1] - 1 - is_best[:, ::-1].argmax(axis=1)
    return winners


def typical_distance(nearest: Floats) -> float:
    """The median distance to a nearest reference, exact copies aside. It is γ's natural unit."""
    apart = nearest[np.isfinite(nearest) & (nearest > 0)]
    return float(np.median(apart)) if len(apart) else 1.0
