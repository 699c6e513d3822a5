"""How often alerts of a given strength came true."""

import numpy as np

from lsm_spark.detection.traces import Traces

_QUANTILES = (0.5, 0.75, 0.9)
_LEAST_ALERTS = 10


def reliability(traces: Traces, threshold: float, consecutive: int) -> list[dict[str, float]]:
    """Sum up the cases' first alerts that were at least `excess` above the threshold.

    Each level has that `excess`, its number of `alerts`, and the shares that were `early` and
    `late` for an onset. A sampled case stands for its share of the class that it was drawn from.
    """
    confirmed, cases = traces.confirmed(consecutive), traces.cases
    firsts, alerted = (confirmed.scores >= threshold).argmax(axis=1), confirmed.peaks >= threshold
    if not alerted.any():
        return []
    excesses = traces.scores[np.arange(len(cases)), firsts] - threshold
    weights = (cases["population"] / cases.groupby("label")["label"].transform("size")).to_numpy()
    leads = confirmed.leads(threshold)
    levels: list[dict[str, float]] = []
    for excess in np.unique([0, *np.quantile(excesses[alerted], _QUANTILES)]).tolist():
        own = alerted & (excesses >= excess)
        if own.sum() >= _LEAST_ALERTS or not levels:
            shares = {
                name: float(np.average(is_so[own], weights=weights[own]))
                for name, is_so in {"early": leads >= 0, "late": leads < 0}.items()
            }
            levels.append({"excess": excess, "alerts": int(own.sum()), **shares})
    return levels
