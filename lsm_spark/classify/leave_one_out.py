"""Choosing γ, Δmax and the form of the distance, by leaving one training series out at a time."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, get_args

import numpy as np

from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.voting.decisions import probabilities_of, typical_distance
from lsm_spark.core.voting.reference_arrays import Edges
from lsm_spark.core.voting.votes import VoteParams

MAX_QUERIES = 2000

_SHIFT_SHARES = (0, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5)
_SHARPNESS = 2.0 ** np.arange(-1, 7.5, 0.5)  # γ times the typical nearest distance
_QUERIES_FOR_SCALE = 200

# Votes by each set of parameters on the first q queries, each without its own reference.
# Gives log_votes[q,G,K] for each set.
LeaveOneOut = Callable[[Sequence[VoteParams], int], Sequence[Floats]]


class Tuned(NamedTuple):
    vote_params: VoteParams
    error_rate: float

    @property
    def options(self) -> dict[str, Any]:
        """What was chosen, by the names of the `vote` settings."""
        forms = {
            name: getattr(self.vote_params, name) for name in ("max_shift", "edges", "differences")
        }
        return {"gamma": self.vote_params.gammas[0], **forms}


def tune(
    leave_one_out: LeaveOneOut,
    labels: Ints,
    vote_params: VoteParams,
    window: int,
    fixed: Collection[str],
) -> Tuned:
    """Find the options with the least loss on queries with labels[Q], in random order.

    The loss is the error rate plus the Brier score, which tells apart options that err alike. The
    options named in `fixed` stay as in `vote_params`. Of equally good options, the plainest win.
    """
    shifts = sorted({round(share * window) for share in _SHIFT_SHARES})
    ranges = {"differences": (False, True), "max_shift": shifts, "edges": get_args(Edges)}
    free: dict[str, Any] = {name: values for name, values in ranges.items() if name not in fixed}
    param_sets = [
        replace(vote_params, neighbours=0, **dict(zip(free, values, strict=True)))
        for values in product(*free.values())
    ]
    if "gamma" not in fixed:
        probes = [replace(each, rule="nearest", gammas=(1.0,)) for each in param_sets]
        votes = leave_one_out(probes, min(len(labels), _QUERIES_FOR_SCALE))
        scales = [typical_distance(-each.max(axis=(1, 2))) for each in votes]
        param_sets = [
            replace(each, gammas=tuple((_SHARPNESS / scale).tolist()))
            for each, scale in zip(param_sets, scales, strict=True)
        ]

    # [parameter set, query, γ, label]
    shares = probabilities_of(np.array(leave_one_out(param_sets, len(labels))))
    brier = ((shares - np.eye(vote_params.labels)[labels][:, None]) ** 2).sum(axis=3).mean(axis=1)
    errors = (shares.round(9).argmax(axis=3) != labels[:, None]).mean(axis=1)
    row, column = np.unravel_index((brier + errors).round(9).argmin(), errors.shape)
    best = param_sets[row]
    chosen = replace(best, gammas=(best.gammas[column],), neighbours=vote_params.neighbours)
    return Tuned(chosen, float(errors[row, column]))
